"""Axon binary files, through pyabf."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.notes import note
from napari_morphdiam.recordings.reading.channels import membrane_channel, not_current_clamp
from napari_morphdiam.recordings.reading.libraries import library, refusing_damage
from napari_morphdiam.recordings.reading.scales import (
    VOLT,
    check_currents,
    unit_named,
    voltage_unit,
)
from napari_morphdiam.recordings.reading.stimulus import (
    Stimulus,
    first_spike_in,
    is_rectangular,
    stimulus_of,
)
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.tree.arrays import Floats

#: An array for each sweep, in SI units.
Signal = list[Floats]

_VARIABLE_LENGTH, _EPISODIC, _FROM_EPOCHS = 1, 5, 1
# Where ABF 1 keeps what pyabf misreads or skips. Files before 1.6 have a shorter header.
_HOLDING_LEVELS, _USER_LISTS, _ALTERNATION, _HEADER_BYTES = 1394, 3360, 5876, 6144
_PULSE_PERIODS, _PULSE_WIDTHS, _EPOCHS_PER_OUTPUT = 2136, 2216, 10
# Volts: a clamped membrane moves by less.
_STEADIEST = 2e-3


def read_abf(path: Path, channel: str | None) -> list[Sweep]:
    pyabf = library("pyabf", path)
    with refusing_damage(path, "ABF"):
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
        _check_counts(header, path.stat().st_size)
        abf = pyabf.ABF(path)
        voltages, monitors = _channels(abf, "voltage"), _channels(abf, "current")
        commands = _commands(pyabf, abf, header)
    if not voltages:
        raise not_current_clamp(path.name)
    firsts = {label: signal[0] for label, signal in voltages.items()}
    volts = voltages[channel := membrane_channel(firsts, path.name, channel)]
    times = np.arange(max(map(len, volts))) / abf.dataRate
    widest = max(volts, key=np.ptp)
    if is_rectangular(times[: len(widest)], widest):
        raise not_current_clamp(path.name)
    voltage_unit(volts, VOLT, path.name)
    command, monitor = _driving(commands, volts), _driving(list(monitors.values()), volts)
    if command and monitor:
        _compare(command, monitor, path.name)
    currents = command or monitor
    sweeps = []
    for number, trace in enumerate(volts, 1):
        clock, stimulus = times[: len(trace)], Stimulus()
        if currents:
            stimulus = stimulus_of(clock, currents[number - 1], first_spike_in(clock, trace))
        sweep = stimulus.sweep(f"{path.name} sweep {number}", clock, trace, number)
        sweeps.append(replace(sweep, channel=channel, channels=tuple(voltages)))
    if not command and not any(sweep.steps for sweep in sweeps):
        # Some amplifiers take their command in mV in either mode, so the voltage has to tell.
        is_held = np.ptp(np.quantile(widest, [0.01, 0.99])) < _STEADIEST
        if is_held and (_kind(abf.adcUnits[0]), _kind(abf.dacUnits[0])) == ("current", "voltage"):
            raise not_current_clamp(path.name)
        if not any(sweep.flaw for sweep in sweeps):
            # A silent monitor may have been unplugged, and another device may have given the steps.
            return [replace(sweep, steps=None, holding=0) for sweep in sweeps]
    check_currents(sweeps, path.name)
    return sweeps


def _kind(unit_name: str) -> str | None:
    unit = unit_named(unit_name)
    return unit.kind if unit else None


def _check_counts(header: bytes, size: int) -> None:
    """pyabf makes room for as many sweeps and entries as a damaged header claims."""
    if header.startswith(b"ABF2"):
        sweeps, *entries = struct.unpack_from("<12xI60x" + "8xq" * 18, header)
    else:
        sweeps, *entries = struct.unpack_from("<16xi28xi", header)
    if sweeps > size / 64 or max(entries) > size:
        raise ValueError("it is shorter than its header says")


def _channels(abf: Any, kind: str) -> dict[str, Signal]:
    lengths = [abf.sweepPointCount] * abf.sweepCount
    if abf.nOperationMode == _VARIABLE_LENGTH:
        lengths = [length // abf.channelCount for length in abf._synchArraySection.lLength]
    if min(lengths) < 2 or sum(lengths) != abf.data.shape[1] or not abf.dataRate > 0:
        raise ValueError("its samples do not divide into its sweeps")
    channels = {}
    for place, (name, unit_name) in enumerate(zip(abf.adcNames, abf.adcUnits, strict=True)):
        if (unit := unit_named(unit_name)) and unit.kind == kind:
            values = abf.data[place].astype(float) * unit.size
            if not np.isfinite(values).all():
                raise ValueError("some samples are not numbers")
            label = f"{name} ({place})" if name in channels else name
            channels[label] = np.split(values, np.cumsum(lengths)[:-1])
    return channels


def _commands(pyabf: Any, abf: Any, header: bytes) -> list[Signal]:
    """Return the current outputs, if the table of epochs tells all that they did."""
    if abf.nOperationMode != _EPISODIC:
        return []
    if abf.abfVersion["major"] == 1:
        if abf.dataByteStart < _HEADER_BYTES:
            return []
        outputs, units = abf._headerV1, abf.dacUnits[:2]
        abf.holdingCommand = struct.unpack_from("<4f", header, _HOLDING_LEVELS)
        has_list = any(struct.unpack_from("<4h", header, _USER_LISTS))
        (alternates,) = struct.unpack_from("<h", header, _ALTERNATION)
    else:
        # The public list of units stops at the number of inputs.
        outputs, strings = abf._dacSection, abf._stringsSection._indexedStrings
        units = [strings[index] for index in outputs.lDACChannelUnitsIndex]
        has_list = any(abf.userListEnable)
        alternates = abf._protocolSection.nAlternateDACOutputState
    if has_list or alternates:
        return []
    commands = []
    for place, unit in enumerate(map(unit_named, units)):
        is_on = outputs.nWaveformEnable[place] and outputs.nWaveformSource[place] == _FROM_EPOCHS
        if is_on and unit and unit.kind == "current":
            table = pyabf.waveform.EpochTable(abf, place)
            if abf.abfVersion["major"] == 1:
                _add_trains(table, header, place)
            sweeps = table.getEpochWaveformsBySweep(abf)
            if all(0 <= end <= abf.sweepPointCount for sweep in sweeps for end in sweep.p2s):
                commands.append([sweep.getWaveform() * unit.size for sweep in sweeps])
    return commands


def _add_trains(table: Any, header: bytes, output: int) -> None:
    """pyabf gives each train of ABF 1 a period of 0, and so leaves it out."""
    for epoch in table.epochs:
        offset = 4 * (_EPOCHS_PER_OUTPUT * output + epoch.epochNumber % _EPOCHS_PER_OUTPUT)
        (epoch.pulsePeriod,) = struct.unpack_from("<i", header, _PULSE_PERIODS + offset)
        (epoch.pulseWidth,) = struct.unpack_from("<i", header, _PULSE_WIDTHS + offset)


def _changes(signal: Signal) -> Floats:
    return np.concatenate([np.nan_to_num(sweep - sweep.mean()) for sweep in signal])


def _driving(currents: list[Signal], volts: Signal) -> Signal | None:
    """Return the varying current that the voltage follows most closely."""
    varying = [signal for signal in currents if any(np.ptp(sweep) != 0 for sweep in signal)]
    if len(varying) < 2:
        return varying[0] if varying else None
    response = _changes(volts)

    def likeness(signal: Signal) -> float:
        changes = _changes(signal)
        return float(changes @ response / (np.linalg.norm(changes) or 1))

    return max(varying, key=likeness)


def _compare(command: Signal, monitor: Signal, name: str) -> None:
    """An amplifier's gain that the software was not told shows as a factor between the two."""
    asked, seen = _changes(command), _changes(monitor)
    follows = asked @ seen > 0.8 * np.linalg.norm(asked) * np.linalg.norm(seen)
    if follows and abs((ratio := asked @ seen / (asked @ asked)) - 1) > 0.1:
        note("current_mismatch", about=name, ratio=ratio)
