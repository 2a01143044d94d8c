"""Telling the responses that a linear cell could have given from those that it could not."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from napari_morphdiam.messages import Message
from napari_morphdiam.recordings.onset import MOST_DELAY
from napari_morphdiam.recordings.responses import (
    ARTEFACT,
    BRIEF,
    LONGEST,
    Response,
    Source,
    Unusable,
    end_of,
    has_enough_samples,
    mean_of,
    timing_of,
)
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.simulation.description.trials import Current

#: Why each response, or the end of one, is left out.
Reasons = dict[Source, Message]
#: More different stimuli than this add time, and next to no precision.
MOST_STIMULI = 8
# Volts: how far a spike stands out, where it gets at least, and the least response that counts.
_SPIKE, _LOWEST_SPIKE, _LEAST_RESPONSE = 0.02, -0.03, 1e-6
# Seconds before a spike in which the cell is already on its way to it.
_BUILD_UP = 0.1
# Shares of the response and of the current.
OUT_OF_SCALE, _SAME_CURRENT = 0.1, 0.02


def spikes_in(sweep: Sweep, steps: Sequence[Current]) -> Iterator[float]:
    """Yield their times.

    The electrode's voltage has peaks at the current's edges, which are avoided.
    """
    start = float(sweep.volts[0])
    height = _LOWEST_SPIKE if start < _LOWEST_SPIKE else start + 1.5 * _SPIKE
    edges = sorted(time for step in steps for time in (step.start, end_of(step)))
    for first, last in pairwise([-np.inf, *edges, np.inf]):
        part = slice(*np.searchsorted(sweep.times, [first + ARTEFACT / 2, last]))
        if len(volts := sweep.volts[part]) and volts.max() > height:
            peaks = find_peaks(volts, height=height, prominence=_SPIKE)[0]
            yield from sweep.times[part][peaks].tolist()


def before_spikes(response: Response, spikes: Sequence[float], reasons: Reasons) -> Response:
    """A step is kept if the spikes come only after it, as on a rebound."""
    if any(response.start - 2 * LONGEST < time < response.start for time in spikes):
        raise Unusable(Message.literal("spikes", "has spikes before the step"))
    limit = min(response.times[-1], response.fit_to)
    if (first := next((t for t in spikes if response.start <= t <= limit), None)) is None:
        return response.until(next((t for t in spikes if t > limit), np.inf))
    ends = [end_of(s) for s in response.steps if s.duration > BRIEF and end_of(s) < first]
    cut = max([*ends, first - _BUILD_UP])
    is_spared = cut >= end_of(response.steps[0]) + (0 if ends else _BUILD_UP / 2)
    if not is_spared or not has_enough_samples(kept := response.until(cut)):
        raise Unusable(Message.literal("spikes", "has spikes"))
    reasons[Source(response.sources[0].sweep, cut)] = Message.literal("spikes", "has spikes")
    return kept


def linear_ones(responses: Sequence[Response], reasons: Reasons) -> list[Response]:
    """Return those that scale with their currents, with repeats averaged, the smallest current
    first.
    """
    groups: defaultdict[tuple[int, ...], list[Response]] = defaultdict(list)
    for response in sorted(responses, key=_order):
        main = response.main
        groups[round(1e5 * main.duration), int(response.charging.any())].append(response)
    kept = [response for alike in groups.values() for response in _in_scale(alike, reasons)]
    return _averaged(kept, reasons)


def passing(
    responses: Sequence[Response], check: Callable[[Response], None], reasons: Reasons
) -> list[Response]:
    kept = []
    for response in responses:
        try:
            check(response)
            kept.append(response)
        except Unusable as flaw:
            reasons.update(dict.fromkeys(response.sources, flaw.message))
    return kept


def _order(response: Response) -> tuple[float, float]:
    return abs(response.main.amplitude), response.main.amplitude


def _in_scale(alike: Sequence[Response], reasons: Reasons) -> Iterator[Response]:
    """The standard is the response that most agree with, of those to the smaller currents."""
    currents = np.array([abs(one.main.amplitude) for one in alike])
    gains = np.array([one.size for one in alike]) / currents
    doubts = np.array([one.noise for one in alike]) / currents
    if not len(clear := np.flatnonzero(gains > 3 * doubts)):
        yield from alike
        return
    small = clear[currents[clear] <= currents[clear[len(clear) // 2]]]
    spread = np.hypot(doubts[small, None], doubts) * (2 if alike[0].charging.any() else 3)
    agrees = abs(gains - gains[small, None]) <= OUT_OF_SCALE * gains[small, None] + spread
    best = int(agrees.sum(axis=1).argmax())
    text = "does not scale with the current: it gives {ratio:.2g} times the voltage per pA seen in "
    for one, gain, is_in_scale in zip(alike, gains, agrees[best], strict=True):
        if is_in_scale:
            yield one
        else:
            fields = {
                "ratio": gain / gains[small[best]],
                "sweep": alike[small[best]].sources[0].sweep,
            }
            reasons[one.sources[0]] = Message("out_of_scale", text + "{sweep}", **fields)


def _averaged(responses: Sequence[Response], reasons: Reasons) -> list[Response]:
    """Average repeats, and in a large family also neighbouring currents of one sign."""
    responses = sorted(responses, key=_order)
    kinds = [
        (
            timing_of(one),
            round(20 * (one.times[-1] - one.start)),
            *(s.amplitude > 0 for s in one.steps),
        )
        for one in responses
    ]
    for tolerance in (_SAME_CURRENT, 0.1, 0.3, 1, np.inf):
        groups: list[list[Response]] = []
        latest: dict[object, list[Response]] = {}
        for response, kind in zip(responses, kinds, strict=True):
            group = latest.get(kind)
            if group is None or response.main.amplitude / group[0].main.amplitude > 1 + tolerance:
                group = latest[kind] = []
                groups.append(group)
            group.append(response)
        if len(groups) <= MOST_STIMULI:
            break
    text = f"is beyond the {MOST_STIMULI} differently timed stimuli that are fitted at once"
    for response in (one for group in groups[MOST_STIMULI:] for one in group):
        reasons[response.sources[0]] = Message.literal("too_many_stimuli", text)
    return [mean_of(group) for group in groups[:MOST_STIMULI]]


def matches_its_stimulus(response: Response) -> None:
    if not has_enough_samples(response):
        raise Unusable("has too few samples to fit")
    if response.main.duration > BRIEF and not response.earlier:
        _starts_on_time(response)
    _responds(response)
    _peaks_on_time(response)


def _responds(response: Response) -> None:
    size = response.size
    if abs(size) < max(_LEAST_RESPONSE, 2 * response.noise):
        text = "is flat: nothing stands out from the noise after {start:g} ms; check the stimulus "
        raise Unusable(
            Message("flat", text + "start time and the channel", start=1e3 * response.start)
        )
    if size < 0:
        raise Unusable(
            "moves in the opposite direction to the current; check the current's sign and start "
            "time"
        )


def _starts_on_time(response: Response) -> None:
    """A start that is far off is beyond the fit's own search for the delay."""
    step = response.steps[0]
    lags, values = response.times - step.start, response.volts * np.sign(step.amplitude)
    early, during = values[lags < lags[0] / 2], values[response.during(step)]
    near = [
        (side * lags > 1e-3 * MOST_DELAY) & (side * lags < 2e-3 * MOST_DELAY) for side in (-1, 1)
    ]
    if len(early) < 10 or not len(during) or not all(part.any() for part in near):
        return
    before, after = (values[part].mean() - early.mean() for part in near)
    size = np.quantile(during, 0.9) - early.mean()
    is_early = before > max(0.1 * size, 6 * early.std()) and size > 0
    is_late = abs(after - before) < 0.005 * size and size > 100 * early.std()
    if is_early or is_late:
        text = "starts to move well {side} {start:g} ms; check the start time ({option:start})"
        side = "before" if is_early else "after"
        raise Unusable(Message("wrong_start", text, side=side, start=1e3 * step.start))


def _peaks_on_time(response: Response) -> None:
    """The decay after a brief pulse looks alike wherever it starts, so the fit would not notice."""
    step, noise = response.main, response.noise
    values = response.change * np.sign(step.amplitude)
    since_end = response.times - response.delay - end_of(step)
    is_near = (since_end >= -ARTEFACT / 2) & (since_end <= 1.5 * ARTEFACT)
    if step.duration > BRIEF or len(response.steps) > 1 or not is_near.any():
        return
    # An overbalanced bridge hides the peak, but never raises what comes later.
    after = since_end > 1.5 * ARTEFACT
    is_late = after.any() and values[after].max() > 1.05 * values[is_near].max() + 4 * noise
    before = response.in_baseline
    is_early = before.any() and values[before].max() > 0.25 * values.max() + 3 * noise
    if is_late or is_early:
        raise Unusable(
            f"peaks at {1e3 * response.times[values.argmax()]:.4g} ms, but the pulse should end at "
            f"{1e3 * end_of(step):.4g} ms; check the pulse's start time"
        )
