"""Finding the rectangular steps in a command current, or in a noisy monitor of it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.simulation.description.trials import Current
from napari_morphdiam.tree.arrays import Floats

NOT_STEPS = "its current is not made of rectangular steps, and may be a ramp, a chirp or noise"
_MOST_EDGES, _MOST_LEVELS = 400, 12
# Seconds over which an amplifier's filter spreads an edge, and for which a monitor may ring.
_SETTLING, _RINGING = 2.5e-4, 3e-3
# Departures from a rectangle count from this fraction of the current's range.
_TOLERANCE = 0.04
_NOISIEST_MONITOR = 3e-11
# Volts above the sweep's start, and the seconds in which a spike gets there.
_SPIKE, _BEFORE_SPIKE = 0.04, 3e-3


@dataclass(frozen=True)
class Stimulus:
    """The fields of a `Sweep` that tell its current; by default, that it is unknown."""

    steps: tuple[Current, ...] | None = None
    holding: float = 0
    flaw: str = ""

    def sweep(self, name: str, times: Floats, volts: Floats, number: int) -> Sweep:
        return Sweep(name, times, volts, self.steps, self.holding, self.flaw, number)


def stimulus_of(times: Floats, amperes: Floats, first_spike: float | None = None) -> Stimulus:
    """A step starts at the first sample of its level. Times may repeat.

    A monitor can pick up spikes, and is then read only up to the time of the `first_spike`.
    """
    known = np.flatnonzero(np.isfinite(amperes))
    if len(known) < 2 or len(known) < 0.9 * (known[-1] + 1):  # a sweep may have been stopped early
        return Stimulus()
    times, amperes = times[known], amperes[known]
    end = 2 * times[-1] - times[-2]
    found = _levels_in(times, amperes)
    if first_spike is not None and (found is None or _has_flanks(*found)):
        before = np.searchsorted(times, first_spike - _BEFORE_SPIKE)
        found = (_levels_in(times[:before], amperes[:before]) if before > 2 else None) or found
    if found is None:
        return Stimulus(flaw=NOT_STEPS)
    starts, levels = found
    if abs(levels[-1]) < _TOLERANCE * abs(levels[0]) and len(levels) == 2:
        return Stimulus(flaw="it begins during its current step, so it has no baseline")
    durations, least = np.diff([*starts, end]), _TOLERANCE / 2 * np.ptp(levels)
    # A sweep can start inside a test pulse, which is brief and leads to the level that it ends on.
    starts_in_pulse = len(levels) > 2 and abs(levels[1] - levels[-1]) <= least < abs(levels[0])
    holding = levels[int(starts_in_pulse and durations[0] < durations[1] / 4)]
    steps = tuple(
        Current(amplitude=_tidy(level - holding), duration=_tidy(duration), start=_tidy(start))
        for start, duration, level in zip(starts, durations.tolist(), levels, strict=True)
        if abs(level - holding) > least * (holding != levels[0]) and duration > 0
    )
    return Stimulus(steps, _tidy(holding))


def first_spike_in(times: Floats, volts: Floats) -> float | None:
    """Return when the voltage first rises far above where it starts."""
    high = np.flatnonzero(volts[: len(times)] > volts[0] + _SPIKE)
    return float(times[high[0]]) if len(high) else None


def _levels_in(times: Floats, amperes: Floats) -> tuple[list[float], list[float]] | None:
    if (found := _exact_levels(times, amperes)) is None:
        found = _noisy_levels(times, amperes)
        if found is None or _has_flanks(*found):
            # So coarse a look would take a ramp for a staircase, unless its stairs must be long.
            coarse = _noisy_levels(times, amperes, _RINGING)
            found = coarse if coarse and (np.diff(coarse[0])[1:] > 10 * _RINGING).all() else found
    return None if found and len(found[1]) == 1 and amperes.std() > _NOISIEST_MONITOR else found


def _has_flanks(starts: list[float], levels: list[float]) -> bool:
    """Return whether a brief level lies between two that differ, as where a monitor rings."""
    is_brief = np.diff(starts)[1:] < _RINGING
    return bool((is_brief & np.not_equal(levels[:-2], levels[2:])).any())


def is_rectangular(times: Floats, values: Floats) -> bool:
    """Return whether it jumps between levels at once, as a command does and a membrane cannot."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    if len(values) < 2:
        return False
    found = _exact_levels(times, values) or _noisy_levels(times, values)
    if found is None or len(found[1]) < 2:
        return False
    # Noise can hide the curve of a small response, but not make its edges steep.
    edges, jumps = np.searchsorted(times, found[0][1:]).tolist(), np.diff(found[1])
    is_steep = np.median(_sudden_changes(values, edges, _settling(times)) / jumps) > 0.8
    return bool(is_steep and abs(jumps).max() > 3 * _noise(values))


def _sudden_changes(values: Floats, edges: list[int], settling: int) -> Floats:
    """Return the changes from just before each edge to just after it."""
    parts = np.split(values, edges)
    reach = 2 * settling
    return np.array([np.median(b[:reach]) - np.median(a[-reach:]) for a, b in pairwise(parts)])


def _settling(times: Floats, seconds: float = _SETTLING) -> int:
    """Return the samples that an edge may take."""
    interval = (times[-1] - times[0]) / (len(times) - 1)
    return int(max(round(seconds / max(interval, 5e-6)), 3)) if interval > 0 else 3


def _tidy(value: float) -> float:
    """Return the steps without rounding errors, so that equal steps compare equal."""
    return float(f"{value:.10g}") + 0.0


def _exact_levels(times: Floats, values: Floats) -> tuple[list[float], list[float]] | None:
    firsts = np.r_[0, np.flatnonzero(np.diff(values)) + 1]
    if len(firsts) > _MOST_EDGES:
        return None
    levels = values[firsts]
    # Lone samples are the flicker of a digitiser or the flank of an edge, unless nothing else is.
    has_lone = (np.diff(firsts)[1:] == 1).any()
    if len(set(levels)) > (2 if has_lone else _MOST_LEVELS) or (has_lone and len(firsts) > 5):
        return None
    return times[firsts].tolist(), levels.tolist()


def _noisy_levels(
    times: Floats, values: Floats, seconds: float = _SETTLING
) -> tuple[list[float], list[float]] | None:
    settling = _settling(times, seconds)
    edges = _edges(values, settling)
    if len(edges) > _MOST_EDGES:
        return None
    noise = _noise(values)
    least = _TOLERANCE * np.ptp(_levels(values, edges, settling))
    # An edge between equal levels was a glitch or a drift.
    while edges:
        jumps = np.abs(np.diff(_levels(values, edges, settling)))
        if jumps.min() > max(least / 2, noise):
            break
        del edges[jumps.argmin()]
    levels = _levels(values, edges, settling)
    if edges and len(set(np.round(levels / max(least, noise)))) > _MOST_LEVELS:
        return None
    # A smooth curve can be cut into flat pieces too, but it does not jump between them.
    jumps, doubt = np.diff(levels), 4 * noise / np.sqrt(settling)
    if (np.abs(_sudden_changes(values, edges, settling) - jumps) > np.abs(jumps) / 3 + doubt).any():
        return None
    for (start, end), level in zip(pairwise([0, *edges, len(values)]), levels, strict=True):
        plateau = _plateau(values[start:end], settling)
        off = np.abs(plateau - level)
        if (off > max(least, 5 * noise)).mean() > 0.002 + 1 / len(off):
            return None
        if len(plateau) > 200:
            quarters = [part.mean() for part in np.array_split(plateau, 4)]
            if np.ptp(quarters) > max(least, 1.5 * noise):
                return None
    firsts = [0]
    for edge, (before, after) in zip(edges, pairwise(levels), strict=True):
        # The rectangle that carries the same charge as the rounded edge.
        first = max(edge - settling, 0)
        waiting = ((after - values[first : edge + settling]) / (after - before)).sum()
        firsts.append(int(np.clip(first + round(waiting), firsts[-1] + 1, len(times) - 1)))
    at_rest = np.abs(levels - levels[0]) <= max(least / 2, noise)
    levels[at_rest] = levels[0]
    for place, (first, end) in enumerate(pairwise(firsts[1:]), 1):
        if at_rest[place - 1] and at_rest[place + 1] and 0 < end - first < 4 * settling:
            # A brief pulse is all flanks, and the membrane answers to its charge.
            charge = (values[max(first - settling, 0) : end + settling] - levels[0]).sum()
            levels[place] = levels[0] + charge / (end - first)
    return times[firsts].tolist(), levels.tolist()


def _edges(values: Floats, settling: int) -> list[int]:
    """Return where the means on either side differ most, in wider windows for smaller steps."""
    sums = np.r_[0, np.cumsum(values - values[0])]
    floor = _TOLERANCE / 2 * np.ptp(values)
    edges: list[int] = []
    for width in (settling, 4 * settling, 16 * settling, 64 * settling):
        if len(values) < 8 * width:
            break
        jumps = np.abs(sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
        # Ten medians are nearly seven standard deviations, however the noise is filtered.
        threshold = max(10 * np.median(jumps[:: 1 + len(jumps) // 20_000]), floor)
        for edge in edges:
            jumps[max(edge - 2 * width - settling, 0) : edge + settling] = 0
        while jumps.max() > threshold and len(edges) <= _MOST_EDGES:
            place = int(jumps.argmax())
            edges.append(place + width)
            jumps[max(place - width - settling // 2, 0) : place + width + settling // 2] = 0
    return sorted(edges)


def _plateau(values: Floats, settling: int) -> Floats:
    margin = min(settling, (len(values) - 1) // 2)
    return values[margin : len(values) - margin]


def _levels(values: Floats, edges: list[int], settling: int) -> Floats:
    return np.array([_plateau(part, settling).mean() for part in np.split(values, edges)])


def _noise(values: Floats) -> float:
    """Return the standard deviation in the quieter stretches, and at least half a
    digitiser's step.
    """
    size = int(np.clip(len(values) // 40, 2, 500))
    blocks = values[: len(values) // size * size].reshape(-1, size)
    changes = np.abs(np.diff(values))
    flickers = np.count_nonzero(np.diff(np.sign(np.diff(values)[changes > 0]))) > _MOST_EDGES / 10
    grain = changes[changes > 0].min() / 2 if flickers else 0
    return float(max(np.quantile(blocks.std(axis=1), 0.1), grain))
