"""The units of a recording: checking those that it states, and inferring those that it does not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.tree.arrays import Floats


class Unit(NamedTuple):
    kind: str
    size: float
    symbol: str


_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIX_WORDS = {"": "", "m": "milli", "u": "micro", "n": "nano", "p": "pico"}
_BASES = (
    ("time", "s", ("", "m", "u"), ("s", "sec", "second")),
    ("voltage", "V", ("", "m", "u"), ("v", "volt")),
    ("current", "A", ("", "u", "n", "p"), ("a", "amp", "ampere")),
)
_UNITS = {
    start + word + plural: Unit(kind, _PREFIXES[prefix], prefix.replace("u", "µ") + symbol)
    for kind, symbol, prefixes, words in _BASES
    for prefix in prefixes
    for word in words
    for start in (prefix, _PREFIX_WORDS[prefix] if len(word) > 1 else prefix)
    for plural in ("", "s" if len(word) > 1 else "")
}
SECOND, MILLISECOND, VOLT, MILLIVOLT = (_UNITS[symbol] for symbol in ("s", "ms", "v", "mv"))

_NAME_UNITS = "name the units in a header, such as 'time (ms), voltage (mV)'"
_SHORTEST_SWEEP = 2e-3
_LARGEST_VOLTS, _SMALLEST_RESPONSE, _LEAST_POLARISED = 0.25, 2e-5, -0.02
_SMALLEST_STEP, _LARGEST_STEP = 5e-13, 2e-8


def unit_named(text: str) -> Unit | None:
    return _UNITS.get(text.strip(" \0").lower().replace("µ", "u").replace("\u03bc", "u"))


def time_unit(times: Floats, stated: Unit | None, name: str) -> Unit:
    """Return the unit of the rising times of one sweep."""
    intervals = np.diff(times)
    interval, span = float(np.median(intervals[intervals > 0])), times[-1] - times[0]
    is_even = intervals.max() < 2 * interval

    def is_credible(unit: Unit, longest_interval: float) -> bool:
        # A solver with variable steps takes both tiny and long ones.
        low, high = (9e-7, longest_interval) if is_even else (0, 0.05)
        return bool(low < interval * unit.size < high and span * unit.size >= _SHORTEST_SWEEP)

    facts = f"the times span {span:.4g} in steps of {interval:.4g}"
    if stated:
        if not is_credible(stated, 0.0099):
            raise MorphdiamError(
                f"{name}: {facts}, which is implausible for a recording in {stated.symbol}; "
                "correct the unit of time"
            )
        return stated
    if is_even and interval == 1:
        raise MorphdiamError(f"{name}: {facts}, so they may be ms or sample numbers; {_NAME_UNITS}")
    credible = [unit for unit in (SECOND, MILLISECOND) if is_credible(unit, 0.0051)]
    if len(credible) == 2 or not is_even:
        credible = [unit for unit in credible if 0.01 <= span * unit.size <= 30]
    if len(credible) != 1:
        raise MorphdiamError(f"{name}: {facts}, so they could be in s or ms; {_NAME_UNITS}")
    return credible[0]


def voltage_unit(traces: Sequence[Floats], stated: Unit | None, name: str) -> Unit:
    """Return the unit that some traces share, each a membrane potential or its change from rest."""
    ranges = np.array([_range(trace) for trace in traces])
    low, high = ranges.min(), ranges.max()
    is_change = low - (high - low) / 4 <= 0 <= high + (high - low) / 4
    peak = max(-low, high)

    def is_credible(unit: Unit) -> bool:
        # An electrode or a simulation can take a trace anywhere, but it starts from rest.
        if all(-0.12 < trace[0] * unit.size < -0.03 for trace in traces) and peak * unit.size < 2:
            return True
        if peak * unit.size > _LARGEST_VOLTS:
            return False
        if is_change:
            return bool(peak * unit.size >= _SMALLEST_RESPONSE)
        if stated:
            return bool(peak * unit.size > _LARGEST_VOLTS / 1000)
        return bool(low * unit.size < _LEAST_POLARISED)

    if peak == 0:
        return stated or MILLIVOLT
    facts = f"the voltages run from {low:.4g} to {high:.4g}"
    credible = [unit for unit in (VOLT, MILLIVOLT) if is_credible(unit)]
    starts = [abs(trace[0]) for trace in traces]
    if not stated and min(starts) < max(starts) / 4 and max(starts) > peak / 3:
        raise MorphdiamError(f"{name}: the columns do not all look like voltages; {_NAME_UNITS}")
    if stated:
        if not is_credible(stated):
            guess = f", which may be {credible[0].symbol}" if credible else ""
            raise MorphdiamError(
                f"{name}: {facts}, which is implausible for a membrane potential in "
                f"{stated.symbol}; correct the unit of voltage{guess}"
            )
        return stated
    # Spikes take a potential in V across zero too, but it starts from a usual rest.
    if VOLT in credible and all(trace[0] < min(_LEAST_POLARISED, -peak / 3) for trace in traces):
        return VOLT
    if len(credible) != 1:
        raise MorphdiamError(f"{name}: {facts}, so they could be in V or mV; {_NAME_UNITS}")
    return credible[0]


def _range(trace: Floats) -> Floats:
    """Return the range without the rare samples of an artefact."""
    return np.quantile(trace[:: 1 + len(trace) // 50_000], [0.001, 0.999])


def check_currents(sweeps: Sequence[Sweep], name: str) -> None:
    largest = max(
        (abs(step.amplitude) for sweep in sweeps for step in sweep.steps or ()), default=0
    )
    if largest and not _SMALLEST_STEP <= largest < _LARGEST_STEP:
        raise MorphdiamError(
            f"{name}: the largest current step is {largest * 1e12:,.6g} pA, which is implausible "
            "for a neuron; correct the unit of current"
        )
