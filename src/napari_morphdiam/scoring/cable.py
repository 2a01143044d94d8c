"""Two tracings compared as cable in space, whatever their nodes, ids and topology."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.scoring.neighbours import nearest_of
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology

_MOST_SAMPLES, _SAMPLES_PER_TOLERANCE = 400_000, 4


@dataclass(frozen=True)
class Samples:
    """Short stretches of a cell's cable, by their middles. `rows` names the edge of each."""

    xyz: Floats
    lengths: Floats
    rows: Ints
    diameters: Floats


@dataclass(frozen=True)
class Facing:
    """For each of one cell's `samples`: how far the other's cable is, on which edge, how thick."""

    samples: Samples
    distances: Floats
    rows: Ints
    diameters: Floats

    def share_within(self, tolerance: float) -> float:
        return float(np.average(self.distances <= tolerance, weights=self.samples.lengths))


def facing(first: Morphology, second: Morphology, tolerance: float) -> tuple[Facing, Facing]:
    ours, theirs = _sample(first, tolerance), _sample(second, tolerance)
    return _face(ours, second, theirs), _face(theirs, first, ours)


def _sample(cell: Morphology, tolerance: float) -> Samples:
    lengths = cell.edge_lengths
    # The side points of a soma are a convention, not cable.
    is_cable = (lengths > 0) & ~((cell.types == SOMA) & (cell.types[cell.parents] == SOMA))
    if not is_cable.any():
        return Samples(cell.xyz[:1], np.ones(1), np.zeros(1, dtype=int), np.full(1, np.nan))
    step = max(tolerance / _SAMPLES_PER_TOLERANCE, lengths.sum() / _MOST_SAMPLES)
    counts = np.ceil(lengths / step).astype(int) * is_cable
    rows = np.repeat(np.arange(len(cell)), counts)
    along = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 0.5) / counts[rows]
    edges = _Edges(cell, rows)
    return Samples(
        edges.xyz_at(along), (lengths / counts.clip(1))[rows], rows, edges.diameters_at(along)
    )


class _Edges:
    """The edge above each of `rows`, with diameters where they are known and are a neurite's."""

    def __init__(self, cell: Morphology, rows: Ints) -> None:
        above = np.where(cell.parents < 0, np.arange(len(cell)), cell.parents)
        sizes = np.where((cell.types != SOMA) & (cell.radii > 0), cell.diameters, np.nan)
        self.starts = cell.xyz[above].take(rows, axis=0)
        self.spans = (cell.xyz - cell.xyz[above]).take(rows, axis=0)
        self._sizes, self._tapers = sizes[above][rows], (sizes - sizes[above])[rows]

    def xyz_at(self, along: Floats) -> Floats:
        return self.starts + along[:, None] * self.spans

    def diameters_at(self, along: Floats) -> Floats:
        return np.asarray(self._sizes + along * self._tapers)


def _face(samples: Samples, other: Morphology, other_samples: Samples) -> Facing:
    # A vast gap makes the exact search crawl, and needs no exactness.
    vast = 200 * samples.lengths.max()
    rows = other_samples.rows[nearest_of(other_samples.xyz, samples.xyz, vast)]
    edges = _Edges(other, rows)
    along = _dots(samples.xyz - edges.starts, edges.spans) / (
        _dots(edges.spans, edges.spans) + 1e-300
    )
    along = along.clip(0, 1)
    gaps = edges.xyz_at(along) - samples.xyz
    return Facing(samples, np.sqrt(_dots(gaps, gaps)), rows, edges.diameters_at(along))


def _dots(first: Floats, second: Floats) -> Floats:
    x, y, z = (first * second).T  # NumPy is slow to sum along so short an axis
    return np.asarray(x + y + z)


def cable_measures(test: Facing, gold: Facing, tolerance: float) -> dict[str, float]:
    precision, recall = test.share_within(tolerance), gold.share_within(tolerance)

    def mean_distance(beyond: float) -> float:
        """Return the mean of the two directions' means."""
        weights = [(side.distances > beyond) * side.samples.lengths for side in (test, gold)]
        sums = [w @ side.distances for w, side in zip(weights, (test, gold), strict=True)]
        return float(np.mean([s / (w.sum() or 1) for s, w in zip(sums, weights, strict=True)]))

    return {
        "cable_precision": precision,
        "cable_recall": recall,
        "cable_f1": 2 * precision * recall / (precision + recall or 1),
        "spatial_distance": mean_distance(-1),
        "substantial_distance": mean_distance(tolerance),
        "substantial_fraction": 1 - (precision + recall) / 2,
    }


def diameter_measures(gold: Facing, tolerance: float) -> dict[str, float]:
    """Compare the diameters along the gold cable that the test matches, where both have
    a diameter.
    """
    true, traced = gold.samples.diameters, gold.diameters
    both = (gold.distances <= tolerance) & np.isfinite(true + traced)
    if not both.any():
        return {}
    true, traced, lengths = true[both], traced[both], gold.samples.lengths[both]
    measures = {
        "diameter_fold_error": np.exp(np.average(abs(np.log(traced / true)), weights=lengths)),
        "area_ratio": (lengths @ traced) / (lengths @ true),
    }
    if min(np.ptp(true), np.ptp(traced)) > 1e-9:
        covariance = np.cov(true, traced, aweights=lengths)
        measures["diameter_r2"] = covariance[0, 1] ** 2 / covariance.diagonal().prod()
    return {name: float(value) for name, value in measures.items()}


def landmark_measures(test: Morphology, gold: Morphology, tolerance: float) -> dict[str, float]:
    """Return precision and recall of forks and of tips, each paired at most once within the
    tolerance.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching
    from scipy.spatial import KDTree

    measures = {}
    for kind, ours, theirs in zip(("fork", "tip"), _landmarks(test), _landmarks(gold), strict=True):
        traced, true, paired = test.xyz[ours], gold.xyz[theirs], 0
        if len(traced) and len(true):
            near = KDTree(traced).sparse_distance_matrix(
                KDTree(true), tolerance, output_type="ndarray"
            )
            links = csr_array(
                (np.ones(len(near)), (near["i"].astype(np.int32), near["j"].astype(np.int32))),
                shape=(len(traced), len(true)),
            )
            paired = int((maximum_bipartite_matching(links) >= 0).sum())
        for name, count in (("precision", len(traced)), ("recall", len(true))):
            if count:
                measures[f"{kind}_{name}"] = paired / count
    return measures


def _landmarks(cell: Morphology) -> tuple[Mask, Mask]:
    """Return forks and tips by their neighbours, so that it does not matter where the root is."""
    neighbours = traversal.child_counts(cell.parents) + (cell.parents >= 0)
    return (cell.types != SOMA) & (neighbours > 2), (cell.types != SOMA) & (neighbours == 1)
