"""Allowing for a model that is not quite right.

No cell is as it was traced, uniform and linear, and no electrode is a resistor with a capacitor.
What they add to the model is taken as random curves. Their size is estimated from the misfit, so
the worse the model matches, the less a slightly better match counts.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from napari_morphdiam.recordings.onset import Onset
from napari_morphdiam.recordings.transfer import Rig
from napari_morphdiam.tree.arrays import Floats

# The least that the model is taken to be off by, as shares of the response and of its onset. Sag
# adds to that, since the channels behind it are never spread evenly.
_LEAST, _LEAST_AT_ONSET, _PER_SAG = 1e-4, 5e-3, 0.1
# The largest share that is tried, and in how many steps.
_LARGEST, _SIZES = 0.3, 8
# The prior on a size falls with this power of it.
_THRIFT = 0.7
# The onset's errors are at least so many times the later ones.
_WORSE_AT_ONSET = 3


def response_whitener(
    lags: Floats,
    step: Floats,
    taus: tuple[float, float],
    matrix: Floats,
    misses: Floats,
    freedom: Floats,
) -> tuple[Floats, float]:
    """Return the whitener for the `misses` of a model's `step` response, after `matrix` has
    whitened their noise.

    `taus` are the membrane's and the sag's, which is 0 if there is none. With the whitener comes
    the size of the model's errors in MΩ.
    """
    # Errors fade in the end, because RM is whatever suits the steady state.
    fading = np.exp(-lags / (3 * max(taus)))
    envelopes, least = [step.max() * fading], [_LEAST]
    if taus[1]:  # uneven channels show only once the membrane has charged
        sag = 1 - step[-1] / step.max()
        envelopes.append(step * fading * -np.expm1(-lags / taus[0]))
        least = [_LEAST + _PER_SAG * sag / 10, _LEAST + _PER_SAG * sag]
    # Matérn curves. Smoother ones would let the finest details of the response decide the fit.
    apart = np.sqrt(3) * abs(np.log(lags / lags[:, None]))
    rough = (1 + apart) * np.exp(-apart)
    kinds = [(matrix * envelope) @ rough @ (matrix * envelope).T for envelope in envelopes]
    whiten, sizes = _whitener(np.eye(len(misses)), kinds, least, misses, matrix @ freedom)
    return whiten, float(sizes[0] * step.max())


def onset_whitener(
    onset: Onset, rig: Rig, model: Floats, freedom: Floats, megohms: float
) -> Floats:
    """The errors there are brief and sharp, and larger than the later ones of so many `megohms`."""
    size, lags = np.ptp(onset.megohms), onset.lags
    envelope = size * ((lags - rig.delay + rig.filtering) / 0.1 + 1).clip(0, 1)
    kind = np.outer(envelope, envelope) * np.exp(-abs(lags - lags[:, None]) / 0.3)
    noise, least = (
        onset.noise + size**2,
        max(_LEAST_AT_ONSET, _WORSE_AT_ONSET * megohms / size),
    )  # with any level
    return _whitener(noise, [kind], [least], model - onset.megohms, freedom)[0]


def _whitener(
    noise: Floats,
    kinds: Sequence[Floats],
    least: Sequence[float],
    residuals: Floats,
    freedom: Floats,
) -> tuple[Floats, Floats]:
    """Return the matrix that makes residuals independent and of unit size, and the size of each
    kind.

    They hold `noise` and each of the `kinds` of curve, all given as covariances. The columns of
    `freedom` are what the fit could take up.
    """
    grids = [np.geomspace(low, max(low, _LARGEST), _SIZES) for low in least]
    sizes = np.array(list(itertools.product(*grids)))

    def root_for(own: Floats) -> Floats:
        covariance = noise + np.tensordot(own**2, kinds, 1)
        rounding = 1e-12 * np.trace(covariance) * np.eye(len(noise))
        return np.asarray(np.linalg.cholesky(covariance + rounding))

    costs = []
    for root in map(root_for, sizes):
        columns = solve_triangular(root, np.c_[freedom, residuals], lower=True, check_finite=False)
        prior = np.eye(freedom.shape[1], freedom.shape[1] + 1)
        sides = abs(np.diagonal(np.linalg.qr(np.r_[columns, prior], "r")))
        costs.append(np.log(root.diagonal()).sum() + np.log(sides[:-1]).sum() + sides[-1] ** 2 / 2)
    total = np.array(costs) + _THRIFT * np.log(sizes / least).sum(axis=1)
    chances = np.exp(total.min() - total)
    likely = np.exp(chances @ np.log(sizes) / chances.sum())
    return np.asarray(np.linalg.inv(root_for(likely))), likely
