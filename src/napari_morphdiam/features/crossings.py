"""How many edges cross each distance from the soma: the arithmetic of Sholl's analysis."""

import numpy as np

from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.tree.arrays import Floats, Ints

_FITTED = 50


def ends(neurites: Neurites, by: str) -> tuple[Floats, Floats]:
    """Return the radius, or the path, at the start and at the end of each edge."""
    if by == "path":
        paths, parents = neurites.paths, neurites.parents
        # The parent's very number, or rounding would leave a gap or an overlap at each node.
        return np.where(parents < 0, paths - neurites.lengths, paths[parents]), paths
    offsets = neurites.cell.xyz - neurites.centre
    radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return radii[neurites.start_rows], radii[neurites.rows]


def spans(neurites: Neurites, by: str) -> tuple[Floats, Floats]:
    start, end = ends(neurites, by)
    return np.minimum(start, end), np.maximum(start, end)


def counts(near: Floats, far: Floats, distances: Floats) -> Ints:
    """An edge crosses a distance that is beyond its near end, and not beyond its far one."""
    return np.searchsorted(np.sort(near), distances) - np.searchsorted(np.sort(far), distances)


def places(neurites: Neurites, by: str, distances: Floats) -> tuple[Ints, Floats]:
    """Return the edge and the position of each crossing of these ascending distances."""
    start, end = ends(neurites, by)
    first, after = (np.searchsorted(distances, span, "right") for span in spans(neurites, by))
    edges = np.repeat(np.arange(len(start)), after - first)
    crossed = distances[first[edges] + np.arange(len(edges)) - np.searchsorted(edges, edges)]
    shares = (crossed - start[edges]) / (end - start)[edges]
    return edges, neurites.starts[edges] + shares[:, None] * (neurites.xyz - neurites.starts)[edges]


def summary(near: Floats, far: Floats) -> tuple[float, float, float]:
    """Return the peak, where it is, and the decay constant beyond it."""
    limits = np.unique(np.r_[near, far])
    # Two places that differ by rounding alone have no stretch between them.
    is_stretch = np.diff(limits) > 1e-9 * limits[-1:]
    starts, stops = limits[:-1][is_stretch], limits[1:][is_stretch]
    if not len(starts):
        return 0, np.nan, np.nan
    found = counts(near, far, (starts + stops) / 2)
    first = int(found.argmax())
    last = first + int(np.r_[found[first:] < found[first], True].argmax()) - 1
    peak_at = (starts[first] + stops[last]) / 2
    beyond = peak_at + (np.arange(_FITTED) + 0.5) / _FITTED * (stops[-1] - peak_at)
    falling = found[np.searchsorted(stops, beyond)]
    x, y = beyond[falling > 0], np.log(falling[falling > 0])
    slope = (x - x.mean()) @ (y - y[0]) / ((x - x.mean()) ** 2).sum() if len(x) > 1 else 0
    return found[first], peak_at, -1 / slope if slope < 0 else np.nan
