"""The cheapest paths through the foreground, which keep to likely centrelines."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.autotrace.foreground import Foreground
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])


@dataclass(frozen=True)
class Graph:
    """Each voxel is linked to those that it touches, and across gaps to other `pieces`."""

    foreground: Foreground
    links: Any
    pieces: Ints

    @cached_property
    def on_neurites(self) -> Ints:
        """The rows in pieces that are more than a speck, or all rows if there are none."""
        is_long = np.bincount(self.pieces, self.foreground.probability > 0.5) > parameters.ARM
        return np.flatnonzero(is_long[self.pieces] | ~is_long.any())

    def end_for(self, place: Floats, is_reached: Mask) -> int:
        """Return the voxel at which a path to this place leaves the foreground."""
        rows = self.on_neurites[is_reached[self.on_neurites]]
        return self.foreground.meant_by(place, rows if len(rows) else np.flatnonzero(is_reached))

    def search(self, starts: Ints | int) -> tuple[Ints, Floats]:
        """Return, for each voxel, the next on its way to a start (or -1), and what that
        way costs.
        """
        from scipy.sparse.csgraph import dijkstra

        costs, before, _ = dijkstra(
            self.links,
            directed=False,
            indices=np.atleast_1d(starts),
            return_predecessors=True,
            min_only=True,
        )
        return before.clip(-1).astype(np.int64), costs


def graph_of(foreground: Foreground, widest_gap: float = parameters.WIDEST_GAP) -> Graph:
    """Link the voxels, and bridge gaps of up to so many pixels."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count = len(foreground)
    brightness = (foreground.intensity / foreground.typical_intensity).clip(0.1, 10)
    costs = (
        foreground.probability + parameters.COST_OFFSET
    ) ** -2 / brightness**parameters.BRIGHTNESS_POWER
    others = np.column_stack([foreground.rows_at(foreground.indices + step) for step in _STEPS])
    is_link = others >= 0
    lengths = np.linalg.norm(_STEPS * foreground.voxel, axis=1).astype(np.float32)
    weights = (lengths * (costs[:, None] + costs[others]) / 2)[is_link]
    firsts = np.r_[0, np.cumsum(is_link.sum(axis=1))].astype(np.int32)
    links = csr_array((weights.astype(float), others[is_link], firsts), shape=(count, count))
    pieces = connected_components(links, directed=False)[1].astype(np.int64)
    bridges = _bridges(foreground, pieces, widest_gap * foreground.pixel)
    return Graph(foreground, links + bridges, pieces)


def _bridges(foreground: Foreground, pieces: Ints, widest_gap: float) -> Any:
    """Return links from each piece's ridge to the nearest ridges of larger pieces."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    ridge = np.flatnonzero(foreground.probability > parameters.RIDGE)
    ranks = np.unique(pieces[ridge], return_inverse=True)[1]
    found = [np.empty((3, 0))]
    # Any two pieces differ in some bit of their rank, so each pair is tried.
    for bit in range(int(ranks.max(initial=0)).bit_length()):
        is_set = (ranks >> bit) & 1 == 1
        few, many = sorted((ridge[is_set], ridge[~is_set]), key=len)
        index = KDTree(foreground.xyz[many], balanced_tree=False, compact_nodes=False)
        gaps, nearest = map(
            np.asarray, index.query(foreground.xyz[few], distance_upper_bound=widest_gap)
        )
        is_near = np.isfinite(gaps)
        found.append(np.array([few[is_near], many[nearest[is_near]], gaps[is_near]]))
    a, b, gaps = np.unique(np.hstack(found), axis=1)
    weights = gaps * parameters.COST_OFFSET**-2
    return csr_array((weights, (a.astype(np.int32), b.astype(np.int32))), shape=(len(pieces),) * 2)
