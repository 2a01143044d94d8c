"""Evenly spaced places on a cell's unbranched runs, at which the image is cut across."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import distances_to_parents

#: Sample points come in stretches of this many: several spines long, so that a median shows the
#: shaft.
PER_STRETCH = 10
_STEP, _MOST_SAMPLE_POINTS = 0.4, 300_000


class SamplePoints:
    """For nodes in depth-first order. The runs are laid end to end on one axis of `places`.

    `xyz`, the directions, `places`, `runs` and `steps` have a row per sample point. The run of a
    root has no length, and so no sample points.
    """

    def __init__(self, xyz: Floats, parents: Ints, volume: Volume) -> None:
        is_root = parents < 0
        begins = is_root | is_root[parents] | (traversal.child_counts(parents)[parents] > 1)
        self.firsts = np.flatnonzero(begins)
        self.lasts = np.r_[self.firsts[1:], len(xyz)] - 1
        lengths = distances_to_parents(xyz, parents)
        self.node_runs = np.cumsum(begins) - 1
        self.node_places = np.cumsum(lengths) + self.node_runs  # a gap of 1 parts the runs
        self.starts = (self.node_places - lengths)[self.firsts]
        self.ends = self.node_places[self.lasts]
        self._knots = np.insert(self.node_places, self.firsts, self.starts)
        above = np.where(is_root[self.firsts], self.firsts, parents[self.firsts])
        self._corners = np.insert(xyz, self.firsts, xyz[above], 0)

        spans = self.ends - self.starts
        step = max(_STEP, 1.5 * volume.pixel, spans.sum() / _MOST_SAMPLE_POINTS)
        stretches = np.round(spans / (step * PER_STRETCH)).clip(1).astype(int) * (spans > 1e-6)
        counts = PER_STRETCH * stretches
        self.runs = np.repeat(np.arange(len(counts)), counts)
        self.steps = spans[self.runs] / counts[self.runs]
        ranks = np.arange(len(self.runs)) - (np.cumsum(counts) - counts)[self.runs]
        self.places = self.starts[self.runs] + (ranks + 0.5) * self.steps
        self.xyz = self._at(self.places)

        # Far enough to even out a tracing's steps from slice to slice.
        reach = max(1.0, 2 * volume.pixel, 2 * volume.voxel[2] * (not volume.is_flat))
        ahead = self._at(np.minimum(self.places + reach, self.ends[self.runs]))
        self.along = _unit(
            ahead - self._at(np.maximum(self.places - reach, self.starts[self.runs]))
        )
        #: Across the neurite in the xy plane, where the image is sharpest; `up` is across both.
        self.across = _unit(np.cross(self.along, (0, 0, 1)))
        self.up = np.cross(self.across, self.along)

        # A root is where its first child's run begins.
        heir = np.minimum(self.node_runs + is_root, len(counts) - 1)
        is_heir = parents[self.firsts[heir]] == np.arange(len(xyz))
        runs = np.where(is_heir, heir, self.node_runs)
        places = np.where(is_heir, self.starts[runs], self.node_places)
        first, last = (np.cumsum(counts) - counts)[runs], np.cumsum(counts)[runs] - 1
        self._node_ranks = np.zeros(len(xyz))
        if len(self):
            ranks = np.interp(places, self.places, np.arange(len(self)))
            self._node_ranks = ranks.clip(first, last)
        self.has_sample_points = counts[runs] > 0

    def __len__(self) -> int:
        return len(self.places)

    @property
    def nearest(self) -> Ints:
        """Each node's sample point, where it `has_sample_points`."""
        return np.round(self._node_ranks).astype(int)

    def at_nodes(self, values: Floats) -> Floats:
        found = np.interp(self._node_ranks, np.arange(len(self)), values)
        return np.where(self.has_sample_points, found, np.nan)

    def smoothed(self, values: Floats | Mask, reach: float) -> Floats:
        """Return the mean of the finite values within `reach` along each sample point's run; NaN if
        none.
        """
        low = np.searchsorted(self.places, np.maximum(self.places - reach, self.starts[self.runs]))
        high = np.searchsorted(self.places, np.minimum(self.places + reach, self.ends[self.runs]))
        is_known = np.isfinite(values)
        sums, counts = (np.r_[0, np.cumsum(v)] for v in (np.where(is_known, values, 0), is_known))
        count = counts[high] - counts[low]
        return np.asarray((sums[high] - sums[low]) / np.where(count > 0, count, np.nan))

    def running_median(self, values: Floats, count: int) -> Floats:
        """Return the median of the finite values among `count` sample points to each side, within
        the run.
        """
        rows = (np.arange(len(self))[:, None] + np.arange(-count, count + 1)).clip(0, len(self) - 1)
        is_near = (self.runs[rows] == self.runs[:, None]) & (np.diff(rows, prepend=-1) > 0)
        return quantile_of_finite(np.where(is_near, values[rows], np.nan))

    def _at(self, places: Floats) -> Floats:
        return np.column_stack([np.interp(places, self._knots, part) for part in self._corners.T])


def by_stretch(values: NDArray[Any]) -> NDArray[Any]:
    return values.reshape(-1, PER_STRETCH, *values.shape[1:])


def by_point(values: NDArray[Any]) -> NDArray[Any]:
    return np.repeat(values, PER_STRETCH, axis=0)


def quantile_of_finite(values: Floats, share: float | Floats = 0.5) -> Floats:
    """Take the quantile along the second axis.

    Much faster than `nanquantile`, and silent where all are NaN.
    """
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    rank = (share * (count - 1)).clip(0)
    low, high = (np.take_along_axis(ordered, at(rank).astype(int), 1) for at in (np.floor, np.ceil))
    return np.asarray((low + (high - low) * (rank % 1))[:, 0])


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > 1e-9, vectors / lengths.clip(1e-9), (1.0, 0.0, 0.0))
