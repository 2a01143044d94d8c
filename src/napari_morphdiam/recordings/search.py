"""The RM, CM and RA that fit best, and how far each can move before the fit gets worse."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import leastsq

from napari_morphdiam.diameters.estimate import Z_90
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.recordings import noise
from napari_morphdiam.recordings.losses import DriftLoss, PlainLoss
from napari_morphdiam.simulation.cable.compartments import discretise
from napari_morphdiam.simulation.cable.modes import Modes
from napari_morphdiam.simulation.cable.sections import Geometry
from napari_morphdiam.simulation.description.membrane import (
    SHOWN_UNITS,
    SPECIFIC,
    Membrane,
    with_values,
)
from napari_morphdiam.tree.arrays import Floats, Mask

#: The logarithms of the lowest and the highest RM, CM and RA that are tried, in SI units.
BOUNDS = np.log([[0.002, 0.0005, 0.1], [99, 0.199, 10]])
# Cut twice as finely as a model, the cable is as good as uncut. Further modes would be over
# before the electrode's artefact is.
_D_LAMBDA, _MODES = 0.05, 36
_STARTING_TAUS = (0.002, 0.006, 0.02, 0.06, 0.2)
_MOST_ROUNDS = 8
# With its full output, SciPy does not warn of a flat minimum, which the intervals report.
_QUIETLY: dict[str, Any] = {"full_output": True, "ftol": 1e-7}


def logs_of(membrane: Membrane) -> Floats:
    return np.log([getattr(membrane, key) for key in SPECIFIC])


def modes_of(geometry: Geometry, membrane: Membrane) -> Modes:
    return Modes(discretise(geometry, membrane, d_lambda=_D_LAMBDA), membrane, _MODES)


def at_bound(logs: Floats) -> Mask:
    return np.asarray((abs(logs - BOUNDS) < 0.02).any(axis=0))


def minimised(misfit: Callable[[Floats], Floats], logs: Floats, free: Mask) -> Floats:
    """`logs` with the `free` ones moved, within their bounds, to the least sum of squares."""
    middle, half = BOUNDS.mean(axis=0)[free], np.diff(BOUNDS, axis=0)[0, free] / 2
    moved = logs.copy()

    def placed(angles: Any) -> Floats:
        moved[free] = middle + half * np.sin(angles)
        return moved

    def misfit_at(angles: Any, /, *_: Any, **__: Any) -> Any:
        return misfit(placed(angles))

    if not free.any():
        return moved
    # MINPACK takes its steps in proportion to the values, so they are kept away from 0.
    angles = 2 * np.pi + np.arcsin(((logs[free] - middle) / half).clip(-0.99, 0.99))
    steps: dict[str, Any] = {"factor": 0.1, "epsfcn": 1e-12, "diag": np.ones(len(angles))}
    return placed(leastsq(misfit_at, angles, **steps, **_QUIETLY)[0])


def settled(
    geometry: Geometry, membrane: Membrane, solve: Callable[[Modes], Floats]
) -> tuple[Modes, Floats]:
    """What `solve` finds, on modes that were made for a membrane near enough to it."""
    for _ in range(_MOST_ROUNDS):
        logs = solve(modes := modes_of(geometry, membrane))
        _, cm, ra = change = logs - logs_of(membrane)
        if abs(change).max() < 0.02 if membrane.by_part else max(cm + ra, ra - change[0]) < 1.5:
            break
        membrane = with_logs(membrane, logs)
    return modes, logs


def with_logs(membrane: Membrane, logs: Floats) -> Membrane:
    values = zip(SPECIFIC, np.exp(logs), strict=True)
    with collect_warnings():  # a value on the way is no result
        return with_values(membrane, {key: f"{v:.6g} {SHOWN_UNITS[key]}" for key, v in values})


@dataclass(frozen=True)
class Search:
    """Of one loss on one cell. Values are the logarithms of RM, CM and RA."""

    loss: PlainLoss
    modes: Modes
    free: Mask

    def model(self, logs: Floats) -> Floats:
        return self.loss.problem.model(*self.modes.at(*np.exp(logs)))

    def _misfit(self, logs: Floats) -> Floats:
        return self.loss.misfit(self.model(logs))

    def _cost(self, logs: Floats) -> float:
        return float(np.sum(self._misfit(logs) ** 2))

    def best(self, start: Floats) -> Floats:
        starts = [start]
        for tau in _STARTING_TAUS:
            logs = start.copy()
            logs[0] = np.log(tau) - logs[1]
            # A cell answers in proportion to RM at a given time constant, or nearly.
            gain = np.log(max(self.loss.best_scale(self.model(logs)), 1e-9))
            logs = (logs + np.array([gain, -gain, 0])).clip(*BOUNDS)
            starts.append(np.where(self.free, logs, start))
        return self.nearest(min(starts, key=self._cost))

    def nearest(self, start: Floats) -> Floats:
        return minimised(self._misfit, start, self.free)

    def holding(self, logs: Floats, index: int, value: float) -> Floats:
        """The best fit with one more value held."""
        is_held = np.arange(len(logs)) == index
        return minimised(self._misfit, np.where(is_held, value, logs), self.free & ~is_held)

    def slopes(self, logs: Floats) -> Floats:
        """A column for each free value: how the voltages change with it."""
        nudges = 1e-3 * np.eye(len(logs))[self.free]
        changes = [(self.model(logs + nudge) - self.model(logs - nudge)) / 2e-3 for nudge in nudges]
        return self.loss.problem.design @ np.transpose(changes)

    def intervals(self, logs: Floats, variances: Floats, flatness: Floats) -> Floats:
        """The low and the high ends of the 90% intervals, as two rows.

        Each value is moved, with the others refitted, until the loss has risen by as much as the
        noise allows. Unlike a standard error, that finds an end that is open.
        """
        ends = np.array([logs, logs])
        for column, index in enumerate(np.flatnonzero(self.free).tolist()):
            guess = Z_90 * np.sqrt(variances[column])
            rise = max(guess**2 / flatness[column], 1e-14 * self._cost(logs + 1))
            for side, bound in enumerate(BOUNDS[:, index]):
                ends[side, index] = self._end(logs, index, bound, guess, rise)
        return ends

    def _end(self, logs: Floats, index: int, bound: float, guess: float, rise: float) -> float:
        direction, room = np.sign(bound - logs[index]), abs(bound - logs[index])
        least, inside, outside = self._cost(logs), 0.0, np.inf
        distance, moved = min(guess or room, 1, room), logs
        for _ in range(12):
            moved = self.holding(moved, index, logs[index] + direction * distance)
            ratio = np.sqrt(max(self._cost(moved) - least, 0) / rise)
            if abs(ratio - 1) < 0.02 or (ratio < 1 and distance == room):
                break
            inside, outside = (distance, outside) if ratio < 1 else (inside, distance)
            distance = min(distance / max(ratio, 0.3), room)
            if not inside < distance < outside:
                distance = (inside + outside) / 2
        return float(logs[index] + direction * distance)


def sharpened(plain: Search, logs: Floats, *, is_passive: bool) -> tuple[Search, Floats, Floats]:
    """The fit to report, and the ends of its intervals, from the plain fit at `logs`.

    Discounting slow noise leans on the first milliseconds, where an electrode does the most harm.
    So that fit is taken only if it is the sharper, lies within the plain one's intervals, and the
    response `is_passive`.
    """
    if not plain.free.any():
        return plain, logs, np.array([logs, logs])
    problem = plain.loss.problem
    drift = replace(plain, loss=DriftLoss(problem))
    moved = drift.nearest(logs)
    # Both are judged at one place, or the flatter place would decide which is sharper.
    slopes = drift.slopes(moved)
    weights, flatness = plain.loss.influence(slopes)
    drift_weights, drift_flatness = drift.loss.influence(slopes)
    residuals = problem.data - problem.design @ drift.model(moved)
    found = noise.variances(problem, slopes, residuals, np.c_[weights, drift_weights])
    variances, drift_variances = np.split(found, 2)
    if np.prod(drift_variances) > np.prod(variances):
        return plain, logs, plain.intervals(logs, variances, flatness)
    ends = drift.intervals(moved, drift_variances, drift_flatness)
    if is_passive and (abs(moved - logs)[plain.free] <= Z_90 * np.sqrt(variances)).all():
        return drift, moved, ends
    both = np.vstack([ends, plain.intervals(logs, variances, flatness)])
    return plain, logs, np.array([both.min(axis=0), both.max(axis=0)])
