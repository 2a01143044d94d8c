"""A cell's log diameters after learning from measurements, with what stays uncertain."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters.blending import Blend
from napari_morphdiam.diameters.descriptors import TreeDescriptors, evenly_spaced
from napari_morphdiam.diameters.scatter import LocalField, Scatter, patterns
from napari_morphdiam.tree.arrays import Floats, Ints

# In log units. Neighbouring measurements may differ by this much without implying a trend.
MEASUREMENT_ERROR = 0.08
# How well an input resistance fixes the mean log diameter.
_SCALE_ERROR = 0.07
# The regression costs the cube of this. Further measurements are met by the blend alone.
_MOST_REGRESSED = 300
_PROBES = 100
# The nodes that a plan chooses from. Training calibrates the intervals with the same number.
_CANDIDATES = 210
# The roughnesses that a cell is tried with, in standard deviations.
_ROUGHNESSES = np.linspace(-2.5, 2.5, 9)


@dataclass(frozen=True)
class Weights:
    """What is believed of the cell-wide patterns' weights before the cell is measured."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Guess:
    """A model's log diameters for the nodes of an arbor."""

    arbor: TreeDescriptors
    logs: Floats

    @property
    def shape(self) -> Floats:
        return self.logs - self.arbor.mean_of(self.logs)


def lab_weights(scatter: Scatter, measured_cells: Iterable[tuple[Guess, Floats]]) -> Weights:
    """Return the weights to expect of a new cell, from the true log diameters of others
    in its lab.
    """
    count = len(scatter.within_lab)
    information, evidence = np.zeros((count, count)), np.zeros(count)
    for guess, truth in measured_cells:
        nodes = np.unique(guess.arbor.evenly_spaced(_PROBES))
        nodes = nodes[np.isfinite(truth[nodes])]
        design = patterns(guess.arbor, guess.shape)[nodes]
        noise = LocalField(scatter, guess.arbor, guess.shape).among(nodes)
        noise += design @ scatter.within_lab @ design.T + MEASUREMENT_ERROR**2 * np.eye(len(nodes))
        weighted = np.linalg.solve(noise, design).T
        information += weighted @ design
        evidence += weighted @ (truth - guess.logs)[nodes]
    lab = np.linalg.solve(np.eye(count) + scatter.between_labs @ information, scatter.between_labs)
    return Weights(lab @ evidence, (lab + lab.T) / 2 + scatter.within_lab)


class Posterior:
    """A regression spreads each measurement over the cell; a blend then makes it exact.

    `measured` has a log diameter or NaN per node. `scale_is_known` says that an input resistance
    will fix the overall scale, which narrows the spread; moving the mean is up to the caller.
    """

    def __init__(
        self,
        scatter: Scatter,
        guess: Guess,
        weights: Weights,
        measured: Floats,
        *,
        scale_is_known: bool = False,
    ) -> None:
        self._arbor, self._prior, self._scatter = guess.arbor, weights.covariance, scatter
        self._patterns = patterns(guess.arbor, guess.shape)
        self._local = LocalField(scatter, guess.arbor, guess.shape)
        self._known = np.flatnonzero(np.isfinite(measured))
        every = max(1, -(-len(self._known) // _MOST_REGRESSED))
        self._regressed = self._known[::every]
        self._blend = Blend(guess.arbor, self._known)
        self._noise = self._local.among(self._regressed)
        self._noise += MEASUREMENT_ERROR**2 * np.eye(len(self._regressed))

        self.mean = guess.logs + self._patterns @ weights.mean
        #: The local variance of this cell over that of a usual one.
        self.roughness = 1.0
        if len(self._known):
            if scatter.roughness_spread:
                self._learn_roughness((measured - self.mean)[self._regressed])
            self.mean += self._regression((measured - self.mean)[self._regressed])
            self.mean += self._blend((measured - self.mean)[self._known])
        self._lift = scatter.lift * self.roughness * (self.adjustable() if len(self._known) else 1)
        self.mean += self._lift
        average = np.array([guess.arbor.mean_of(column) for column in self._patterns.T])
        if scale_is_known:
            linked = self._prior @ average
            explained = np.outer(linked, linked) / (average @ linked + _SCALE_ERROR**2)
            self._prior = self._prior - explained

        # How much of the doubt about the cell's scale is left decides between the two widenings.
        linked = self._patterns[self._regressed] @ self._prior @ average
        left = average @ self._prior @ average - linked @ np.linalg.solve(
            self._covariance(), linked
        )
        at_first = average @ (scatter.between_labs + scatter.within_lab) @ average
        self._scale_known = float(1 - left / at_first)
        self._widening = float(np.interp(self._scale_known, (0, 1), scatter.widenings))

    def _learn_roughness(self, residuals: Floats) -> None:
        """Cells differ widely in how much neighbouring diameters scatter."""
        cell_wide, scores = self._covariance() - self._noise, -(_ROUGHNESSES**2)
        factors = np.exp(2 * self._scatter.roughness_spread * _ROUGHNESSES)
        for index, factor in enumerate(factors):
            covariance = cell_wide + factor * self._noise
            scores[index] -= np.linalg.slogdet(covariance)[1]
            scores[index] -= residuals @ np.linalg.solve(covariance, residuals)
        self.roughness = float(np.average(factors, weights=np.exp((scores - scores.max()) / 2)))
        self._noise *= self.roughness
        self._local.roughen(np.sqrt(self.roughness))

    def adjustable(self) -> Floats:
        """Return 1 where a change of scale applies in full, falling to 0 at the measured nodes."""
        return 1 - self._blend(np.ones(len(self._known)))

    def deviations(self) -> Floats:
        """Return the standard deviation of each node's log diameter."""
        variances = ((self._patterns @ self._prior) * self._patterns).sum(axis=1)
        variances += self._local.variances()
        for direction in np.linalg.inv(np.linalg.cholesky(self._covariance())):
            variances -= self._spread(direction) ** 2
        return np.asarray(self._widening * np.sqrt(variances.clip(0) * self._blend.freedom()))

    @property
    def centre(self) -> Floats:
        """The centre of the plausible cells, which are rough and so need no lift."""
        return self.mean - self._lift

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.centre + self.departure(rng)

    def mismeasurement(self, rng: np.random.Generator, errors: Floats) -> Floats:
        """Draw errors of these sizes at the measured nodes, alike in neighbours, and
        fading beyond.
        """
        if not len(self._known):
            return np.zeros(len(errors))
        standard = self._local.draw(rng) / np.sqrt(self._local.variances())
        return self._blend((errors * standard)[self._known])

    def departure(self, rng: np.random.Generator, scale: float | None = None) -> Floats:
        """Return a plausible cell's departure: a draw from the prior, corrected to agree with the
        measurements.

        `scale` replaces the standard normal number that sets the overall thickness.
        """
        chances = rng.standard_normal(len(self._prior))
        chances[0] = chances[0] if scale is None else scale
        weights = np.linalg.cholesky(self._prior) @ chances
        departure = self._patterns @ weights + self._local.draw(rng)
        if not len(self._known):
            return np.asarray(self._widening * departure)
        errors = (
            MEASUREMENT_ERROR * np.sqrt(self.roughness) * rng.standard_normal(len(self._regressed))
        )
        departure -= self._regression(departure[self._regressed] + errors)
        departure -= self._blend(departure[self._known])
        return np.asarray(self._widening * departure)

    def doubt_about(self, importance: Floats) -> float:
        """Return the standard deviation of the log diameters' sum with these weights."""
        return float(self.plan(importance, 0)[1][0])

    def plan(
        self, importance: Floats, count: int, beside: Floats | None = None
    ) -> tuple[Ints, Floats]:
        """Return the unmeasured nodes that tell most about that sum, best first.

        With them comes its standard deviation, now and after each further measurement. With a row
        of `importance` for each of several sums, their variances are added. The sums `beside`
        count only for the choice.
        """
        aimed = len(importance := np.atleast_2d(importance))
        importance = np.vstack([importance, *([] if beside is None else beside)])
        importance[:, self._known] = 0
        everywhere = np.arange(importance.shape[1])
        with_sum = self._patterns @ (self._prior @ (importance @ self._patterns).T)
        with_sum += np.transpose([self._local.times(everywhere, row) for row in importance])
        variance = float(np.sum((importance.T * with_sum)[:, :aimed]))
        # The same candidates for any usual count, so that a short plan is the start of a long one.
        reach = abs(importance).sum(axis=0) + 1e-15
        probes = evenly_spaced(reach, max(_CANDIDATES, 2 * count) if count else 0)
        nodes = np.union1d(probes, self._regressed)
        design, linked = self._patterns[nodes], with_sum[nodes]
        covariance = design @ self._prior @ design.T + self._local.among(nodes)
        error = self.roughness * MEASUREMENT_ERROR**2

        def measure(index: int) -> float:
            """Take in one measurement, and give the variance of the sum that it explains."""
            column, shared = covariance[index].copy(), linked[index].copy()
            gains = column / (column[index] + error)
            covariance[:] -= np.outer(gains, column)
            linked[:] -= np.outer(gains, shared)
            return float(shared[:aimed] @ shared[:aimed] / (column[index] + error))

        left = [variance - sum(map(measure, np.searchsorted(nodes, self._regressed).tolist()))]
        is_open, chosen = ~np.isin(nodes, self._known), []
        for _ in range(min(count, int(is_open.sum()))):
            gains = (linked**2).sum(axis=1) / (covariance.diagonal() + error)
            chosen.append(int(np.where(is_open, gains, -1).argmax()))
            is_open[chosen[-1]] = False
            left.append(left[-1] - measure(chosen[-1]))
        variances = np.array(left).clip(0)
        known = 1 - (1 - self._scale_known) * variances / (variances[0] or 1)
        widenings = np.interp(known, (0, 1), self._scatter.resistance_widenings)
        return nodes[chosen], widenings * np.sqrt(variances)

    def _covariance(self) -> Floats:
        """Return the covariance of the regressed measurements."""
        design = self._patterns[self._regressed]
        return np.asarray(design @ self._prior @ design.T + self._noise)

    def _spread(self, weights: Floats) -> Floats:
        """Return every node's covariance with the regressed measurements, summed with these
        weights.
        """
        cell_wide = self._prior @ (self._patterns[self._regressed].T @ weights)
        return np.asarray(self._patterns @ cell_wide + self._local.times(self._regressed, weights))

    def _regression(self, residuals: Floats) -> Floats:
        return self._spread(np.asarray(np.linalg.solve(self._covariance(), residuals), float))
