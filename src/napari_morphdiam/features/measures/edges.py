"""The geometry of edges, which several levels sum up."""

import numpy as np

from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.soma import frustum_area


def areas(neurites: Neurites) -> Floats:
    return np.where(neurites.has_edge, frustum_area(neurites.lengths, *neurites.radii), 0)


def volumes(neurites: Neurites) -> Floats:
    return np.where(neurites.has_edge, frustum_volume(neurites.lengths, *neurites.radii), 0)


def frustum_volume(length: Floats, start: Floats, end: Floats) -> Floats:
    return np.asarray(np.pi / 3 * length * (start**2 + start * end + end**2))


def norms(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def degrees_between(first: Floats, second: Floats) -> Floats:
    """The angle is NaN where either has no length."""
    a, b = first / norms(first)[:, None], second / norms(second)[:, None]
    return np.asarray(np.degrees(2 * np.arctan2(norms(a - b), norms(a + b))))


def bends(neurites: Neurites) -> tuple[Ints, Floats, Floats]:
    """Return the nodes between two edges of a branch, 2 sin(turn / 2) there, and the edges' mean
    length.

    Repeated points are passed over.
    """
    real = np.flatnonzero(neurites.lengths > 0)
    lengths = neurites.lengths[real]
    directions = (neurites.xyz - neurites.starts)[real] / lengths[:, None]
    inner = np.diff(neurites.branches.of_node[real]) == 0
    turns, spans = norms(np.diff(directions, axis=0)), (lengths[1:] + lengths[:-1]) / 2
    return real[:-1][inner], turns[inner], spans[inner]


def slopes(groups: Ints, x: Floats, y: Floats, count: int) -> Floats:
    """Return the slope of the least-squares line in each group; NaN where x hardly varies."""

    def total(values: Floats | None) -> Floats:
        return np.asarray(np.bincount(groups, values, minlength=count), dtype=float)

    sizes = total(None)
    dx, dy = (v - (total(v) / sizes)[groups] for v in (x, y))
    spread = total(dx * dx)
    return np.where(spread > 1e-20 * total(x * x), total(dx * dy) / spread, np.nan)
