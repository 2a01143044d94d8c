import os

import pytest
from cells import FORKED, cell_from
from hypothesis import settings
from local_service import running_service

import napari_morphdiam as md
from napari_morphdiam.io import downloads

os.environ.setdefault("QT_API", "pyqt6")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_live_service(monkeypatch, tmp_path_factory):
    """No test may reach NeuroMorpho.Org or the user's cache, even by mistake."""
    monkeypatch.setenv("MORPHDIAM_NEUROMORPHO_URL", "no-service://")
    monkeypatch.setenv("MORPHDIAM_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(downloads, "WAITS", (0, 0))
    monkeypatch.setenv("no_proxy", "*")
    with running_service() as running:
        monkeypatch.setenv("MORPHDIAM_NEUROMORPHO_URL", running.url)
        yield running


@pytest.fixture
def forked():
    return cell_from(FORKED)


@pytest.fixture
def forked_file(tmp_path):
    path = tmp_path / "forked.swc"
    path.write_text(FORKED)
    return path


@pytest.fixture(scope="session")
def sample():
    return md.sample_cell()
