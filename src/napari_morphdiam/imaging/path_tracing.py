"""`trace`: the path from a click to the tracing, along the neurite."""

import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.imaging.autotrace import curves, parameters
from napari_morphdiam.imaging.autotrace.foreground import foreground_of
from napari_morphdiam.imaging.autotrace.paths import Graph, graph_of
from napari_morphdiam.imaging.files import Image, as_volume, listed
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.check.doubled_cable import Samples, samples_of
from napari_morphdiam.tree.drawn_paths import evenly
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import VoxelSize

# The search stays in a box about the clicks, with a margin of this many µm or of their distance.
# If the path crosses background, a box with so many times that margin is tried.
_MARGIN, _MARGIN_SHARE, _WIDER = 10.0, 0.1, 5
_MOST_READ = 400_000_000
# Micrometres: between nodes; within which a path is on traced cable; for how long it may be so
# and still only cross it; and the least background that is worth a word.
_NODE_SPACING, _ON_CABLE, _CROSSING, _NOTABLE_GAP = 1.0, 1.2, 4.0, 2.0


@dataclass(frozen=True)
class Route:
    """New `points` that leave the cell at `start`, on the edge above the node `edge`."""

    edge: int
    start: Floats
    points: Floats
    is_dark: Mask

    @property
    def steps(self) -> Floats:
        return np.asarray(np.linalg.norm(np.diff([self.start, *self.points], axis=0), axis=1))

    @property
    def gap(self) -> float:
        """The micrometres of background, or 0 if that is too little to matter."""
        gap = float(self.steps[self.is_dark].sum())
        return gap if gap > _NOTABLE_GAP else 0.0

    def added_to(self, cell: Morphology, code: int | None = None) -> tuple[Morphology, int]:
        """Also return the id of the path's end.

        It has the type `code`, or else that of what it leaves.
        """
        cell, node = edits.with_node_at(cell, self.edge, self.start, within=_NODE_SPACING)
        if not len(self.points):
            return cell, node
        return edits.with_path(cell, self.points, parent=node, code=code)


class Pathfinder:
    """It keeps its last piece of the image and its last search, so that a preview is quick."""

    def __init__(
        self, volume: Volume, *, dark: bool, is_probability: bool = False, whole_below: int = 0
    ) -> None:
        """An image of fewer voxels than `whole_below` is read once, and whole."""
        self.volume, self.dark, self._is_probability = volume, dark, is_probability
        self._is_whole = volume.shape.prod(dtype=float) < whole_below
        self._box: Floats | None = None
        self._graph: Graph | None = None
        self._search: tuple[object, Ints, Floats] | None = None
        self._lock = threading.Lock()

    def route(
        self, cell: Morphology, target: Floats, *, start: int | None = None, straight: bool = False
    ) -> Route:
        """Start from the node `start`, or else from wherever the best way leaves the tree."""
        volume, cable = self.volume, samples_of(cell, _NODE_SPACING / 2)
        if start is None:
            origin = cable.xyz[np.linalg.norm(cable.xyz - target, axis=1).argmin()]
        else:
            origin = cell.xyz[cell.rows_of(start)[0]]
        if not volume.holds(target) or (start is not None and not volume.holds(origin)):
            raise MorphdiamError(
                f"that path starts or ends outside {volume.name}; click inside the image"
            )
        distance = float(np.linalg.norm(target - origin))
        margin = max(_MARGIN, 24 * volume.pixel, _MARGIN_SHARE * distance)
        with self._lock:
            for attempt in (margin, _WIDER * margin):
                box = np.sort([origin, target], axis=0) + np.array([[-attempt], [attempt]])
                if not self._look_at(box):
                    if attempt == margin:
                        raise MorphdiamError(
                            "that point is too far away to search for a path; click closer"
                        )
                    break
                starts = cable.xyz if start is None else origin[None]
                course = np.array([origin, target])
                if not straight:
                    course = self._course((cell, start), starts, course)
                route = self._route(cell, cable, course, start, may_cut=not straight)
                if not route.gap or straight:
                    break
        return route

    def _look_at(self, box: Floats) -> bool:
        """Return False if that is too much to read."""
        volume = self.volume
        limits = volume.origin + volume.voxel * [[0, 0, 0], volume.shape - 1]
        box = limits if self._is_whole else box.clip(*limits)
        if (
            self._box is not None
            and (box[0] >= self._box[0]).all() & (box[1] <= self._box[1]).all()
        ):
            return True
        if (np.ptp(box, axis=0) / volume.voxel + 1).prod() > _MOST_READ:
            return False
        foreground = foreground_of(
            volume, dark=self.dark, is_probability=self._is_probability, box=(box[0], box[1])
        )
        self._graph = (
            None if foreground is None else graph_of(foreground, parameters.WIDEST_GAP_TO_POINT)
        )
        self._box, self._search = box, None
        return True

    def _course(self, key: object, starts: Floats, line: Floats) -> Floats:
        """It begins at one of the starts. It is the straight line if no neurite is any help."""
        if (graph := self._graph) is None:
            return line
        foreground, target = graph.foreground, line[1]
        reach = max(2 * _ON_CABLE, 1.5 * foreground.voxel.max())
        if self._search is None or self._search[0] != key:
            bound = reach if len(starts) > 1 else np.inf
            apart, seeds = foreground.index.query(starts, distance_upper_bound=bound)
            if not len(seeds := np.unique(seeds[np.isfinite(apart)])):
                return line
            self._search = key, *graph.search(seeds)
        _, before, costs = self._search
        path = [graph.end_for(target, np.isfinite(costs))]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        voxels = foreground.xyz[path[::-1]]
        first = starts[np.linalg.norm(starts - voxels[0], axis=1).argmin()]
        leaps = np.linalg.norm(first - voxels[0]) + np.linalg.norm(target - voxels[-1])
        if leaps >= np.linalg.norm(line[1] - line[0]):
            return line
        course = np.vstack([first, voxels[1:-1], target])
        if foreground.is_flat:
            course[:, 2] = first[2]
        return curves.centred(foreground, course, clear=_ON_CABLE / 2, keep_end=True)

    def _route(
        self, cell: Morphology, cable: Samples, course: Floats, start: int | None, *, may_cut: bool
    ) -> Route:
        from scipy.spatial import KDTree

        spacing = max(_NODE_SPACING, 2 * self.volume.pixel)
        points = evenly(course, spacing)
        apart, nearest = map(np.asarray, KDTree(cable.xyz).query(points))
        is_on = apart < max(_ON_CABLE, spacing) + np.nan_to_num(cell.radii[cable.rows[nearest]]) / 2
        first = _last_shared(is_on, _CROSSING / spacing, apart) if may_cut else 0
        if start is not None and first == 0:
            edge, place = start, points[0]
        else:
            edge, place = int(cell.ids[cable.rows[nearest[first]]]), cable.xyz[nearest[first]]
        points = points[first + 1 :] if np.ptp(course, axis=0).any() else points[:0]
        if (soma := anatomy_of(cell).soma) and len(points):
            is_buried = np.linalg.norm(points - soma.centre, axis=1) < soma.radius
            if is_buried[:-1].any() or np.linalg.norm(place - soma.centre) < soma.radius:
                points = points[np.flatnonzero(np.r_[True, is_buried[:-1]])[-1] :]
                edge, place = int(cell.ids[soma.hub]), cell.xyz[soma.hub]
        return Route(edge, place, points, self._is_dark(points))

    def _is_dark(self, points: Floats) -> Mask:
        if self._graph is None or not len(points):
            return np.ones(len(points), dtype=bool)
        return self._graph.foreground.is_background(points)


def _last_shared(is_on: Mask, longest_crossing: float, apart: Floats) -> int:
    """Return where a path leaves traced cable for good. It may still cross some."""
    starts = np.flatnonzero(is_on & ~np.r_[False, is_on[:-1]])
    ends = np.flatnonzero(is_on & ~np.r_[is_on[1:], False])
    is_shared = ends - starts > longest_crossing
    if is_on.all():
        return len(is_on) - 1
    if not is_shared.any():
        return 0
    start, last = starts[is_shared][-1], int(ends[is_shared][-1])
    if last == len(is_on) - 1:
        return last
    while last > start and apart[last - 1] < apart[last] - 0.1:  # back to where the two part
        last -= 1
    return last


def trace(
    image: Image,
    points: ArrayLike,
    *,
    cell: Morphology | None = None,
    dark: bool = False,
    probability_map: bool = False,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
) -> Morphology:
    """Trace a neurite through `points`, each given as x, y, z in µm, and return the tracing.

    If you give a `cell`, the path is added to it, starting at the node nearest to the first point.
    Where the path would follow an already traced neurite, it branches off that neurite instead. Set
    `dark` if the neurites are darker than the background. The other options are as for
    `trace_cell`.
    """
    volume = as_volume(
        image, voxel_size=voxel_size, axes=axes, channel=channel, time=time, scene=scene
    )
    clicks = np.array(points, dtype=float)
    if clicks.ndim != 2 or clicks.shape[1] != 3 or len(clicks) < 2:
        raise MorphdiamError("tracing needs two or more points, each as x, y and z")
    cell = edits.started_at(clicks[0], name="traced") if cell is None else cell
    node = edits.nearest_node(cell, clicks[0])
    finder = Pathfinder(volume, dark=dark, is_probability=probability_map)
    for click in clicks[1:]:
        route = finder.route(cell, click, start=node)
        if route.gap:
            end = listed(click)
            warn(
                "path_crosses_background",
                "the path to ({end}) crosses {gap:.0f} µm of background",
                about=volume.name,
                end=end,
                gap=route.gap,
            )
        cell, node = route.added_to(cell)
    return cell.with_provenance(image=volume.link() or cell.provenance.image)


def brightest_on(volume: Volume, near: Floats, far: Floats, *, dark: bool) -> Floats:
    """Return the place on a line of sight where the neurite most likely is."""
    count = int(2 * abs(volume.indices(far) - volume.indices(near)).max()) + 1
    points = np.linspace(near, far, count)
    points = points[volume.holds(points)]
    if not len(points):
        raise MorphdiamError(f"that point is outside {volume.name}; click on the image")
    beside = volume.voxel * np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    intensity = np.empty(len(points))
    for rows in volume.neighbourhoods(points):
        intensity[rows] = volume.sample(points[rows, None] + beside).mean(axis=1) * (
            -1 if dark else 1
        )
    # The middle of the peak, which in a soma or a saturated neurite is a plateau.
    peak = int(intensity.argmax())
    stretches = np.cumsum(intensity < intensity[peak] - 0.25 * np.ptp(intensity))
    on_peak = (stretches == stretches[peak]) & (
        intensity >= intensity[peak] - 0.25 * np.ptp(intensity)
    )
    return np.asarray(points[on_peak].mean(axis=0))
