"""The membrane that a fit would have found for other diameters, without the recording.

The fitted model reproduces the recording, so its own impedance at the soma stands in for that.
"""

import numpy as np

from napari_morphdiam.diameters.estimate import Z_90
from napari_morphdiam.recordings.optimisation import BOUNDS, logs_of
from napari_morphdiam.simulation.cable.ensemble import CableEnsemble, Sizes, specific_values
from napari_morphdiam.simulation.description.fit_record import FitRecord
from napari_morphdiam.simulation.description.membrane import PARTS, SPECIFIC, Membrane
from napari_morphdiam.tree.arrays import Floats, Mask

# Angular frequencies times RM × CM, and how much the misfit at each counts. A recording shows the
# steady response best, and its first millisecond not at all.
_RATES, _WEIGHTS = 1j * np.array([0, 1, 4, 16]), np.array([30, 6, 2, 1])
_MOST_ROUNDS, _SETTLED, _LONGEST_STEP, _NUDGE = 10, 0.01, 0.7, 1e-3
_RA = SPECIFIC.index("ra")


def specific_with(membrane: Membrane, logs: Floats) -> Floats:
    """Return `specific_values` for these log RM, CM and RA, a row per version.

    Parts keep their own.
    """
    is_own = np.array([[key in getattr(membrane, part) for part in PARTS] for key in SPECIFIC])
    return np.where(is_own[..., None], specific_values([membrane]), np.exp(logs).T[:, None])


def refitted(
    lumps: CableEnsemble, own: Sizes, sizes: Sizes, membrane: Membrane, chances: Floats
) -> Floats:
    """Return the log RM, CM and RA of each version. `own` are the sizes that the fit was made with.

    `chances` has three standard normal numbers per version, for what the noise left open.
    """
    fit, start = membrane.fit, logs_of(membrane)
    assert fit is not None
    free = np.array([k not in fit.held and fit.has(k, getattr(membrane, k)) for k in SPECIFIC])
    target = _Target(lumps, membrane, fit, own)
    # A cell that is k times as thick answers alike with k times the RM and k² times the RA.
    thickness = np.log(sizes.areas.sum(axis=0) / own.areas.sum())
    logs = target.met(sizes, start + np.outer(thickness, [1, -1, 2]) * free, free)

    # Release 0.2.0 kept only the whole intervals. RM's and CM's are then mostly the diameters'.
    noise = fit.noise or {k: v for k, v in fit.intervals.items() if k == "ra" and not fit.numbers}
    ends = np.log([noise.get(key, [getattr(membrane, key)] * 2) for key in SPECIFIC])
    shifts = chances * abs(ends - start[:, None])[range(3), (chances > 0).astype(int)] / Z_90 * free
    if shifts[:, _RA].any():
        # RM and CM follow RA, and have only the rest of their own doubt to add.
        is_ra = np.arange(3) == _RA
        moved = target.met(sizes, (logs + shifts * is_ra).clip(*BOUNDS), free & ~is_ra)
        followed = np.mean((moved - logs) ** 2, axis=0) / (np.mean(shifts**2, axis=0) + 1e-12)
        logs, shifts = moved, shifts * np.sqrt((1 - followed).clip(0)) * ~is_ra
    return np.asarray(logs + shifts)


class _Target:
    def __init__(
        self, lumps: CableEnsemble, membrane: Membrane, fit: FitRecord, own: Sizes
    ) -> None:
        self._lumps, self._membrane, self._numbers = lumps, membrane, fit.numbers
        self._wanted = self._features(own, logs_of(membrane)[None])

    def _features(self, sizes: Sizes, logs: Floats) -> Floats:
        rates = _RATES[: 1 if self._numbers else None] / self._membrane.time_constant
        found = self._lumps.at_soma(sizes, specific_with(self._membrane, logs), rates)
        found = _WEIGHTS[: len(rates)] * np.log(found)
        if not self._numbers:
            return np.hstack([found.real, found.imag])
        numbers = {"input_resistance": found[:, 0].real, "time_constant": 30 * logs[:, :2].sum(1)}
        return np.column_stack([numbers.get(name, logs[:, 0] * 0) for name in self._numbers])

    def met(self, sizes: Sizes, logs: Floats, free: Mask) -> Floats:
        """Take Gauss-Newton steps from `logs`, for all versions at once."""
        logs, nudges = logs.clip(*BOUNDS), _NUDGE * np.eye(3)[free]
        is_open = np.full(len(logs), free.any())
        for _ in range(_MOST_ROUNDS):
            if not is_open.any():
                break
            some, at = sizes.of(is_open), logs[is_open]
            found = self._features(some, at)
            slopes = np.stack([self._features(some, at + n) - found for n in nudges], -1) / _NUDGE
            # A value that is pressed against its bound is left there.
            pull = np.einsum("vfk,vf->vk", slopes, self._wanted - found)
            is_stuck = np.where(
                pull < 0, at[:, free] <= BOUNDS[0, free], at[:, free] >= BOUNDS[1, free]
            )
            slopes *= ~is_stuck[:, None]
            curvature = slopes.swapaxes(1, 2) @ slopes + 1e-5 * np.eye(len(nudges))
            steps = np.linalg.solve(curvature, (pull * ~is_stuck)[..., None])[..., 0]
            longest = abs(steps).max(axis=1)
            at[:, free] += steps / np.maximum(longest / _LONGEST_STEP, 1)[:, None]
            logs[is_open] = at.clip(*BOUNDS)
            is_open[is_open] = longest > _SETTLED
        return logs
