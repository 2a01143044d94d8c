"""The part of a sweep that answers one stimulus: its baseline, and the samples to be fitted.

A stimulus is a step or a pulse, or several that follow each other closely.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_morphdiam.messages import Message, MorphdiamError
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.simulation.description.trials import Current
from napari_morphdiam.tree.arrays import Floats, Mask

# Seconds. The electrode rings for this long after each edge of the current.
ARTEFACT = 1e-3
# In a pulse no longer than this, the electrode's voltage cannot be told from the cell's.
BRIEF = 5e-3
# More baseline or decay than this adds only drift. A step is forgotten after twice as long.
LONGEST = 0.5
# Steps with less of a pause between them are one stimulus.
_APART = 0.1
# So that a sample that falls on a bound is not lost to rounding.
_SLACK = 1e-9
_FEWEST_SAMPLES = 8


class Unusable(MorphdiamError):
    """Its text says why a response is left out, and goes after the sweep's name."""


class Source(NamedTuple):
    """A sweep's name, and the time in it at which a stimulus starts."""

    sweep: str
    start: float


@dataclass(frozen=True, eq=False)
class Response:
    """The mean of the `sources`. All times are on the clock of the first, in seconds.

    `earlier` are the steps from which the cell may still be recovering. The fit sees the times from
    `fit_from` to `fit_to`, less the artefacts. Those come `delay` after each edge of the current,
    and a filter lets them begin `lead` before that.
    """

    sources: tuple[Source, ...]
    steps: tuple[Current, ...]
    earlier: tuple[Current, ...]
    times: Floats
    volts: Floats
    given_rest: float | None
    fit_from: float | None
    fit_to: float
    delay: float = 0
    lead: float = 0

    @property
    def start(self) -> float:
        return self.steps[0].start

    @property
    def end(self) -> float:
        return end_of(self.steps[-1])

    @property
    def main(self) -> Current:
        """The step that carries the most charge."""
        return max(self.steps, key=lambda step: abs(step.amplitude) * step.duration)

    def edges(self) -> Iterator[tuple[float, float]]:
        """Yield the time and the size of each change of the current."""
        for step in (*self.earlier, *self.steps):
            yield from ((step.start, step.amplitude), (end_of(step), -step.amplitude))

    @property
    def in_baseline(self) -> Mask:
        """A stated start is often a little late, so the last millisecond is avoided if possible."""
        lags = self.times - self.start - min(self.delay - self.lead, 0)
        for baseline in (lags <= -ARTEFACT, lags < -_SLACK):
            if baseline.any():
                return baseline
        return lags <= _SLACK

    @property
    def at_rest(self) -> Mask:
        """The end of the baseline, since a real one wanders."""
        baseline = self.in_baseline
        last = float(self.times[baseline].max(initial=-np.inf))
        return baseline & (self.times > last - _APART)

    @cached_property
    def rest(self) -> float:
        return float(
            self.volts[self.at_rest].mean() if self.given_rest is None else self.given_rest
        )

    @property
    def change(self) -> Floats:
        return self.volts - self.rest

    @property
    def is_clear(self) -> Mask:
        """The samples after the start that are free of the electrode's artefacts."""
        times, opens = self.times - self.delay, (self.fit_from or -np.inf) - self.delay
        chosen = times > self.start
        for step in self.steps:
            if step.duration <= BRIEF and opens < step.start:
                chosen &= (times < step.start) | (times > end_of(step))
            for edge in (step.start, end_of(step)):
                # A window that is opened within an artefact is meant so.
                lasts = opens - edge if edge + _SLACK < opens < edge + ARTEFACT else ARTEFACT
                is_before = times < edge - ARTEFACT / 10 - self.lead
                chosen &= is_before | (times >= edge + lasts - _SLACK)
        return chosen

    @property
    def in_fit(self) -> Mask:
        opens = -np.inf if self.fit_from is None else self.fit_from - _SLACK
        return self.is_clear & (self.times >= opens) & (self.times <= self.fit_to + _SLACK)

    def during(self, step: Current) -> Mask:
        times = self.times - self.delay
        return (times > step.start) & (times < end_of(step))

    @property
    def charging(self) -> Mask:
        return self.in_fit & self.during(self.main) & (self.main.duration > BRIEF)

    @property
    def decaying(self) -> Mask:
        return self.in_fit & (self.times - self.delay > end_of(self.main))

    @cached_property
    def size(self) -> float:
        """The size in volts, and positive in the current's direction: late in the step, or just
        after it.
        """
        if (charging := self.charging).any():
            values = self.change[charging][charging.sum() // 2 :]
        else:
            part = self.decaying if self.decaying.any() else self.in_fit
            values = self.change[part][self.times[part] <= self.times[part][0] + BRIEF]
        return float(values.mean() * np.sign(self.main.amplitude))

    @cached_property
    def noise(self) -> float:
        """The larger scatter in volts, of the baseline or about the trend of the last samples."""
        scatter, last = [self.volts[self.in_baseline]], self.in_fit & (self.times > self.end)
        part = last if last.sum() > 20 else self.charging
        if len(tail := np.flatnonzero(part)[part.sum() // 2 :]) > 10:
            tail = tail[:: 1 + len(tail) // 1000]
            times, volts = self.times[tail], self.volts[tail]
            scatter.append(volts - np.polynomial.Polynomial.fit(times, volts, 3)(times))
        return max((float(values.std()) for values in scatter if len(values)), default=0.0)

    @property
    def label(self) -> str:
        words = [f"{1e12 * s.amplitude:.4g} pA for {1e3 * s.duration:.4g} ms" for s in self.steps]
        return ", then ".join(words) if len(words) < 3 else f"{words[0]}, and {len(words) - 1} more"

    def until(self, time: float) -> "Response":
        """Return the response without what comes from then on."""
        count = np.searchsorted(self.times, time)
        steps = tuple(step for step in self.steps if step.start < time) or self.steps[:1]
        kept = {"steps": steps, "times": self.times[:count], "volts": self.volts[:count]}
        return dataclasses.replace(self, **kept)  # type: ignore[arg-type]


def end_of(step: Current) -> float:
    return step.start + step.duration


def stimuli_among(steps: Sequence[Current]) -> list[tuple[Current, ...]]:
    stimuli: list[tuple[Current, ...]] = []
    for step in steps:
        if stimuli and step.start - end_of(stimuli[-1][-1]) < _APART:
            stimuli[-1] += (step,)
        else:
            stimuli.append((step,))
    return stimuli


def response_of(
    sweep: Sweep,
    steps: tuple[Current, ...],
    *,
    fit_from: float | None,
    fit_to: float | None,
    rest: float | None,
) -> Response:
    """`fit_from` and `fit_to` are on the sweep's clock. A given `rest` replaces the baseline."""
    start, end = steps[0].start, end_of(steps[-1])
    first, last = start - LONGEST, max(end + LONGEST, fit_to or end)
    earlier = [step for step in sweep.steps or () if start - 2 * LONGEST < end_of(step) <= start]
    for other in earlier:
        first = max(first, _parting(end_of(other), start) + _SLACK)
    for other in (other for other in sweep.steps or () if other.start >= end - _SLACK):
        last = min(last, _parting(end, other.start) - ARTEFACT / 10)
    span = f"its times run from {1e3 * sweep.times[0]:g} to {1e3 * sweep.times[-1]:g} ms"
    if start >= sweep.times[-1]:
        raise Unusable(
            f"ends before the step starts at {1e3 * start:g} ms: {span}; check the units"
        )
    kept = slice(*np.searchsorted(sweep.times, [first, last + _SLACK]))
    response = Response(
        (Source(sweep.name, start),),
        steps,
        tuple(earlier),
        sweep.times[kept],
        sweep.volts[kept],
        rest,
        fit_from if fit_from is not None and fit_from > start + _SLACK else None,
        np.inf if fit_to is None else fit_to,
    )
    if rest is None and not response.in_baseline.any():
        text = "has no baseline before the step; give the resting potential ({option:rest})"
        raise Unusable(Message("no_baseline", text))
    if not has_enough_samples(response):
        text = "has too few samples to fit: {span}; check the stimulus, {option:fit_from} and "
        raise Unusable(Message("too_few_samples", text + "{option:fit_to}", span=span))
    return response


def has_enough_samples(response: Response) -> bool:
    return bool(response.in_fit.sum() >= _FEWEST_SAMPLES)


def _parting(end: float, start: float) -> float:
    """A pause serves mostly as one step's decay, and its last quarter as the next baseline."""
    return min(end + 0.75 * (start - end), end + LONGEST) if start - end >= _APART else start


def timing_of(response: Response) -> tuple[int, ...]:
    """The result is equal for responses that can be averaged: their edges and their window, from
    their start.
    """
    times = [*(time for time, _ in response.edges()), response.fit_from or response.start]
    return tuple(round(1e5 * (time - response.start)) for time in times)


def mean_of(group: Sequence[Response], weights: Sequence[float] | None = None) -> Response:
    """The responses must have one timing.

    A linear cell gives the mean response to the mean current.
    """
    if len(group) == 1 and weights is None:
        return group[0]
    first, shares = group[0], [1 / len(group)] * len(group) if weights is None else weights
    low = max(r.times[0] - r.start for r in group) + first.start - _SLACK
    high = min(r.times[-1] - r.start for r in group) + first.start + _SLACK
    times = first.times[(first.times >= low) & (first.times <= high)]
    volts = np.full(len(times), np.mean([r.rest for r in group]))
    for one, share in zip(group, shares, strict=True):
        volts += share * np.interp(times - first.start + one.start, one.times, one.change)

    def mean_steps(each: Sequence[tuple[Current, ...]]) -> tuple[Current, ...]:
        sizes = np.dot(shares, [[step.amplitude for step in steps] for steps in each]).tolist()
        pairs = zip(each[0], sizes, strict=True)
        return tuple(dataclasses.replace(step, amplitude=size) for step, size in pairs)

    return dataclasses.replace(
        first,
        sources=tuple(source for one in group for source in one.sources),
        steps=mean_steps([one.steps for one in group]),
        earlier=mean_steps([one.earlier for one in group]),
        times=times,
        volts=volts,
    )
