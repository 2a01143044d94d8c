"""A cell's log diameters after learning from measurements, with what stays uncertain."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters.blending import Blend
from napari_morphdiam.diameters.descriptors import Arbor
from napari_morphdiam.diameters.scatter import LocalField, Scatter, patterns
from napari_morphdiam.tree.arrays import Floats, Ints

# In log units. Neighbouring measurements may differ by this much without implying a trend.
MEASUREMENT_ERROR = 0.08
# How well an input resistance fixes the mean log diameter.
_SCALE_ERROR = 0.07
# The regression costs the cube of this. Further measurements are met by the blend alone.
_MOST_REGRESSED = 300
_PROBES = 100


@dataclass(frozen=True)
class Weights:
    """What is believed of the cell-wide patterns' weights before the cell is measured."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Guess:
    """A model's log diameters for the nodes of an arbor."""

    arbor: Arbor
    logs: Floats

    @property
    def shape(self) -> Floats:
        return self.logs - self.arbor.mean_of(self.logs)


def lab_weights(scatter: Scatter, measured_cells: Iterable[tuple[Guess, Floats]]) -> Weights:
    """The weights to expect of a new cell, from the true log diameters of others in its lab."""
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
        self._arbor, self._prior = guess.arbor, weights.covariance
        self._patterns = patterns(guess.arbor, guess.shape)
        self._local = LocalField(scatter, guess.arbor, guess.shape)
        self._known = np.flatnonzero(np.isfinite(measured))
        every = max(1, -(-len(self._known) // _MOST_REGRESSED))
        self._regressed = self._known[::every]
        self._blend = Blend(guess.arbor, self._known)
        self._noise = self._local.among(self._regressed)
        self._noise += MEASUREMENT_ERROR**2 * np.eye(len(self._regressed))

        self.mean = guess.logs + self._patterns @ weights.mean
        if len(self._known):
            self.mean += self._regression((measured - self.mean)[self._regressed])
            self.mean += self._blend((measured - self.mean)[self._known])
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
        self._widening = float(np.interp(1 - left / at_first, (0, 1), scatter.widenings))

    def adjustable(self) -> Floats:
        """1 where a change of scale applies in full, falling to 0 at the measured nodes."""
        return 1 - self._blend(np.ones(len(self._known)))

    def deviations(self) -> Floats:
        """The standard deviation of each node's log diameter."""
        variances = ((self._patterns @ self._prior) * self._patterns).sum(axis=1)
        variances += self._local.variances()
        for direction in np.linalg.inv(np.linalg.cholesky(self._covariance())):
            variances -= self._spread(direction) ** 2
        return np.asarray(self._widening * np.sqrt(variances.clip(0) * self._blend.freedom()))

    def draw(self, rng: np.random.Generator) -> Floats:
        """A plausible cell: a draw from the prior, corrected to agree with the measurements."""
        weights = np.linalg.cholesky(self._prior) @ rng.standard_normal(len(self._prior))
        departure = self._patterns @ weights + self._local.draw(rng)
        errors = MEASUREMENT_ERROR * rng.standard_normal(len(self._regressed))
        departure -= self._regression(departure[self._regressed] + errors)
        departure -= self._blend(departure[self._known])
        return np.asarray(self.mean + self._widening * departure)

    def most_informative(self, count: int) -> Ints:
        """Unmeasured nodes, each the one that most cuts the variance left along the cable."""
        probes = self._arbor.evenly_spaced(3 * _PROBES)
        nodes = np.union1d(probes, self._regressed)
        design = self._patterns[nodes]
        covariance = design @ self._prior @ design.T + self._local.among(nodes)
        cable = np.bincount(np.searchsorted(nodes, probes), minlength=len(nodes))

        def measure(index: int) -> None:
            column = covariance[index].copy()
            covariance[:] -= np.outer(column, column) / (column[index] + MEASUREMENT_ERROR**2)

        for index in np.searchsorted(nodes, self._regressed):
            measure(index)
        is_open, chosen = ~np.isin(nodes, self._known), []
        for _ in range(min(count, int(is_open.sum()))):
            gain = covariance**2 @ cable / (covariance.diagonal() + MEASUREMENT_ERROR**2)
            chosen.append(int(np.where(is_open, gain, -1).argmax()))
            is_open[chosen[-1]] = False
            measure(chosen[-1])
        return nodes[chosen]

    def _covariance(self) -> Floats:
        """Of the regressed measurements."""
        design = self._patterns[self._regressed]
        return np.asarray(design @ self._prior @ design.T + self._noise)

    def _spread(self, weights: Floats) -> Floats:
        """Every node's covariance with the regressed measurements, summed with these weights."""
        cell_wide = self._prior @ (self._patterns[self._regressed].T @ weights)
        return np.asarray(self._patterns @ cell_wide + self._local.times(self._regressed, weights))

    def _regression(self, residuals: Floats) -> Floats:
        return self._spread(np.asarray(np.linalg.solve(self._covariance(), residuals), float))
