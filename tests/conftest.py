import os

import pytest
from cells import FORKED, cell_from
from hypothesis import settings

import napari_morphdiam as md

os.environ.setdefault("QT_API", "pyqt6")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
