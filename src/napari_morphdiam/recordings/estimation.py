"""The most probable membrane, slow conductance and rig, given the responses and the priors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from napari_morphdiam.recordings import parameters
from napari_morphdiam.recordings.discrepancy import onset_whitener, response_whitener
from napari_morphdiam.recordings.least_squares import Problem
from napari_morphdiam.recordings.onset import MOST_DELAY, Onset
from napari_morphdiam.recordings.optimisation import minimised
from napari_morphdiam.recordings.parameters import (
    CM,
    DELAY,
    FILTERING,
    LEEWAY,
    LIMITS,
    MEGOHMS,
    PICOFARADS,
    RA,
    RM,
    SAG,
    SAG_TAU,
    SETTLING,
    SLOW_MEGOHMS,
    at,
    rig_of,
)
from napari_morphdiam.recordings.responses import Response
from napari_morphdiam.recordings.transfer import (
    Exponentials,
    Rig,
    seen_through_pipette,
    with_slow_conductance,
)
from napari_morphdiam.simulation.cable.modes import Modes
from napari_morphdiam.simulation.description.fit_record import TYPICAL_RA
from napari_morphdiam.tree.arrays import Floats, Mask

_STARTING_TAUS, _TOLERANCE = (0.002, 0.006, 0.02, 0.06, 0.2), 1e-4
# By how much each addition to the model must lower the sum of squares. For sag, that depends on the
# share of a response that it shows as.
_SAG_EVIDENCE, _PIPETTE_EVIDENCE = {0.02: 20, 0.05: 8}, 3
#: In ms: an electrode that is slower than this can pass for the cell.
SLOW_SETTLING = 0.35
# MΩ: a pipette has so much even if the bridge hides it.
_LEAST_PIPETTE = 4
# Student's factor for 90%, since slow noise is known from only about 15 independent stretches.
_T_90 = 1.75
_OF_THE_CELL = at(RM, CM, RA, SAG, SAG_TAU)


@dataclass(frozen=True)
class Estimation:
    """`values` are the current `unknowns`, of which the `free` ones are fitted.

    With `weights` as a matrix and a vector, `matrix @ model - vector` are independent residuals of
    unit size. Without an `onset`, the rig stays as guessed, but for its delay and resistance.
    """

    problem: Problem
    onset: Onset | None
    modes: Modes
    values: Floats
    free: Mask
    priors: Callable[[Floats], Floats]
    weights: tuple[Floats, Floats]

    @property
    def has_sag(self) -> bool:
        return bool(self.free[SAG])

    @property
    def rig(self) -> Rig:
        return rig_of(self.values)

    @property
    def tau(self) -> float:
        """The product RM × CM, in ms."""
        return float(1e3 * np.exp(self.values[RM] + self.values[CM]))

    def cell(self, values: Floats | None = None) -> Exponentials:
        values = self.values if values is None else values
        rm, cm, ra, share, tau = np.exp(values[:FILTERING])
        taus, megohms = self.modes.at(rm, cm, ra)
        cell = Exponentials.relaxing((1e3 * taus).clip(1e-4), megohms)
        if values[PICOFARADS] > 1e-3:
            pipette = float(np.hypot(values[SLOW_MEGOHMS], _LEAST_PIPETTE))
            cell = seen_through_pipette(cell, pipette, values[PICOFARADS])
        return with_slow_conductance(cell, 1e-3 * share / (rm * cm), tau) if self.has_sag else cell

    def curve(self, response: Response) -> Floats:
        """Return the curve in volts at each of its samples, from the same level as its `change`."""
        times, rig = 1e3 * response.times, self.rig
        span = times[-1] - 1e3 * min(time for time, _ in response.edges()) + MOST_DELAY + 2
        grid = rig.delay - rig.filtering + np.r_[0, np.geomspace(1e-3, span, 1000)]
        step, volts = rig.step(self.cell(), grid), np.zeros(len(times))
        for time, amperes in response.edges():
            volts += 1e6 * amperes * np.interp(times - 1e3 * time, grid, step)
        return volts - (volts[response.at_rest].mean() if response.given_rest is None else 0)

    def _model(self, values: Floats) -> Floats:
        """Return the model at the onset's samples, and then at the knots."""
        rig, cell = rig_of(values), self.cell(values)
        if self.onset is None:
            return rig.step(cell, self.problem.knots)
        return self.onset.curve(rig, cell, self.problem.knots)

    def _residuals(self, values: Floats) -> Floats:
        matrix, vector = self.weights
        return np.concatenate([self.priors(values), matrix @ self._model(values) - vector])

    def _slopes(self, function: Callable[[Floats], Floats], free: Mask) -> Floats:
        nudges, here = np.diag(3e-4 * LEEWAY)[free], function(self.values)
        return np.transpose([(function(self.values + one) - here) / one.sum() for one in nudges])

    def cost(self) -> float:
        return float(np.sum(self._residuals(self.values) ** 2))

    def fitted(self, among: Mask | bool = True) -> Estimation:
        found = minimised(self._residuals, self.values, self.free & among, LIMITS, _TOLERANCE)
        return replace(self, values=found)

    def moved(self, places: list[int], steps: Floats | float) -> Estimation:
        """Held values stay."""
        values = self.values.copy()
        values[places] += steps
        return replace(self, values=np.where(self.free, values.clip(*LIMITS), self.values))

    def reweighed(self) -> Estimation:
        """Weigh the data again, with the noise and the model's own error, as the residuals show
        them now.
        """
        problem, count = self.problem, len(self.problem.knots)
        model = self._model(self.values)
        freedom = self._slopes(self._model, self.free) * LEEWAY[self.free]
        own = freedom[-count:, (_OF_THE_CELL | at(MEGOHMS))[self.free]]
        # What any smooth response could explain is no noise, or a poor fit would excuse itself.
        shapes = np.c_[own, problem.smooth_shapes]
        matrix, vector = problem.reduced([b.noise(model[-count:], shapes) for b in problem.bins])
        taus = self.tau, self.has_sag * float(np.exp(self.values[SAG_TAU]))
        misses, step = matrix @ model[-count:] - vector, self.cell().step(problem.lags)
        whiten, megohms = response_whitener(problem.lags, step, taus, matrix, misses, own)
        matrix, vector = whiten @ matrix, whiten @ vector
        if (onset := self.onset) is not None:
            whiten = onset_whitener(onset, self.rig, model[:-count], freedom[:-count], megohms)
            matrix, vector = block_diag(whiten, matrix), np.r_[whiten @ onset.megohms, vector]
        return replace(self, weights=(matrix, vector))

    @cached_property
    def _linearised(self) -> tuple[Mask, Floats]:
        """The residuals' slopes by each free value, and by the pipette's capacitance."""
        free = self.free | at(PICOFARADS)
        return free, self._slopes(self._residuals, free)

    def with_pipette_if_shown(self) -> Estimation:
        """Its capacitance is nearly the same as more of the cell's, so it needs evidence."""
        rig, (picofarads, gain) = self.rig, self._pipette_at_first_order()
        changes = [[picofarads, 0, 0, 0]] * (picofarads > 0 and gain > _PIPETTE_EVIDENCE)
        if shown := parameters.shown_picofarads(rig):
            # Without the capacitance, the fit has given part of the electrode to the cell.
            ohms = rig.slow_megohms
            changes = [[shown, ohms / 2, ohms / 2, 0.4], [shown / 2, ohms, ohms, 0]]
            changes = changes[: 1 + (rig.settling > SLOW_SETTLING)]
        if self.onset is None or not changes:
            return self
        start = replace(self, free=self.free | at(PICOFARADS))
        places = [PICOFARADS, MEGOHMS, SLOW_MEGOHMS, SETTLING]
        other = min(
            (start.moved(places, np.array(c)).fitted() for c in changes), key=Estimation.cost
        )
        is_shown = self.cost() - other.cost() > _PIPETTE_EVIDENCE
        return other.reweighed().fitted() if is_shown else self

    def _pipette_at_first_order(self) -> tuple[float, float]:
        """Return its picofarads, and by how much they would lower the sum of squares."""
        free, slopes = self._linearised
        steps = np.linalg.lstsq(slopes, -self._residuals(self.values))[0]
        return float(steps[free[:PICOFARADS].sum()]), float(np.sum((slopes @ steps) ** 2))

    def reaches(self) -> tuple[Floats, float]:
        """Return how far the 90% intervals reach below and above the logarithms of RM, CM and RA,
        as two rows; and how far RA's would without its prior.
        """
        free, slopes = self._linearised

        def covariance(rows: Floats, among: Mask) -> Floats:
            some, found = rows[:, among[free]], np.zeros((len(free), len(free)))
            found[np.ix_(among, among)] = np.linalg.inv(some.T @ some + 1e-3 * np.eye(among.sum()))
            return found

        variances = np.array([covariance(slopes, self.free).diagonal()[:SAG]] * 2)
        if not self.free[PICOFARADS]:  # what it might be can move each value only one way
            wider = covariance(slopes, free)
            sides = (wider[PICOFARADS, :SAG] > 0).astype(int)
            variances[sides, range(SAG)] = wider.diagonal()[:SAG]
        of_data = covariance(slopes[1:], self.free)[RA, RA]
        return _T_90 * np.sqrt(variances), float(_T_90 * np.sqrt(of_data))

    def for_other_diameters(self, modes: Modes) -> Floats:
        """Return the values that another version of the cell would get."""
        return replace(self, modes=modes).fitted(_OF_THE_CELL | at(MEGOHMS)).values


def estimated(
    problem: Problem, onset: Onset | None, rig: Rig, modes: Modes, free: Mask, ra_spread: float
) -> Estimation:
    """`rig` is the first guess. Of RM, CM and RA, those that are not `free` are as in `modes`."""
    membrane = modes.membrane
    logs = np.log([membrane.rm, membrane.cm, TYPICAL_RA if free[RA] else membrane.ra])
    guess = rig.delay - rig.filtering if onset is None else None
    shape = () if onset is None else (FILTERING, SETTLING, SLOW_MEGOHMS)
    free = at(*np.flatnonzero(free), DELAY, MEGOHMS, *shape)
    # Ordinary least squares give the start. The electrode would take up the model's errors there.
    at_first = _OF_THE_CELL | (at(MEGOHMS) & (onset is None))
    matrix, vector = problem.reduced([None] * len(problem.bins))
    size = 3e-3 * np.linalg.norm(vector)

    def priors(values: Floats) -> Floats:
        return parameters.oddness(values, ra_spread, guess)

    values, weights = parameters.first_values(logs, rig), (matrix / size, vector / size)
    plain = _scaled(Estimation(problem, None, modes, values, free, priors, weights)).fitted(
        at_first
    )
    passive = replace(plain, onset=onset)
    if _visible_sag(sagging := _with_sag(plain).fitted(at_first)) > min(_SAG_EVIDENCE):
        sagging = replace(sagging, onset=onset).reweighed().fitted().reweighed().fitted()
        evidence = replace(passive, weights=sagging.weights).fitted().cost() - sagging.cost()
        share = _visible_sag(sagging)
        if any(share > least and evidence > enough for least, enough in _SAG_EVIDENCE.items()):
            return sagging.with_pipette_if_shown()
    return passive.reweighed().fitted().reweighed().fitted().with_pipette_if_shown()


def _scaled(start: Estimation) -> Estimation:
    """Return the best of a few time constants, each with the RM that gives the right size."""
    (matrix, vector), starts = start.weights, [start]
    for tau in _STARTING_TAUS:
        timed = start.moved([RM], np.log(1e3 * tau / start.tau))
        found = matrix @ timed.cell().step(start.problem.lags)
        gain = np.log(max(float(found @ vector / (found @ found)), 1e-9))
        starts.append(timed.moved([RM, CM], np.array([gain, -gain])))
    return min(starts, key=Estimation.cost)


def _with_sag(passive: Estimation) -> Estimation:
    """Return the best of a few slow conductances, each taken from the leak."""
    sagging = replace(passive, free=passive.free | at(SAG, SAG_TAU))
    starts = (
        sagging.moved([RM, SAG, SAG_TAU], np.log([1 + size / 4, size, tau]))
        for size in (0.3, 1.3, 4)
        for tau in (0.3, 1, 3)
    )
    return min(starts, key=Estimation.cost)


def _visible_sag(fit: Estimation) -> float:
    """Return the largest share by which a fitted curve falls back in its step, or rebounds after
    it.
    """
    cell, shares = fit.cell(), [0.0]
    for response in fit.problem.responses:
        step, last = response.main, response.times[response.in_fit][-1]
        lags = np.geomspace(1, 1e3 * max(last - step.start, 2e-3), 100)
        curve = cell.step(lags) - cell.step(lags - 1e3 * step.duration)
        is_on = lags < 1e3 * step.duration
        fall = curve[is_on].max() - curve[is_on][-1] if is_on.any() else 0
        shares.append(max(fall, -curve.min()) / curve.max())
    return max(shares)
