"""A napari window with the workbench, whose settings and recovery files are not the user's."""

import os
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from napari_morphdiam.viewer.docking import open_workbench
from napari_morphdiam.viewer.model import recovery


@contextmanager
def window():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MORPHDIAM_CONFIG"], recovery.user_data_path = folder, lambda _: Path(folder)
        viewer = napari.Viewer()
        viewer.window.resize(1366, 748)
        open_workbench(viewer)
        yield viewer
        viewer.close()
        recovery.close_keeper()


def settle(seconds=0.7):
    """Until what follows a pause has been done: the tube, the hint and the recovery file."""
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        QApplication.processEvents()
        time.sleep(0.01)
    recovery.keeper().flush()
    QApplication.processEvents()
