"""Where an image's values clip, at the top and at the bottom."""

import numpy as np

from napari_morphdiam.tree.arrays import Floats

_LEAST_PILE, _FULL_SCALES = 30, (255, 4095, 65535)


def ceiling_of(values: Floats) -> float:
    """Return the level near the top on which values pile up, if any.

    Noise alone thins out there.
    """
    if not len(values):
        return np.inf
    levels, counts = np.unique(values, return_counts=True)
    if levels[-1] in _FULL_SCALES:
        return float(levels[-1])
    above = len(values) - np.cumsum(counts)
    beside = np.maximum(above, np.r_[len(values), counts[:-1]])
    is_piled = (counts > 3 * beside) & (counts > max(_LEAST_PILE, len(values) / 1000))
    return float(levels[is_piled][0]) if is_piled.any() else np.inf


def is_floor_clipped(ground: Floats) -> bool:
    """Return whether it piles up on its lowest value, more than counting few photons
    would explain.
    """
    shares = np.r_[np.unique(ground, return_counts=True)[1] / max(len(ground), 1), 0, 0]
    return bool(shares[0] > 0.45 and shares[1] <= 0.65 * -np.log(shares[0]) * shares[0])
