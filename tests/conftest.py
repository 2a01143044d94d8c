import os
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest
from cells import FORKED, cell_from
from hypothesis import settings
from local_service import running_service

import napari_morphdiam as md
from napari_morphdiam import plugins
from napari_morphdiam.io.neuromorpho import downloads

os.environ.setdefault("QT_API", "pyqt6")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
_screens = []


def pytest_configure():
    """Windows on one screen would take the focus from each other, so each worker has its own."""
    if "PYTEST_XDIST_WORKER" in os.environ and shutil.which("Xvfb"):
        options = ["-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp"]
        # Qt must be gone before its screen is, so that ends with the worker's end of this pipe.
        script = 'Xvfb "$@" & read -r _; kill $!'
        screen = subprocess.Popen(["sh", "-c", script, "sh", *options], stdin=PIPE, stdout=PIPE)
        os.environ["DISPLAY"] = f":{int(screen.stdout.readline())}"
        _screens.append(screen)


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold a time stamp, as gzip's do, and all workers must collect the same ids."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def _no_live_service(monkeypatch, tmp_path_factory):
    """No test may reach NeuroMorpho.Org or the user's cache and settings, even by mistake."""
    monkeypatch.setenv("MORPHDIAM_NEUROMORPHO_URL", "no-service://")
    monkeypatch.setenv("MORPHDIAM_CACHE", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setenv("MORPHDIAM_CONFIG", str(tmp_path_factory.mktemp("config")))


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


@pytest.fixture
def _plugins_afresh(monkeypatch):
    monkeypatch.setattr(plugins, "_managers", [])
    monkeypatch.setattr(plugins, "failures", {})


@pytest.fixture(scope="session")
def _installed_example(tmp_path_factory):
    target, source = tmp_path_factory.mktemp("site"), Path(__file__).parents[1] / "examples/plugin"
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--quiet", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return target


@pytest.fixture
def example_plugin(_installed_example, _plugins_afresh, monkeypatch):
    monkeypatch.syspath_prepend(_installed_example)


@pytest.fixture
def add_plugin(_plugins_afresh, tmp_path_factory, monkeypatch):
    """Install a plug-in from its source text."""

    def add(name, source):
        site = tmp_path_factory.mktemp("site")
        (site / f"{name}.py").write_text(f"import napari_morphdiam as md\n{source}\n")
        (info := site / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[napari_morphdiam]\n{name} = {name}\n")
        monkeypatch.syspath_prepend(site)
        sys.modules.pop(name, None)

    return add
