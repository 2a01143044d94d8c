"""Telling a table's columns apart, by their headings or else by their numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.reading.channels import membrane_channel
from napari_morphdiam.recordings.reading.headings import Heading, heading_of
from napari_morphdiam.recordings.reading.stimulus import is_rectangular
from napari_morphdiam.tree.arrays import Floats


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
    """The columns that hold anything, with a time among them."""
    columns = []
    for place, title in enumerate(table.columns):
        text = " ".join(map(str, title)) if isinstance(title, tuple) else str(title)
        heading, cells = heading_of(text), table.iloc[:, place]
        values = _numbers(cells)
        if heading.kind == "sweep" and np.isnan(values).all():
            values = np.where(cells.isna(), np.nan, pd.factorize(cells)[0])
        if cells.dtype.kind == "m":
            heading = heading_of("time (s)")
        column = Column(place, heading, np.where(np.isfinite(values), values, np.nan))
        if heading.kind == "sweep" and (np.nan_to_num(column.values) % 1).any():
            column = column.as_kind("")
        if not np.isnan(column.values).all():
            columns.append(column)
    return columns if of_kind(columns, "time") else _with_times(columns, name)


def of_kind(columns: list[Column], kind: str) -> list[Column]:
    return [column for column in columns if column.heading.kind == kind]


def _numbers(cells: "pd.Series[float]") -> Floats:
    if cells.dtype.kind == "m":
        return np.asarray(cells.to_numpy() / np.timedelta64(1, "s"), dtype=float)
    if cells.dtype.kind == "M":
        return np.full(len(cells), np.nan)
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _rises(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps > 0).sum() > 0.4 * len(steps) and (steps < 0).sum() <= 0.02 * len(steps))


def _with_times(columns: list[Column], name: str) -> list[Column]:
    """The first rising column is the time, unless it only numbers the rows."""
    rising = [column for column in columns[:3] if _rises(column.values) and not column.heading.unit]
    if len(rising) > 1 and len(columns) > 2 and np.nanmedian(np.diff(rising[0].values)) == 1:
        del rising[0]
    if not rising or any(
        (np.nan_to_num(c.values) % 1).any() for c in columns if c.place < rising[0].place
    ):
        raise MorphdiamError(
            f"{name}: no column holds rising times; save the recording with the time in its first "
            "column and the voltage in the next"
        )
    time = rising[0]

    def told(column: Column) -> Column:
        if column.place < time.place and not column.heading.kind:
            is_sweep = np.nanmedian(np.diff(column.values)) == 0
            return column.as_kind("sweep" if is_sweep else "other")
        is_again = column.values[0] == time.values[0] and np.allclose(
            column.values[:5], time.values[:5]
        )
        return column.as_kind("time") if column is time or is_again else column

    return [told(column) for column in columns]


def told_apart(columns: list[Column], seconds: Floats, rows: np.ndarray, name: str) -> list[Column]:
    """With a kind for each, and only the soma's sweeps as voltage. `rows` are those of a sweep."""
    has_voltage = bool(of_kind(columns, "voltage"))
    told = []
    for column in columns:
        kind = column.heading.kind
        if not kind and is_rectangular(seconds, column.values[rows]):
            column = column.as_kind("current")
        elif not kind and has_voltage and column.heading.words and not _is_like(column, columns):
            column = column.as_kind("other")
        elif not kind:
            column = column.as_kind("voltage")
        told.append(column)
    voltages = _of_membrane(of_kind(told, "voltage"), name)
    return [c for c in told if c.heading.kind != "voltage" or c in voltages]


def _is_like(column: Column, columns: list[Column]) -> bool:
    """Whether it stays within the range of the voltages, give or take that range."""
    values = of_kind(columns, "voltage")[0].values
    low, high = np.nanmin(values), np.nanmax(values)
    return bool(
        2 * low - high <= np.nanmedian(column.values[:20]) <= 2 * high - low
        and np.nanstd(column.values)
    )


def _of_membrane(voltages: list[Column], name: str) -> list[Column]:
    signals: dict[str, list[Column]] = {}
    for column in voltages:
        signals.setdefault(column.heading.text.partition(" of signal ")[2], []).append(column)
    if len(signals) > 1:
        firsts = {signal: columns[0] for signal, columns in signals.items()}
        volts = {
            s: c.values * (c.heading.unit.size if c.heading.unit else 1e-3)
            for s, c in firsts.items()
        }
        return signals[membrane_channel(volts, name)]
    voltages = (
        [column for column in voltages if column.heading.is_soma]
        or [column for column in voltages if not column.heading.is_elsewhere]
        or voltages
    )
    # An average beside its sweeps would count them twice.
    return [column for column in voltages if not column.heading.is_average] or voltages
