"""The somata in the foreground, and which voxels belong to each one's cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.autotrace.foreground import Foreground
from napari_morphdiam.imaging.autotrace.paths import Graph
from napari_morphdiam.tree.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Soma:
    """`piece` numbers the connected region that it lies in, with any soma that it touches."""

    centre: Floats
    radius: float
    prominence: float
    piece: int

    def holds(self, xyz: Floats) -> bool:
        return bool(np.linalg.norm((xyz - self.centre) / (1, 1, 1.5)) < 1.1 * self.radius)


def somata_in(graph: Graph) -> list[Soma]:
    """Return them with the most prominent first."""
    from scipy.sparse.csgraph import connected_components

    foreground = graph.foreground
    rows = np.flatnonzero(foreground.soma > 0.5)
    pieces = connected_components(graph.links[rows][:, rows], directed=False)[1]
    least = np.pi * (parameters.SMALLEST_SOMA / foreground.pixel) ** 2
    found = [
        soma
        for piece in np.flatnonzero(np.bincount(pieces) >= least)
        for soma in _round_parts(foreground, rows[pieces == piece], int(piece))
    ]
    return sorted(found, key=lambda soma: -soma.prominence)


def _round_parts(foreground: Foreground, rows: Ints, piece: int) -> list[Soma]:
    """Divide a region at the waists of its outline, as seen along z."""
    from scipy.ndimage import binary_fill_holes, distance_transform_edt
    from skimage.measure import label
    from skimage.morphology import h_maxima
    from skimage.segmentation import watershed

    places = tuple((foreground.indices[rows, :2] - foreground.indices[rows, :2].min(axis=0) + 1).T)
    outline = np.zeros(np.max(places, axis=1) + 2, dtype=bool)
    outline[places] = True
    depth = np.asarray(distance_transform_edt(outline := binary_fill_holes(outline)))
    parts = watershed(-depth, label(h_maxima(depth, parameters.WAIST * depth.max())), mask=outline)
    found = []
    for part in range(1, parts.max() + 1):
        own, inscribed = rows[parts[places] == part], depth[parts == part].max()
        radius = foreground.pixel * min(
            np.sqrt((parts == part).sum() / np.pi), parameters.MOST_OVAL * inscribed
        )
        floor = parameters.FAINTEST_SOMA * foreground.typical_intensity
        if (
            len(own)
            and radius >= parameters.SMALLEST_SOMA
            and np.percentile(foreground.intensity[own], 80) > floor
        ):
            weights = foreground.soma[own] * depth[places][parts[places] == part]
            centre = np.average(foreground.xyz[own], axis=0, weights=weights)
            strength = np.sqrt(foreground.intensity[own].mean()) * foreground.soma[own].mean() ** 4
            found.append(Soma(centre, float(radius), float(strength * radius**2), piece))
    return found


def owners(graph: Graph, seeds: Ints) -> Ints:
    """Give each voxel the number of a seed, or -1 if it reaches none.

    That is the seed which it reaches over the weakest obstacle, unless another is far nearer.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

    foreground, links, count = graph.foreground, graph.links.tocoo(), len(graph.foreground)
    lengths = np.linalg.norm(foreground.xyz[links.row] - foreground.xyz[links.col], axis=1)
    rows, columns = np.r_[links.row, seeds], np.r_[links.col, np.full(len(seeds), count)]
    weights = np.r_[links.data / lengths, np.full(len(seeds), 1e-9)]
    ends = rows.astype(np.int32), columns.astype(np.int32)
    forest = minimum_spanning_tree(coo_array((weights, ends), shape=(count + 1,) * 2).tocsr())
    total, basins = connected_components(forest[:count, :count], directed=False)
    numbers = np.full(total, -1)
    numbers[basins[seeds[::-1]]] = np.arange(len(seeds))[::-1]
    is_within = basins[links.row] == basins[links.col]
    within = coo_array(
        (links.data[is_within], (links.row[is_within], links.col[is_within])), links.shape
    )
    options: dict[str, Any] = {"directed": False, "indices": seeds, "min_only": True}
    costs, _, nearest = dijkstra(graph.links, return_predecessors=True, **options)
    is_far = dijkstra(within.tocsr(), **options) > parameters.FAR_NEARER * costs
    return np.asarray(numbers[np.where(is_far, basins[nearest.clip(0)], basins)])
