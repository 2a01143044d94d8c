"""The first milliseconds of the responses, which show the rig's delay, filter and electrode."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.recordings.least_squares import LEAST_NOISE
from napari_morphdiam.recordings.noise import noise_in
from napari_morphdiam.recordings.responses import BRIEF, Response, mean_of, timing_of
from napari_morphdiam.recordings.transfer import Exponentials, Rig
from napari_morphdiam.tree.arrays import Floats

#: The most, in ms, by which a response may come before or after its stated time.
MOST_DELAY = 3.0
# In ms: the width of a bin, and the baseline that shows the noise.
_WIDTH, _BASELINE = 0.05, 40
# Within a few ms, any cell is some mixture of these time constants.
_ANY_CELL = (1.5, 20)
_FILTERINGS, _SETTLINGS = (0.005, 0.12, 0.35), (0.08, 0.3, 1)
# How many samples the first guess counts as independent.
_INDEPENDENT = 60


@dataclass(frozen=True)
class Onset:
    """The mean response in MΩ, at `lags` ms since the stated start.

    `edges` has the times and the relative sizes of the changes of current among those.
    """

    lags: Floats
    megohms: Floats
    noise: Floats
    edges: Floats

    def curve(self, rig: Rig, cell: Exponentials, lags: Floats) -> Floats:
        """Return its model, followed by the step response at further `lags`, since one call costs
        less.
        """
        shifted = (self.lags - self.edges[:, :1]).ravel()
        found = rig.step(cell, np.r_[shifted, lags])
        own = self.edges[:, 1] @ found[: len(shifted)].reshape(len(self.edges), -1)
        return np.concatenate([own, found[len(shifted) :]])

    def around(self, rig: Rig) -> "Onset | None":
        """Keep only the artefacts, which the fit of the membrane leaves out, and a little before.

        None if they are not in the recording, or too coarsely sampled to show anything.
        """
        last = self.edges[self.edges[:, 0] <= 1e3 * BRIEF, 0][:2].max()
        kept = (self.lags > rig.delay - rig.filtering - 1.5) & (self.lags < rig.delay + last + 1)
        noise = self.noise[kept][:, kept]
        near = Onset(self.lags[kept], self.megohms[kept], noise, self.edges)
        return near if kept.sum() >= 8 and near.lags[0] <= rig.delay else None


def onset_of(responses: Sequence[Response]) -> Onset:
    """Return the onset of the stimulus that shows it best, averaged with those that are timed
    alike.
    """

    def weight(one: Response) -> float:
        return one.steps[0].amplitude * len(one.sources)

    best = max(responses, key=lambda one: weight(one) * one.steps[0].amplitude)
    alike = [one for one in responses if timing_of(one) == timing_of(best)]
    total = sum(weight(one) * one.steps[0].amplitude for one in alike)
    mean = mean_of(alike, [1e-9 * weight(one) / total for one in alike])  # to a step of 1 nA
    lags, first = 1e3 * (mean.times - mean.start), 1e3 * mean.steps[0].duration
    reach = 2 * MOST_DELAY + (first if first <= 1e3 * BRIEF else 0)
    kept = (lags > -_BASELINE) & (lags < reach)
    bins = np.unique((lags[kept] / _WIDTH + 1e-3) // 1, return_inverse=True)[1]
    lags, megohms = (
        np.bincount(bins, v[kept]) / np.bincount(bins) for v in (lags, 1e3 * mean.change)
    )
    is_early, least = lags < -MOST_DELAY - 1.5, LEAST_NOISE * abs(megohms).max(initial=1e-6)
    covariance = least**2 * np.eye(int((~is_early).sum()))
    if is_early.sum() > 20:
        times, level = lags[is_early], np.ones((int(is_early.sum()), 1))
        noise = noise_in(times, megohms[is_early], level, float(np.diff(times).mean()), least)
        # Samples this close are smooth through a filter, which must not pass for precision.
        noise = dataclasses.replace(noise, white=max(noise.white, _WIDTH / noise.memory))
        covariance += noise.covariance(lags[~is_early])
    edges = np.array(
        [(1e3 * (t - mean.start), 1e9 * a) for t, a in mean.edges() if t >= mean.start]
    )
    return Onset(lags[~is_early], megohms[~is_early], covariance, edges[edges[:, 0] < reach])


def first_guess(onset: Onset) -> Rig:
    """Return the best of a grid of rigs, with a cell of any shape."""
    if (onset.lags < 0).sum() < 3 or (onset.lags > 0).sum() < 8:
        return Rig()
    delays = np.arange(-MOST_DELAY, MOST_DELAY + 0.01, 0.1).round(2)
    fine = np.arange(-1, onset.lags[-1] + MOST_DELAY + 0.1, 0.025).round(3)
    lags = onset.lags - delays[:, None, None] - onset.edges[:, :1]
    # Slow noise moves all samples alike, so it is their changes that count.
    extra = (0.003 * np.ptp(onset.megohms)) ** 2 * np.eye(len(onset.lags))
    whiten = np.linalg.inv(np.linalg.cholesky(onset.noise + extra))
    data, best = whiten @ onset.megohms, (np.inf, Rig())

    def columns_of(rig: Rig, tau: float, size: float) -> Floats:
        curve = rig.step(Exponentials.relaxing([tau], [size]), fine)
        return np.asarray(onset.edges[:, 1] @ np.interp(lags, fine, curve) @ whiten.T)

    for filtering in _FILTERINGS:
        plain = Rig(filtering=filtering)
        shared = [np.tile(whiten.sum(axis=1), (len(delays), 1))]
        shared += [columns_of(plain, tau, 1) for tau in _ANY_CELL]
        shared += [columns_of(dataclasses.replace(plain, megohms=1), 1, 0)]
        for settling in _SETTLINGS:
            rig = dataclasses.replace(plain, settling=settling)
            slow = columns_of(dataclasses.replace(rig, slow_megohms=1), 1, 0)
            design = np.stack([*shared, slow], axis=-1)
            products = design.swapaxes(1, 2) @ design
            products += 1e-9 * products * np.eye(design.shape[-1]) + 1e-30 * np.eye(
                design.shape[-1]
            )
            sizes = np.linalg.solve(products, (data @ design)[..., None])
            squares = ((design @ sizes)[..., 0] - data) ** 2
            # A poor match anywhere means that the samples tell less than their noise suggests.
            costs = _INDEPENDENT * np.log(squares.mean(axis=1) + 1)
            costs += 2 * np.log1p(((delays - filtering) / 0.1) ** 2) + np.log(settling / 0.1) ** 2
            if costs[place := costs.argmin()] < best[0]:
                megohms, slow_megohms = sizes[place, -2:, 0].tolist()
                found = {"megohms": megohms, "slow_megohms": slow_megohms}
                best = costs[place], dataclasses.replace(rig, delay=float(delays[place]), **found)
    return best[1]
