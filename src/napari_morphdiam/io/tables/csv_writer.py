"""Tables as CSV that spreadsheets open safely."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from napari_morphdiam.io.files import PathLike, write_files

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FLOAT = "%.10g"


def csv_bytes(table: pd.DataFrame, *, heading: bool = True) -> bytes:
    """Return CSV in which text that a spreadsheet would run as a formula gets a leading
    apostrophe.
    """
    import pandas as pd

    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biuf":
            safe.isetitem(place, table.iloc[:, place].map(_as_text).to_numpy())
    safe.columns = pd.Index(map(_as_text, table.columns))
    text = safe.to_csv(index=False, header=heading, lineterminator="\r\n", float_format=_FLOAT)
    return text.encode(errors="backslashreplace")


def csv_line(values: Iterable[object]) -> bytes:
    """Return one row as `csv_bytes` gives it, without the wait for pandas to load."""
    text = io.StringIO()
    csv.writer(text).writerow(map(_as_field, values))
    return text.getvalue().encode(errors="backslashreplace")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    write_files({Path(path): csv_bytes(table)})


def write_with_tables(path: Path, content: bytes, tables: Mapping[str, pd.DataFrame]) -> Path:
    """Write a report or a picture, and beside it each table as NAME.csv."""
    files = {path.with_name(f"{name}.csv"): csv_bytes(table) for name, table in tables.items()}
    write_files({path: content, **files})
    return path


def _as_field(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else _FLOAT % value
    return _as_text(value)


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value
