"""The nearest of many points, to each of many places."""

import math
from typing import Any

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints, Mask

# A rough search finds a point that is at most this share farther than the nearest.
_SLACK = 0.5
# So many places in a row share one search, for so many candidates. The rest then get their own.
_ROUNDS = ((6, 9), (1, 2))
_ROUNDING = 1 + 1e-9


def nearest_of(points: Floats, places: Floats, vast: float) -> Ints:
    """Give the result of `nearest_by_two_searches`, which is left only the places that are far, or
    tied.

    It is quickest where each place is close to the next, as along a cable.
    """
    from scipy.spatial import KDTree

    index = KDTree(points, leafsize=32, balanced_tree=False)
    nearest, left = np.empty(len(places), dtype=int), np.arange(len(places))
    for size, candidates in _ROUNDS:
        groups = np.resize(places[left], (math.ceil(len(left) / size), size, 3))
        rows, is_sure = _shared_search(index, groups, candidates, vast / (1 + _SLACK))
        nearest[left] = rows[: len(left)]
        left = left[~is_sure[: len(left)]]
    if len(left):
        nearest[left] = nearest_by_two_searches(points, places[left], vast)
    return nearest


def _shared_search(index: Any, groups: Floats, candidates: int, bound: float) -> tuple[Ints, Mask]:
    """Return each place's best of the points around its group's middle, and whether no other can
    be.
    """
    places = np.ascontiguousarray(groups.T)  # NumPy is quickest with the longest axis last
    middles = places.mean(axis=1)
    gaps, rows = index.query(middles.T, k=candidates, distance_upper_bound=bound)
    rows = np.ascontiguousarray(rows.T).clip(max=index.n - 1)[:, None]
    squares = sum((axis[rows] - own) ** 2 for axis, own in zip(index.data.T, places, strict=True))
    least = np.min(squares, axis=0)
    is_best = squares <= least * _ROUNDING
    reach = np.sqrt(least) + np.linalg.norm(places - middles[:, None], axis=0)
    is_sure = (is_best.sum(axis=0) == 1) & (reach * _ROUNDING < gaps[:, -1].clip(max=bound))
    return (is_best * rows).max(axis=0).T.ravel(), is_sure.T.ravel()


def nearest_by_two_searches(points: Floats, places: Floats, vast: float) -> Ints:
    """Return a row of `points` for each place: the nearest, or roughly so across a `vast` gap."""
    from scipy.spatial import KDTree

    index = KDTree(points)
    gaps, rows = index.query(places, eps=_SLACK)
    nearest = np.asarray(rows)
    nearest[gaps < vast] = index.query(places[gaps < vast])[1]
    return nearest
