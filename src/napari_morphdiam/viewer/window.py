"""napari's window. Everything that needs a private part of napari is here, and tested."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_morphdiam.figures.colours import SELECTED

# Pixels of the canvas.
_RING, _SMALL_RING, _RING_EDGE = 11, 3, 2
_FEW = 12


def unwrapped(thing: Any) -> Any:
    """Plugins are handed proxies of the viewer and its layers."""
    return getattr(thing, "__wrapped__", thing)


def main_window(viewer: Any) -> Any:
    """Return None for a viewer that has no window, or no longer."""
    try:
        window = viewer.window._qt_window
    except (AttributeError, ReferenceError):
        return None
    return window if is_alive(window) else None


def is_alive(widget: Any) -> bool:
    """Return whether Qt has not deleted it yet."""
    try:
        widget.objectName()
    except RuntimeError:
        return False
    return True


class Pause:
    """Calls a method once the calls to `restart` pause, or at once if there is no event loop.

    It owns no Qt object, so any thread may collect it.
    """

    def __init__(self, milliseconds: int, method: Callable[[], None]) -> None:
        self._milliseconds, self._method = milliseconds, weakref.WeakMethod(method)
        self._turn = 0

    def restart(self) -> None:
        self._turn = turn = self._turn + 1
        later(self._milliseconds, lambda: self._end(turn))

    def cancel(self) -> None:
        self._turn += 1

    def _end(self, turn: int) -> None:
        if turn == self._turn and (method := self._method()) is not None:
            method()


def later(milliseconds: int, call: Callable[[], None]) -> None:
    from qtpy.QtCore import QCoreApplication, QTimer

    if QCoreApplication.instance():
        QTimer.singleShot(milliseconds, call)
    else:
        call()


def replace_points(points: Any, data: Any) -> None:
    """Replace them without a redraw, and with sizes and colours that are yet to be filled in.

    Each of napari's setters would go through all points in Python, and upload them again.
    """
    count = len(data)
    points._data, points._value = data, None
    points._size, points._border_width = np.ones(count), np.zeros(count)
    points._shown = np.ones(count, dtype=bool)
    points._symbol = np.full(count, points.current_symbol, dtype=object)
    for manager in (points._face, points._border):
        with manager.events.blocker_all():
            manager.colors = np.ones((count, 4), dtype=np.float32)
    points._clear_extent()


def take_over_saving(viewer: Any, save_cell: Callable[[], bool]) -> None:
    """Let a method try first, on Ctrl-S and on Save Selected Layers.

    napari orders its writers by the types of the layers alone, so no manifest can put SWC first
    for a cell's points without claiming everyone's points.
    """
    if main_window(viewer) is None:
        return
    qt_viewer, method = viewer.window._qt_viewer, weakref.WeakMethod(save_cell)
    naparis = weakref.WeakMethod(qt_viewer._save_layers_dialog)

    def save(selected: bool = False) -> None:
        if not (selected and (ours := method()) and ours()) and (theirs := naparis()):
            theirs(selected)

    qt_viewer._save_layers_dialog = save
    # The menu's own Ctrl-S stays disabled if File was last opened while there was no layer.
    viewer.bind_key("Control-S", lambda _: save(selected=True), overwrite=True)


def ring_selection(viewer: Any, points: Any) -> None:
    """napari's own ring is blue, and as small as the point, which for a node is one pixel."""
    if main_window(viewer) is None or not points.selected_data or not points.visible:
        return
    if (visual := viewer.window._qt_viewer.canvas.layer_to_visual.get(points)) is None:
        return
    rows = [row for row in points.selected_data if row < len(points.data)]
    pixel, rings = points.scale_factor, visual.node.selection_markers
    ring = _RING if len(rows) <= _FEW else _SMALL_RING
    rings.set_data(
        points.data[np.ix_(rows, points._slice_input.displayed[::-1])],
        size=np.maximum(points.size[rows] * abs(points.scale[-1]), ring * pixel),
        edge_width=_RING_EDGE * pixel,
        edge_color=SELECTED,
        face_color=(0, 0, 0, 0),
    )
    rings.set_gl_state("translucent", depth_test=False)


def delete_in_own_context(viewer: Any) -> None:
    """napari deletes a removed layer's shaders in whichever OpenGL context is current, and if
    that is the window's, Mesa crashes at a later frame."""
    if main_window(viewer) is None:
        return
    canvas = viewer.window._qt_viewer.canvas
    context = canvas._scene_canvas.context
    widget, naparis = weakref.ref(canvas.native), weakref.WeakMethod(context.finish)

    def finish() -> None:
        if (native := widget()) is not None and is_alive(native):
            native.makeCurrent()
        if theirs := naparis():
            theirs()

    context.finish = finish


def focus_canvas(viewer: Any) -> None:
    viewer.window._qt_viewer.canvas.native.setFocus()


def rename_dock(viewer: Any, dock: Any, name: str) -> None:
    """napari opens no widget whose name it has a dock for, so a name that is left must be freed."""
    docks = viewer.window._wrapped_dock_widgets
    if docks.get(dock.name) is dock:
        docks[name] = docks.pop(dock.name)
        dock.name = name
        dock.setWindowTitle(name)
        dock.titleBarWidget().title.setText(name)
