"""Neurodata Without Borders 2, through pynwb."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.channels import (
    channel_named,
    membrane_channel,
    not_current_clamp,
)
from napari_morphdiam.recordings.reading.libraries import library, refusing_damage
from napari_morphdiam.recordings.reading.nwb_allen import allen_sweeps
from napari_morphdiam.recordings.reading.scales import VOLT, check_currents, voltage_unit
from napari_morphdiam.recordings.reading.stimulus import Stimulus, first_spike_in, stimulus_of
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.tree.arrays import Floats


@dataclass(frozen=True)
class _Part:
    """A series, or the stretch of it that is one sweep."""

    series: Any
    first: int = 0
    end: int | None = None

    def values(self) -> Floats:
        stored: Floats = np.asarray(self.series.data[self.first : self.end], dtype=float)
        # Through text, because a conversion in single precision is not quite 0.001.
        return stored * float(f"{self.series.conversion:.7g}") + float(self.series.offset or 0)

    def clock(self, count: int) -> tuple[float, Floats]:
        """Return when it starts in the session, and its times from then on."""
        if self.series.timestamps is None:
            rate = float(self.series.rate)
            return (self.series.starting_time or 0) + self.first / rate, np.arange(count) / rate
        times = np.asarray(self.series.timestamps[self.first : self.end], dtype=float)
        return times[0], times - times[0]


def read_nwb(path: Path, channel: str | None) -> list[Sweep]:
    pynwb, h5py = library("pynwb", path), library("h5py", path)
    with refusing_damage(path, "NWB"), h5py.File(path, "r") as file:
        if "nwb_version" in file.attrs:
            with pynwb.NWBHDF5IO(file=file, mode="r", load_namespaces=True) as reader:
                sweeps = _sweeps(reader.read(), pynwb.icephys, path.name, channel)
        elif "nwb_version" in file:
            sweeps = allen_sweeps(file, path.name)
            channel_named(channel or "soma", ["soma"], path.name)
        else:
            raise MorphdiamError(
                f"{path.name}: this is an HDF5 file but not NWB; export it as text with a time and "
                "a voltage column"
            )
        sweeps = [sweep for sweep in map(_as_recorded, sweeps) if len(sweep.times) > 1]
    if not sweeps:
        raise not_current_clamp(path.name)
    voltage_unit([sweep.volts for sweep in sweeps], VOLT, path.name)
    check_currents(sweeps, path.name)
    return sweeps


def _sweeps(nwb: Any, kinds: Any, name: str, channel: str | None) -> list[Sweep]:
    pairs = list(_pairs(nwb, kinds))
    if not pairs:
        return []
    firsts = {response.series.electrode.name: response for response, _ in reversed(pairs)}
    channels = tuple(sorted(firsts))
    electrode = membrane_channel({key: firsts[key].values() for key in channels}, name, channel)
    pairs = [pair for pair in pairs if pair[0].series.electrode.name == electrode]
    numbers = [response.series.sweep_number for response, _ in pairs]
    if None in numbers or len(set(numbers)) < len(numbers):
        is_split = max(Counter(response.series.name for response, _ in pairs).values()) > 1
        numbers = [n if is_split else part.series.name for n, (part, _) in enumerate(pairs, 1)]
    sweeps = []
    for place, (number, (response, current)) in enumerate(zip(numbers, pairs, strict=True), 1):
        if len(volts := response.values()) < 2:
            continue
        start, times = response.clock(len(volts))
        if volts.shape != times.shape or not (np.diff(times) > 0).all():
            raise ValueError(
                f"{response.series.name} does not have increasing times for its samples"
            )
        stimulus = Stimulus(
            steps=() if isinstance(response.series, kinds.IZeroClampSeries) else None
        )
        if current is not None:
            stimulus = _stimulus(current, start, times, first_spike_in(times, volts))
        bias = float(np.nan_to_num(response.series.bias_current or 0))
        stimulus = replace(stimulus, holding=stimulus.holding + float(f"{bias:.7g}"))
        own = place if isinstance(number, str) else int(number)
        sweep = stimulus.sweep(f"{name} sweep {number}", times, volts, own)
        sweeps.append(replace(sweep, channel=electrode, channels=channels))
    return sweeps


def _pairs(nwb: Any, kinds: Any) -> Iterator[tuple[_Part, _Part | None]]:
    """Yield each response with its stimulus: from the table of recordings, or else by what they
    share.
    """
    listed = set()
    if (table := nwb.intracellular_recordings) is not None:
        responses, currents = table["responses"]["response"], table["stimuli"]["stimulus"]
        for row in range(len(table)):
            response = _referred(responses[row], kinds.CurrentClampSeries)
            if response is not None:
                listed.add(response.series.object_id)
                yield response, _referred(currents[row], kinds.CurrentClampStimulusSeries)
    responses, currents = (
        [series for series in group.values() if isinstance(series, kind)]
        for group, kind in (
            (nwb.acquisition, kinds.CurrentClampSeries),
            (nwb.stimulus, kinds.CurrentClampStimulusSeries),
        )
    )
    response_keys, current_keys = list(map(_key, responses)), list(map(_key, currents))
    order = sorted(range(len(responses)), key=lambda place: response_keys[place])
    for series, key in ((responses[place], response_keys[place]) for place in order):
        if series.object_id is None or series.object_id not in listed:
            is_paired = response_keys.count(key) == current_keys.count(key) == 1
            yield _Part(series), _Part(currents[current_keys.index(key)]) if is_paired else None


def _referred(reference: Any, kind: type) -> _Part | None:
    if not isinstance(reference.timeseries, kind):
        return None
    first = int(reference.idx_start)
    return _Part(reference.timeseries, first, first + int(reference.count))


def _key(series: Any) -> tuple[str, float]:
    if series.sweep_number is not None:
        return series.electrode.name, float(series.sweep_number)
    start = series.starting_time if series.timestamps is None else series.timestamps[0]
    return series.electrode.name, float(start or 0)


def _stimulus(current: _Part, start: float, times: Floats, spike: float | None) -> Stimulus:
    if len(amperes := current.values()) < 2:
        return Stimulus()
    own_start, own_times = current.clock(len(amperes))
    # A waveform that several sweeps share, or that was stored without a start, is as long as each.
    is_whole = np.isclose(own_times[-1], times[-1], rtol=1e-3)
    if is_whole and (own_start == 0 or abs(own_start - start) > times[-1]):
        own_start = start
    if not -own_times[-1] < own_start - start < times[-1]:
        return Stimulus()
    return stimulus_of(own_times + round(own_start - start, 9), amperes, spike)


def _as_recorded(sweep: Sweep) -> Sweep:
    """Return the samples without the zeros or NaN that fill a sweep which was stopped early."""
    known = np.isfinite(sweep.volts)
    filled = np.flatnonzero(known & (sweep.volts != 0))
    end = filled[-1] + 1 if len(filled) else 0
    kept = slice(end) if known[:end].all() else np.flatnonzero(known[:end])
    return replace(sweep, times=sweep.times[kept], volts=sweep.volts[kept])
