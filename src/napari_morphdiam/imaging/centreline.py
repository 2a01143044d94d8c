"""A cell's unbranched runs as curves, laid end to end on one axis of distance."""

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import distances_to_parents

# Micrometres on each side over which a direction is taken, to even out the tracing's zigzag.
_REACH = 1.5


class Centreline:
    """For nodes in depth-first order. A root is a run of its own."""

    def __init__(self, xyz: Floats, parents: Ints) -> None:
        is_root = parents < 0
        begins = is_root | is_root[parents] | (traversal.child_counts(parents)[parents] > 1)
        firsts = np.flatnonzero(begins)
        self.runs = np.cumsum(begins) - 1
        lengths = distances_to_parents(xyz, parents)
        #: Each node's place on the axis. A gap of 1 parts the runs.
        self.places = np.cumsum(lengths) + self.runs
        self.starts = (self.places - lengths)[firsts]
        self.ends = self.places[np.r_[firsts[1:], len(xyz)] - 1]
        self._knots = np.insert(self.places, firsts, self.starts)
        self._xyz = np.insert(
            xyz, firsts, xyz[np.where(is_root[firsts], firsts, parents[firsts])], 0
        )

    def at(self, places: Floats) -> Floats:
        return np.column_stack([np.interp(places, self._knots, part) for part in self._xyz.T])

    def frames(self) -> tuple[Floats, Floats, Floats]:
        """Unit vectors along the neurite, across it in the xy plane, and across both."""
        ahead = self.at(np.minimum(self.places + _REACH, self.ends[self.runs]))
        along = _unit(ahead - self.at(np.maximum(self.places - _REACH, self.starts[self.runs])))
        across = _unit(np.cross(along, (0, 0, 1)))
        return along, across, np.cross(across, along)

    def densely(self, step: float) -> tuple[Floats, Ints]:
        """Places at most `step` apart, and the node at the far end of the edge of each."""
        counts = np.ceil((self.ends - self.starts) / step).astype(int) + 1
        runs = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]
        places = np.minimum(self.starts[runs] + ranks * step, self.ends[runs])
        return places, np.searchsorted(self.places, places)

    def smoothed(self, values: Floats, reach: float) -> Floats:
        """The mean of the finite values within `reach` along each node's run; NaN if none."""
        low = np.searchsorted(self.places, np.maximum(self.places - reach, self.starts[self.runs]))
        high = np.searchsorted(
            self.places, np.minimum(self.places + reach, self.ends[self.runs]), side="right"
        )
        sums, counts = (
            np.r_[0, np.cumsum(v)] for v in (np.nan_to_num(values), np.isfinite(values))
        )
        count = counts[high] - counts[low]
        return np.asarray((sums[high] - sums[low]) / np.where(count > 0, count, np.nan))


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > 1e-9, vectors / lengths.clip(1e-9), (1.0, 0.0, 0.0))
