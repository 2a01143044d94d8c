"""Telling a table's columns apart, by their headings or else by their numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.channels import channel_named, membrane_channel
from napari_morphdiam.recordings.reading.headings import Heading, heading_of
from napari_morphdiam.recordings.reading.stimulus import is_rectangular
from napari_morphdiam.tree.arrays import Floats

Rows = NDArray[np.intp]

_NOT_TIME_UNITS = {"min", "minute", "minutes", "h", "hours", "ns", "sample", "samples", "points"}

# A computed command has no more values than this, and a recorded signal far more.
_FEW_LEVELS = 13


@dataclass(frozen=True, eq=False)
class Column:
    place: int
    heading: Heading
    values: Floats

    @property
    def label(self) -> str:
        return f"column {self.heading.text!r}" if self.heading.words else f"column {self.place + 1}"

    def as_kind(self, kind: str) -> "Column":
        return replace(self, heading=replace(self.heading, kind=kind, unit=None))


def columns_of(table: pd.DataFrame, name: str) -> list[Column]:
    """Return the columns that hold anything, with a time among them."""
    columns = []
    for place, title in enumerate(table.columns):
        text = " ".join(map(str, title)) if isinstance(title, tuple) else str(title)
        heading, cells = heading_of(text), table.iloc[:, place]
        values = _numbers(cells)
        if heading.kind == "sweep" and np.isnan(values).all():
            values = np.where(cells.isna(), np.nan, pd.factorize(cells)[0])
        if cells.dtype.kind == "m":
            heading = heading_of("time (s)")
        if heading.kind == "time" and not heading.unit and _NOT_TIME_UNITS & set(heading.words):
            raise MorphdiamError(
                f"{name}: {text!r} is not in s, ms or µs; convert it to one of them"
            )
        column = Column(place, heading, np.where(np.isfinite(values), values, np.nan))
        if heading.kind == "sweep" and not _is_whole(column):
            column = column.as_kind("")
        if not np.isnan(column.values).all():
            columns.append(column)
    if not (times := of_kind(columns, "time")):
        return _with_times(columns, name)
    return [_as_numbering(c) if c.place < times[0].place else c for c in columns]


def _is_whole(column: Column) -> bool:
    return not (np.nan_to_num(column.values) % 1).any()


def _as_numbering(column: Column) -> Column:
    """Whole numbers before the time count the rows or the sweeps."""
    if column.heading.kind or not _is_whole(column):
        return column
    return column.as_kind("sweep" if (np.diff(column.values) == 0).mean() > 0.9 else "other")


def of_kind(columns: list[Column], kind: str) -> list[Column]:
    return [column for column in columns if column.heading.kind == kind]


def _numbers(cells: "pd.Series[float]") -> Floats:
    if cells.dtype.kind == "m":
        return np.asarray(pd.to_timedelta(cells) / pd.Timedelta(seconds=1), dtype=float)
    if cells.dtype.kind == "M":
        return np.full(len(cells), np.nan)
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _rises(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps > 0).sum() > 0.05 * len(steps) and (steps < 0).sum() <= 0.02 * len(steps))


def _with_times(columns: list[Column], name: str) -> list[Column]:
    """The first rising column is the time, unless it only numbers the rows."""
    rising = [column for column in columns[:3] if _rises(column.values) and not column.heading.unit]
    if len(rising) > 1 and len(columns) > 2 and np.nanmedian(np.diff(rising[0].values)) == 1:
        del rising[0]
    if not rising or not all(_is_whole(c) for c in columns if c.place < rising[0].place):
        raise MorphdiamError(
            f"{name}: no column holds increasing times; save the recording with the time in its "
            "first column and the voltage in the next"
        )
    time = rising[0]

    def told(column: Column) -> Column:
        if column.place < time.place:
            return _as_numbering(column)
        is_again = column.values[0] == time.values[0] and np.allclose(
            column.values[:5], time.values[:5]
        )
        return column.as_kind("time") if column is time or is_again else column

    return [told(column) for column in columns]


def told_apart(columns: list[Column], seconds: Floats, runs: list[Rows]) -> list[Column]:
    """Return the columns with a kind for each."""

    def is_stepped(column: Column) -> bool:
        rows = max(runs, key=lambda rows: np.ptp(np.nan_to_num(column.values[rows])))
        return is_rectangular(seconds[rows], column.values[rows])

    signals = [c for c in columns if c.heading.kind in ("", "voltage", "current") and _varies(c)]
    free = [column for column in signals if not is_stepped(column)]

    def is_command(column: Column) -> bool:
        if not _varies(column) or any(column is other for other in free):
            return False
        if len(np.unique(column.values)) <= _FEW_LEVELS:
            return True
        # A small response under an electrode's voltage looks stepped too, but lies at rest.
        level = np.nanmedian(column.values)
        is_at_rest = column.heading.kind == "voltage" or -120 < level < -20 or -0.12 < level < -0.02
        return not is_at_rest or (bool(free) and not any(_is_like(column, c) for c in free))

    named = of_kind(columns, "voltage")
    varying = [c for c in columns if c.heading.kind in ("", "voltage") and _varies(c)]
    told = []
    for column in columns:
        kind = column.heading.kind
        if kind in ("", "voltage") and is_command(column):
            column = column.as_kind("other" if kind else "current")
        elif not kind:
            is_foreign = named and column.heading.words and not _is_like(column, named[0])
            is_constant = varying and not _varies(column) and not _is_like(column, varying[0])
            column = column.as_kind("other" if is_foreign or is_constant else "voltage")
        told.append(column)
    return told


def currents_for(voltages: list[Column], columns: list[Column]) -> list[Column]:
    currents = of_kind(columns, "current")
    if len(voltages) == 1:
        currents = [column for column in currents if _varies(column)] or currents
    return _at_soma(currents)


def _varies(column: Column) -> bool:
    return bool(np.nanmax(column.values) > np.nanmin(column.values))


def _at_soma(columns: list[Column]) -> list[Column]:
    return (
        [column for column in columns if column.heading.is_soma]
        or [column for column in columns if not column.heading.is_elsewhere]
        or columns
    )


def _is_like(column: Column, voltage: Column) -> bool:
    """Return whether it stays within the range of a voltage, give or take that range."""
    low, high = np.nanmin(voltage.values), np.nanmax(voltage.values)
    return bool(2 * low - high <= np.nanmedian(column.values) <= 2 * high - low)


def of_membrane(
    voltages: list[Column], name: str, wanted: str | None
) -> tuple[list[Column], str, tuple[str, ...]]:
    """Return the columns of one channel, its name, and the names of all that the file
    tells apart.
    """
    signals: dict[str, list[Column]] = {}
    for column in voltages:
        signals.setdefault(column.heading.text.partition(" of signal ")[2], []).append(column)
    if len(signals) > 1:
        firsts = {signal: columns[0] for signal, columns in signals.items()}
        volts = {
            s: c.values * (c.heading.unit.size if c.heading.unit else 1e-3)
            for s, c in firsts.items()
        }
        return signals[channel := membrane_channel(volts, name, wanted)], channel, tuple(signals)
    headings = tuple(dict.fromkeys(column.heading.text for column in voltages))
    chosen = _at_soma(voltages)
    # An average beside its sweeps would count them twice.
    chosen = [column for column in chosen if not column.heading.is_average] or chosen
    offered = headings if len(chosen) == 1 else ()
    if wanted is not None and wanted not in signals:
        channel = channel_named(wanted, headings, name)
        chosen = [column for column in voltages if column.heading.text == channel]
    return chosen, chosen[0].heading.text * bool(offered), offered
