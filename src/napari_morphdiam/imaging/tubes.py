"""Fitting profiles with a filled round tube seen through a Gaussian blur."""

import functools
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.profiles import SAMPLES
from napari_morphdiam.tree.arrays import Floats

FWHM_PER_SIGMA = 2.3548
# Radii as fractions of the window; and shifts off the tracing, in thirds of a sample.
_RADII = np.geomspace(0.04, 0.9, 56)
_FINE, _MOST_SHIFT = 3, 18
_PROFILES_FOR_BLUR = 600


@dataclass(frozen=True)
class Tubes:
    """`errors` are standard errors of the log diameters. `residuals` and `contrasts` are the
    root mean squares of what the fit leaves and of what it explains.
    """

    diameters: Floats
    errors: Floats
    residuals: Floats
    contrasts: Floats


@functools.lru_cache(maxsize=256)
def _templates(sigma: float) -> Floats:
    """(radius, shift, sample), each of mean 0 and norm 1. `sigma` is a fraction of the window."""
    from scipy.ndimage import gaussian_filter1d

    half = _FINE * (SAMPLES // 2)
    edges = (np.arange(-2 * half, 2 * half + 2) - 0.5) / half
    chord = (edges / _RADII[:, None]).clip(-1, 1)
    discs = np.diff(chord * np.sqrt(1 - chord**2) + np.arcsin(chord))
    blurred = gaussian_filter1d(discs, sigma * half, mode="constant")
    shifts = np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)
    shapes = blurred[:, half + _FINE * np.arange(SAMPLES) + shifts[:, None]]
    shapes -= shapes.mean(axis=2, keepdims=True)
    return np.asarray(shapes / np.linalg.norm(shapes, axis=2, keepdims=True))


def _misfits(values: Floats, windows: Floats, sigma: float) -> tuple[Floats, Floats]:
    """The squared misfit of each profile at each radius, and at none."""
    values = values - values.mean(axis=1, keepdims=True)
    explained = np.empty((len(values), len(_RADII)))
    for window in np.unique(windows):
        rows, templates = np.flatnonzero(windows == window), _templates(float(sigma / window))
        for part in np.split(rows, range(1000, len(rows), 1000)):
            matches = values[part] @ templates.reshape(-1, SAMPLES).T
            explained[part] = matches.reshape(len(part), len(_RADII), -1).max(axis=2).clip(0) ** 2
    total = (values**2).sum(axis=1)
    return (total[:, None] - explained).clip(1e-9 * total[:, None] + 1e-300), total


def fit_tubes(values: Floats, windows: Floats, sigma: float, pixel: float) -> Tubes:
    misfits, total = _misfits(values, windows, sigma)
    least = misfits.min(axis=1)
    # Samples closer than the pixels share their noise. Four numbers are fitted.
    freedom = (np.minimum(2 * windows / (1.3 * pixel), SAMPLES) - 4).clip(3)
    weights = (misfits / least[:, None]) ** (-freedom[:, None] / 2)
    weights *= _RADII  # they are spaced ever wider
    weights /= weights.sum(axis=1, keepdims=True)
    logs = np.log(_RADII)
    best = logs[misfits.argmin(axis=1)]
    # Where the optimum is sharp, the weighted mean places it between two radii.
    near = weights * (abs(logs - best[:, None]) < 0.12)
    estimate = near @ logs / near.sum(axis=1)
    low, high = (logs[(weights.cumsum(axis=1) > share).argmax(axis=1)] for share in (0.16, 0.84))
    errors = np.hypot((high - low) / 2, (high + low) / 2 - estimate)
    errors[best == logs[-1]] = np.inf
    explained = (total - least).clip(0)
    return Tubes(
        2 * windows * np.exp(estimate),
        errors,
        np.sqrt(least / SAMPLES),
        np.sqrt(explained / SAMPLES),
    )


def best_blur(values: Floats, windows: Floats, pixel: float) -> float:
    """The σ that fits best. Thick neurites tell it by their edges, and thin by their width."""
    # In noise a sharper tube always fits a little better, so the faint half is left out.
    rows = np.argsort(-values.std(axis=1))[: max(len(values) // 2, 30)]
    rows = rows[:: 1 + len(rows) // _PROFILES_FOR_BLUR]
    values, windows = values[rows], windows[rows]

    def best_of(sigmas: Floats) -> float:
        costs = [np.log(_misfits(values, windows, s)[0].min(axis=1)).mean() for s in sigmas]
        return float(sigmas[np.argmin(costs)])

    rough = best_of(np.geomspace(0.4 * pixel, 0.45 * np.median(windows), 9))
    return best_of(rough * np.geomspace(0.8, 1.25, 17))
