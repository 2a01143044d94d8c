"""What a user does, as Qt events on the real canvas and dialogs, and what they then see."""

import dataclasses

import numpy as np
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit

from napari_morphdiam.viewer.binding import binding_of
from napari_morphdiam.viewer.session import session_of

PLAIN = Qt.KeyboardModifier.NoModifier


def _canvas(viewer):
    return viewer.window._qt_viewer.canvas


def _pixel_of(viewer, xyz):
    """The screen's pixel that shows this place, in µm."""
    canvas = _canvas(viewer)
    QApplication.processEvents()
    shown = [xyz[viewer.dims.ndim - 1 - axis] for axis in reversed(viewer.dims.displayed)]
    on_screen = canvas.view.scene.node_transform(canvas._scene_canvas.scene).map(shown)
    return QPoint(*np.round(on_screen[:2] / on_screen[3]).astype(int).tolist())


def click_at(viewer, xyz, modifier=PLAIN, button=Qt.MouseButton.LeftButton):
    place = _pixel_of(viewer, xyz)
    QTest.mouseClick(_canvas(viewer).native, button, modifier, place)


def move_to(viewer, xyz):
    place, none = QPointF(_pixel_of(viewer, xyz)), Qt.MouseButton.NoButton
    event = QMouseEvent(QEvent.Type.MouseMove, place, place, none, none, PLAIN)
    QApplication.sendEvent(_canvas(viewer).native, event)


def drag(viewer, start, end):
    canvas, left = _canvas(viewer).native, Qt.MouseButton.LeftButton
    first, last = _pixel_of(viewer, start), _pixel_of(viewer, end)
    QTest.mousePress(canvas, left, PLAIN, first)
    for place in map(QPointF, ((first + last) / 2, last)):
        move = QMouseEvent(
            QEvent.Type.MouseMove, place, place, Qt.MouseButton.NoButton, left, PLAIN
        )
        QApplication.sendEvent(canvas, move)
        QTest.qWait(30)  # napari thins out moves that come faster
    QTest.mouseRelease(canvas, left, PLAIN, last)


def press(viewer, key, modifier=PLAIN):
    QTest.keyClick(_canvas(viewer).native, key, modifier)


def add_cell(viewer, cell, name=None):
    """As if it were opened. Returns its Points layer."""
    session = session_of(viewer)
    return session.layers_of(session.add(dataclasses.replace(cell, name=name or cell.name))).nodes


def cell_in(nodes):
    return binding_of(nodes).cell_in(nodes)


def selected_ids(nodes):
    return binding_of(nodes).selected_ids()


def answer_dialog(text):
    """Type into the next real file dialog. The list that is returned gets what it showed."""
    seen = []

    def answer():
        if not isinstance(dialog := QApplication.activeModalWidget(), QFileDialog):
            return QTimer.singleShot(20, answer)
        field = dialog.findChild(QLineEdit, "fileNameEdit")
        seen.extend([field.text(), dialog.selectedNameFilter()])
        if text is None:
            return dialog.reject()
        field.setText(str(text))
        return QTest.keyClick(field, Qt.Key.Key_Return)

    QTimer.singleShot(0, answer)
    return seen
