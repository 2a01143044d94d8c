"""The mouse and the keyboard, as Qt events on the real canvas."""

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

PLAIN = Qt.KeyboardModifier.NoModifier


def _canvas(viewer):
    return viewer.window._qt_viewer.canvas


def click_at(viewer, xyz, modifier=PLAIN):
    """On the screen's pixel that shows this place, in µm."""
    canvas = _canvas(viewer)
    QApplication.processEvents()
    shown = [xyz[viewer.dims.ndim - 1 - axis] for axis in reversed(viewer.dims.displayed)]
    on_screen = canvas.view.scene.node_transform(canvas._scene_canvas.scene).map(shown)
    place = QPoint(*np.round(on_screen[:2] / on_screen[3]).astype(int).tolist())
    QTest.mouseClick(canvas.native, Qt.MouseButton.LeftButton, modifier, place)


def press(viewer, key, modifier=PLAIN):
    QTest.keyClick(_canvas(viewer).native, key, modifier)
