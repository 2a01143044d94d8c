"""Fitting profiles with a round tube seen through a Gaussian blur."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.tree.arrays import Floats

FWHM_PER_SIGMA, SAMPLES = 2.3548, 25
# Standard deviations of the whole profile, as fractions of the window.
_SPREADS = np.geomspace(0.07, 0.62, 48)
# Shifts off the middle, in quarters of a sample.
_FINE, _MOST_SHIFT = 4, 8


@dataclass(frozen=True)
class Stain:
    """How a tube's light is spread across it.

    Attributes
    ----------
    gathered
        The light up to each place, from -1 to 1 radii, in any unit.
    variance
        That of its light, for a radius of 1.
    """

    name: str
    gathered: Callable[[Floats], Floats]
    variance: float


FILLED = Stain("filled", lambda x: x * np.sqrt(1 - x**2) + np.arcsin(x), 1 / 4)
MEMBRANE = Stain("membrane", np.arcsin, 1 / 2)
OPAQUE = Stain("opaque", lambda x: x, 1 / 3)
STAINS = {stain.name: stain for stain in (FILLED, MEMBRANE, OPAQUE)}


@dataclass(frozen=True)
class Tubes:
    """`variances` are of the whole profile in µm², the blur's included. `residuals` and
    `contrasts` are the root mean squares of what the fit leaves and of what it explains.
    """

    variances: Floats
    residuals: Floats
    contrasts: Floats


def profile_of(stain: Stain, variances: Floats, sigma: float, places: Floats) -> Floats:
    """What is narrower than the blur is a Gaussian, so that noise can err both ways."""
    from scipy.ndimage import gaussian_filter1d

    step = places[1] - places[0]
    edges = np.r_[places, places[-1] + step] - step / 2
    radii = np.sqrt((variances - sigma**2).clip(1e-12) / stain.variance)
    sharp = np.diff(stain.gathered((edges / radii[:, None]).clip(-1, 1)))
    tubes = gaussian_filter1d(sharp, sigma / step, mode="constant")
    return np.where(
        variances[:, None] > sigma**2, tubes, np.exp(-(places**2) / 2 / variances[:, None])
    )


@functools.lru_cache(maxsize=64)
def _templates(stain: Stain, sigma: float) -> Floats:
    """Return profiles in the shape (spread, shift, sample), each of mean 0 and norm 1. `sigma` is a
    fraction of the window.
    """
    half = _FINE * (SAMPLES // 2)
    blurred = profile_of(stain, _SPREADS**2, sigma, np.arange(-2 * half, 2 * half + 1) / half)
    shifts = np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)
    shapes = blurred[:, half + _FINE * np.arange(SAMPLES) + shifts[:, None]]
    shapes -= shapes.mean(axis=2, keepdims=True)
    return np.asarray(shapes / np.linalg.norm(shapes, axis=2, keepdims=True).clip(1e-12))


def fit_tubes(values: Floats, windows: Floats, stain: Stain, sigma: float) -> Tubes:
    values = values - values.mean(axis=1, keepdims=True, dtype=float)
    total = (values**2).sum(axis=1)
    best, misfits = np.empty(len(values), int), np.empty((len(values), 3))
    for window in np.unique(windows):
        rows, templates = np.flatnonzero(windows == window), _templates(stain, sigma / window)
        for part in np.split(rows, range(1000, len(rows), 1000)):
            matches = values[part] @ templates.reshape(-1, SAMPLES).T
            matches = matches.reshape(len(part), len(_SPREADS), -1).max(axis=2).clip(0)
            best[part] = matches.argmax(axis=1).clip(1, len(_SPREADS) - 2)
            around = np.take_along_axis(matches, best[part, None] + [-1, 0, 1], 1)
            misfits[part] = total[part, None] - around**2

    # A parabola through the three places the optimum between them.
    before, at, after = misfits.T
    bend = (before - 2 * at + after).clip(1e-12 * total + 1e-300)
    offsets = ((before - after) / (2 * bend)).clip(-1, 1)
    least = (at + (after - before) / 2 * offsets + bend / 2 * offsets**2).clip(1e-6 * total, total)
    step = np.log(_SPREADS[1] / _SPREADS[0])
    variances = (windows * _SPREADS[best] * np.exp(step * offsets)) ** 2
    return Tubes(variances, np.sqrt(least / SAMPLES), np.sqrt((total - least) / SAMPLES))
