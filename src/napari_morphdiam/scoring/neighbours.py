"""The nearest of many points, to each of many places."""

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints

# A rough search finds a point that is at most this share farther than the nearest.
_SLACK = 0.5


def nearest_of(points: Floats, places: Floats, vast: float) -> Ints:
    """As `nearest_by_two_searches`, which is left only the places that are far, or tied."""
    from scipy.spatial import KDTree

    index = KDTree(points, leafsize=16, balanced_tree=False)
    gaps, rows = index.query(places, k=2, distance_upper_bound=vast / (1 + _SLACK))
    nearest = np.asarray(rows)[:, 0]
    if (is_open := gaps[:, 0] == gaps[:, 1]).any():  # beyond the bound, both are infinite
        nearest[is_open] = nearest_by_two_searches(points, places[is_open], vast)
    return nearest


def nearest_by_two_searches(points: Floats, places: Floats, vast: float) -> Ints:
    """A row of `points` for each place: the nearest, or roughly so across a `vast` gap."""
    from scipy.spatial import KDTree

    index = KDTree(points)
    gaps, rows = index.query(places, eps=_SLACK)
    nearest = np.asarray(rows)
    nearest[gaps < vast] = index.query(places[gaps < vast])[1]
    return nearest
