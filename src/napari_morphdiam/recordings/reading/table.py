"""The sweeps in a table, side by side or one below the other."""

from dataclasses import replace

import numpy as np
import pandas as pd

from napari_morphdiam.messages import MorphdiamError, counted, warn
from napari_morphdiam.recordings.reading.channels import not_current_clamp
from napari_morphdiam.recordings.reading.columns import (
    Column,
    Rows,
    columns_of,
    currents_for,
    of_kind,
    of_membrane,
    told_apart,
)
from napari_morphdiam.recordings.reading.headings import heading_of
from napari_morphdiam.recordings.reading.scales import check_currents, time_unit, voltage_unit
from napari_morphdiam.recordings.reading.stimulus import Stimulus, first_spike_in, stimulus_of
from napari_morphdiam.recordings.sweeps import Sweep
from napari_morphdiam.tree.arrays import Floats

_FEWEST_SAMPLES = 10
# No current in pA or nA is this small, so a column without a unit is then in amperes.
_SURELY_AMPERES = 1e-7


def sweeps_of_table(table: pd.DataFrame, name: str, channel: str | None = None) -> list[Sweep]:
    """Return a sweep for each column of the soma's voltage, and each run of the time."""
    if any(heading_of(str(level)).kind in ("time", "sweep") for level in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    if len(table) < _FEWEST_SAMPLES:
        raise MorphdiamError(
            f"{name}: it has only {counted(len(table), 'row')}; give a whole sweep"
        )
    columns = columns_of(table, name)
    clocks = {
        time: _clock(time, of_kind(columns, "sweep"), table.index, name)
        for time in of_kind(columns, "time")
    }
    columns = told_apart(columns, *next(iter(clocks.values())))
    if not (voltages := of_kind(columns, "voltage")):
        raise not_current_clamp(name)
    voltages, channel, channels = of_membrane(voltages, name, channel)
    sizes = _voltage_sizes(voltages, name)
    currents = _currents_by_voltage(voltages, currents_for(voltages, columns), name)
    are_distinct = len({voltage.label for voltage in voltages}) == len(voltages)
    stimuli: dict[tuple[Column, int], Stimulus] = {}
    sweeps: list[Sweep] = []
    for voltage in voltages:
        time = [*list(clocks)[:1], *(time for time in clocks if time.place < voltage.place)][-1]
        seconds, runs = clocks[time]
        label = voltage.label if are_distinct else f"column {voltage.place + 1}"
        for number, rows in enumerate(runs, 1):
            times, volts = seconds[_as_slice(rows)], voltage.values[rows] * sizes[voltage]
            stimulus = Stimulus()
            if current := currents.get(voltage):
                if (current, number) not in stimuli:
                    size = current.heading.unit.size if current.heading.unit else 1
                    spike = first_spike_in(times, volts)
                    stimuli[current, number] = stimulus_of(
                        times, current.values[rows] * size, spike
                    )
                stimulus = stimuli[current, number]
            title = name + f" {label}" * (len(voltages) > 1) + f" sweep {number}" * (len(runs) > 1)
            sweep = stimulus.sweep(title, *_known(title, times, volts), len(sweeps) + 1)
            sweeps.append(replace(sweep, channel=channel, channels=channels))
    sweeps = [sweep for sweep in sweeps if len(sweep.times) >= _FEWEST_SAMPLES]
    if not sweeps:
        raise MorphdiamError(f"{name}: nearly all the voltages are missing; give a whole sweep")
    check_currents(sweeps, name)
    if all(sweep.steps == () for sweep in sweeps) and any(sweep.holding for sweep in sweeps):
        # A constant column may give each step's size, but not its time.
        return [replace(sweep, steps=None, holding=0) for sweep in sweeps]
    return sweeps


def _clock(
    time: Column, labels: list[Column], index: "pd.Index[int]", name: str
) -> tuple[Floats, list[Rows]]:
    """Return the times in seconds, and the rows of each sweep."""
    rows = np.flatnonzero(~np.isnan(time.values))
    groups = [rows]
    for label in labels:
        values = pd.Series(label.values).ffill().fillna(-1).to_numpy()
        groups = [
            group[values[group] == one] for group in groups for one in pd.unique(values[group])
        ]
    runs = []
    for group in groups:
        times = time.values[group]
        falls = np.flatnonzero(np.diff(times) < 0) + 1
        for fall in falls:
            if times[fall] - times[0] > 0.01 * (times[fall - 1] - times[0]):
                raise MorphdiamError(
                    f"{name}, {index.name or 'row'} {index[group[fall]]}: the time goes back from "
                    f"{times[fall - 1]:g} to {times[fall]:g}; correct it, or start all sweeps "
                    "at the same time"
                )
        runs += np.split(group, falls)
    for run in runs:
        where = f"{name}, {index.name or 'row'} {index[run[0]]}"
        if len(run) < _FEWEST_SAMPLES:
            raise MorphdiamError(
                f"{where}: the sweep that starts here has only {counted(len(run), 'row')}; delete "
                "it, or sort the rows by increasing time"
            )
        if (np.diff(time.values[run]) == 0).mean() > 0.3:
            raise MorphdiamError(
                f"{where}: many rows from here on have the same time; save the times with more "
                "digits, or tell the sweeps apart in a column named 'sweep'"
            )
    unit = time_unit(time.values[max(runs, key=len)], time.heading.unit, name)
    return time.values * unit.size, runs


def _voltage_sizes(voltages: list[Column], name: str) -> dict[Column, float]:
    """Columns that state the same unit, or none, are judged together."""
    sizes: dict[Column, float] = {}
    for stated in dict.fromkeys(column.heading.unit for column in voltages):
        alike = [column for column in voltages if column.heading.unit == stated]
        traces = [column.values[~np.isnan(column.values)] for column in alike]
        sizes |= dict.fromkeys(alike, voltage_unit(traces, stated, name).size)
    return sizes


def _currents_by_voltage(
    voltages: list[Column], currents: list[Column], name: str
) -> dict[Column, Column]:
    for current in currents:
        if not current.heading.unit and np.nanmax(np.abs(current.values)) > _SURELY_AMPERES:
            warn(
                "current_without_unit",
                "{column} is a current without a unit, and is not used; name the column "
                "'current (pA)' or 'current (nA)'",
                about=name,
                column=current.label,
            )
            return {}
    if len(currents) == len(voltages):
        return dict(zip(voltages, currents, strict=True))
    if len(currents) == 1 or (currents and len(voltages) == 1):
        return dict.fromkeys(voltages, currents[0])
    if currents:
        raise MorphdiamError(
            f"{name}: it has {len(currents)} current columns for {len(voltages)} voltage columns; "
            "keep a single current column, or one for each voltage column"
        )
    return {}


def _as_slice(rows: Rows) -> Rows | slice:
    """Do so only where it is possible, so that many sweeps share their times."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and np.ptp(rows) < len(rows) else rows


def _known(name: str, times: Floats, volts: Floats) -> tuple[Floats, Floats]:
    known = np.flatnonzero(~np.isnan(volts))
    if len(known) and (gaps := known[-1] - known[0] + 1 - len(known)):
        warn(
            "voltage_missing",
            "the voltage is missing in {count:# row}, which are skipped",
            about=name,
            count=int(gaps),
        )
    # A solver with variable steps writes the time of each event twice.
    kept = _as_slice(known[np.diff(times[known], append=np.inf) > 0])
    return times[kept], volts[kept]
