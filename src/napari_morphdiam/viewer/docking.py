"""The workbench's place in the window, and the names in the menus that lead to its pages."""

from __future__ import annotations

import importlib
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import napari.viewer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QWidget

from napari_morphdiam.viewer import camera, window
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.session import Session, Viewer, session_of

if TYPE_CHECKING:
    from napari_morphdiam.viewer.workbench.bench import Workbench
    from napari_morphdiam.viewer.workbench.page import Page

TITLE = "Morphdiam"
_places: weakref.WeakKeyDictionary[Viewer, _Place] = weakref.WeakKeyDictionary()
# Closing a dock leaves its widget to Python's collector, in whichever thread that next runs.
# These hold a workbench from then until it is the window's child again.
_undocked: set[Workbench] = set()


def _page_class(key: str) -> type[Page]:
    module = importlib.import_module(f"napari_morphdiam.viewer.pages.{key}")
    kind: type[Page] = getattr(module, f"{key.capitalize()}Page")
    return kind


class _Place:
    def __init__(self, viewer: Viewer) -> None:
        from napari_morphdiam.viewer.workbench.bench import Workbench

        self._viewer = weakref.proxy(viewer)
        bench = Workbench(viewer, _page_class)
        bench.hide()
        bench.turned.connect(self._on_turned)
        bench.undocked.connect(self._on_undocked)
        self.bench = weakref.ref(bench)

    def vacate(self, bench: Workbench) -> None:
        """napari is about to make a new dock for it, which will take the old one's place."""
        main, old = window.main_window(self._viewer), bench.dock
        if old is None:
            window.later(100, self._keep_in_view)
            return
        if old.isVisible():  # or it has not been laid out yet
            was = main.dockWidgetArea(old), old.isFloating(), old.geometry()
            window.later(0, lambda: self._put_back(*was))
        self._viewer.window.remove_dock_widget(old)

    def _living(self) -> Workbench | None:
        return self.bench() if window.main_window(self._viewer) else None

    def _put_back(self, area: Any, is_floating: bool, geometry: Any) -> None:
        if (bench := self._living()) is None or (dock := bench.dock) is None:
            return
        main = window.main_window(self._viewer)
        if is_floating:
            dock.setFloating(True)
            dock.setGeometry(geometry)
        else:
            if area not in (main.dockWidgetArea(dock), Qt.DockWidgetArea.NoDockWidgetArea):
                main.addDockWidget(area, dock)
            main.resizeDocks([dock], [geometry.width()], Qt.Orientation.Horizontal)

    def fit_view(self) -> None:
        if self._living():
            self._viewer.reset_view(reset_camera_angle=False)

    def _keep_in_view(self) -> None:
        if bench := self._living():
            _show_chosen(bench.session)

    def _on_turned(self) -> None:
        if (bench := self.bench()) and bench.dock:
            window.rename_dock(self._viewer, bench.dock, TITLE)

    def _on_undocked(self) -> None:
        if bench := self.bench():
            _undocked.add(bench)
            window.later(0, lambda: self._shelter(bench))

    def _shelter(self, bench: Workbench) -> None:
        if bench in _undocked and window.is_alive(bench) and bench.parent() is None:
            bench.job.cancel()
            if main := window.main_window(self._viewer):
                bench.page.leave()
                bench.setParent(main)
            else:
                bench.deleteLater()
        _undocked.discard(bench)


def workbench_of(viewer: Viewer) -> Workbench:
    viewer = window.unwrapped(viewer)
    if viewer not in _places:
        _places[viewer] = _Place(viewer)
    bench = _places[viewer].bench()
    assert bench is not None
    return bench


def open_workbench(viewer: Viewer) -> Workbench:
    """Dock it, at the page of the next step."""
    bench = workbench_of(viewer)
    if bench.dock is None:
        bench.hints.refresh()
        is_resumed = bench.session.cells and bench.session.image is not None
        bench.turn_to("trace" if is_resumed else bench.hints.page or "fetch")
        viewer.window.add_dock_widget(bench, name=TITLE, tabify=True)
        window.later(100, _places[window.unwrapped(viewer)].fit_view)  # the canvas is narrower now
    return bench


def greet(viewer: Viewer) -> None:
    """Once a file's layers are in the window: show them, and with the first, the workbench."""
    reference = weakref.ref(window.unwrapped(viewer))

    def now() -> None:
        if not (main := window.main_window(there := reference())):
            return
        if not main.isVisible():  # napari reads the files of its command line before it shows
            if not main.findChild(_OnceShown):
                _OnceShown(main, now)
            return
        if there not in _places and (session_of(there).cells or session_of(there).images()):
            open_workbench(there)
        _show_chosen(session_of(there))

    window.later(0, now)


class _OnceShown(QObject):
    def __init__(self, main: QWidget, call: Callable[[], None]) -> None:
        super().__init__(main)
        self._call = call
        main.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Show:
            self.deleteLater()
            window.later(0, self._call)
        return False


def _show_chosen(session: Session) -> None:
    if isinstance(session.chosen, Version):
        nodes = session.layers_of(session.chosen).nodes
        if nodes.visible and not camera.is_mostly_in_view(session.viewer, nodes):
            session.viewer.reset_view(reset_camera_angle=False)


class _PageWidget(QWidget):
    """What napari takes for a widget's class. Calling it gives the one workbench, at a page."""

    key = ""

    def __new__(cls, napari_viewer: napari.viewer.Viewer) -> Any:
        bench = workbench_of(napari_viewer)
        _places[window.unwrapped(napari_viewer)].vacate(bench)
        bench.turn_to(cls.key)
        return bench

    def __init__(self, napari_viewer: napari.viewer.Viewer) -> None:
        """This never runs, but napari reads its signature."""


def _widget_class(key: str) -> type:
    return type(f"{key.capitalize()}Widget", (_PageWidget,), {"key": key})


FetchWidget, TraceWidget, CheckWidget = map(_widget_class, ("fetch", "trace", "check"))
MeasureWidget, PredictWidget, FitWidget = map(_widget_class, ("measure", "predict", "fit"))
FeaturesWidget, TopologyWidget, MapsWidget = map(_widget_class, ("features", "topology", "maps"))
GroupsWidget, ScoreWidget, SimulateWidget = map(_widget_class, ("groups", "score", "simulate"))
