"""Tracing by clicks: the path to the mouse is previewed, and a click takes it."""

from collections import deque
from collections.abc import Callable

import numpy as np
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QWidget

from napari_morphdiam.figures.colours import ORANGE, SELECTED, rgba
from napari_morphdiam.imaging.path_tracing import Pathfinder, Route
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.controls.background_tasks import BackgroundTasks
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.trace_parts.state import TraceState
from napari_morphdiam.viewer.picking import ViewRay

_WAYS = {
    "from the tree": "tree",
    "from the selected node": "node",
    "in a straight line": "straight",
}
# An image of up to so many voxels is prepared once, so that every later path comes at once.
_WHOLE_BELOW, _SAME_PIXELS = 40_000_000, 6


class ByHand:
    def __init__(self, state: TraceState, owner: QWidget) -> None:
        self._state = state
        self.way = ComboBox(
            label="A path runs",
            choices=list(_WAYS.items()),
            tooltip=(
                "Choose whether a new path takes the best route from the tree or from the "
                "selected node, or runs straight from that node."
            ),
        )
        self.previews = BackgroundTasks(owner)
        self._finder: tuple[object, Pathfinder] | None = None
        self._clicks: deque[ViewRay] = deque()
        #: A path across background, which waits for the user's word.
        self._waiting: tuple[Version, Morphology, Route] | None = None
        state.job.ended.connect(self._trace_next)

    @property
    def is_waiting(self) -> bool:
        return self._waiting is not None

    def hover(self, ray: ViewRay, volume: Volume) -> None:
        if not self._state.job.busy:
            try:
                self.previews.run(self._search(ray, volume), self._show)
            except MorphdiamError:
                self._show(None)

    def click(self, ray: ViewRay) -> str | None:
        if self._waiting is not None:
            end = self._waiting[2].points[-1]
            if np.linalg.norm(ray.level_with(end) - end) < _SAME_PIXELS * ray.pixel:
                return self.confirm()
        self.forget()
        self._clicks.append(ray)
        self._trace_next()
        return None

    def confirm(self) -> str | None:
        return None if self._waiting is None else self._take(*self._waiting)

    def forget(self) -> None:
        self._waiting = None
        self.previews.drop()
        self._show(None)

    def stop(self) -> None:
        self._clicks.clear()
        self.forget()

    def _trace_next(self) -> None:
        """Clicks that come while a search runs wait their turn."""
        if self._clicks and not self._state.job.busy:
            self._state.bench.attempt(self._start)

    def _start(self) -> None:
        state, ray = self._state, self._clicks.popleft()
        search = self._search(ray, state.steady_volume())
        version, cell = state.chosen()

        def show(route: Route) -> str:
            state.check_unchanged(version, cell)
            if not route.gap or self.way.value == "straight":
                return self._take(version, cell, route)
            self._clicks.clear()
            self._waiting = version, cell, route
            self._show(route)
            return (
                f"This path crosses {route.gap:.0f} µm of background, which is shown in red. "
                "Press Enter to add it anyway, or click elsewhere."
            )

        state.job.start(lambda _: search(), show)

    def _search(self, ray: ViewRay, volume: Volume) -> Callable[[], Route]:
        state, way, dark = self._state, self.way.value, self._state.dark.value
        key = (
            state.session.image,
            id(volume.data),
            volume.voxel.tobytes(),
            volume.origin.tobytes(),
            dark,
            is_map := state.probability_map.value,
        )
        if self._finder is None or self._finder[0] != key:
            finder = Pathfinder(volume, dark=dark, is_probability=is_map, whole_below=_WHOLE_BELOW)
            self._finder = key, finder
        finder, cell, selected = self._finder[1], state.chosen()[1], state.selected_ids()
        if way != "tree" and len(selected) != 1:
            raise MorphdiamError("this kind of path needs a starting node; select exactly one node")
        start = None if way == "tree" else selected[0]
        return lambda: finder.route(
            cell, ray.place_in(volume, dark=dark), start=start, straight=way == "straight"
        )

    def _take(self, version: Version, cell: Morphology, route: Route) -> str:
        self._state.check_unchanged(version, cell)
        is_stem = anatomy_of(cell).in_soma[cell.rows_of(route.edge)[0]]
        grown, end = route.added_to(cell, self._state.neurite_type.value if is_stem else None)
        self.forget()
        if len(route.points):
            version.edit(grown)
        self._state.select([end] if len(route.points) else [route.edge])
        if not len(route.points):
            return "That neurite is already traced."
        across = f", of which {route.gap:.0f} µm cross background" if route.gap else ""
        return f"Traced {route.steps.sum():.1f} µm{across}, to node {end}."

    def _show(self, route: Route | None) -> None:
        if route is None or not len(route.points):
            self._state.show_preview(None)
        else:
            starts: Floats = np.vstack([route.start, route.points[:-1]])
            is_red = route.is_dark[:, None] & bool(route.gap)
            self._state.show_preview(
                (starts, route.points, np.where(is_red, rgba(SELECTED), rgba(ORANGE)))
            )
