"""From a raw alignment score to a distance, by way of random trees of the same two sizes."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.tree.arrays import Floats

GAP_OPENING = -3
#: Written by `training.alignment_baseline`.
TABLE = Path(__file__).with_name("baseline.json")
# The paper's constants are lost. With ours, random trees are 1 apart, less 0.1 for each standard
# deviation that a pair is more alike; below 0.1, the distance falls exponentially instead.
_PER_DEVIATION, _KNEE = 0.1, 0.1
# A small tree fits into nearly any large one, and its scores then hardly vary.
_LEAST_DEVIATION = 0.02


def per_character(raw: ArrayLike, m: ArrayLike, n: ArrayLike, opening: int) -> Floats:
    """Give back what unequal lengths must cost. PASTA gives equal lengths no opening back."""
    excess = abs(np.subtract(m, n))
    return np.asarray((np.add(raw, excess) + abs(opening) * (excess > 0)) / np.minimum(m, n))


@cache
def _interpolator() -> Any:
    from scipy.interpolate import RegularGridInterpolator

    table = json.loads(TABLE.read_bytes())
    axes = np.log1p(table["shorter"]), np.log1p(table["excess"])
    return RegularGridInterpolator(axes, np.stack([table["mean"], table["deviation"]], axis=-1))


def z_scores(raw: ArrayLike, m: ArrayLike, n: ArrayLike) -> Floats:
    """Return how many standard deviations above uniformly random trees of these sizes."""
    shorter, excess = np.minimum(m, n), abs(np.subtract(m, n))
    most_shorter, most_excess = (axis[-1] for axis in _interpolator().grid)
    # Beyond the table, the ratio of the two sizes is what matters most.
    shrunk = np.minimum(1, np.expm1(most_shorter) / shorter)
    places = np.log1p(np.stack([shorter * shrunk, excess * shrunk], axis=-1))
    mean, deviation = _interpolator()(np.minimum(places, (most_shorter, most_excess))).T
    above = per_character(raw, m, n, GAP_OPENING) - mean
    return np.asarray(above / np.maximum(deviation, _LEAST_DEVIATION))


def distance_of(raw: ArrayLike, m: ArrayLike, n: ArrayLike) -> Floats:
    """The distance is 0 only for equal strings."""
    linear = 1 - _PER_DEVIATION * z_scores(raw, m, n)
    eased = np.where(linear < _KNEE, _KNEE * np.exp(np.minimum(linear / _KNEE, 1) - 1), linear)
    return np.where(np.equal(raw, m) & np.equal(m, n), 0, eased)
