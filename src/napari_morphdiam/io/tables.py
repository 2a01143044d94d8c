"""Tables as CSV that spreadsheets open safely."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from napari_morphdiam.io.files import PathLike, write_files

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(table: pd.DataFrame, *, heading: bool = True) -> bytes:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biuf":
            safe.isetitem(place, table.iloc[:, place].map(_as_text).to_numpy())
    safe.columns = pd.Index(map(_as_text, table.columns))
    text = safe.to_csv(index=False, header=heading, lineterminator="\r\n", float_format="%.10g")
    return text.encode(errors="backslashreplace")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    write_files({Path(path): csv_bytes(table)})


def write_with_tables(path: Path, content: bytes, tables: Mapping[str, pd.DataFrame]) -> Path:
    """Write a report or a picture, and beside it each table as NAME.csv."""
    files = {path.with_name(f"{name}.csv"): csv_bytes(table) for name, table in tables.items()}
    write_files({path: content, **files})
    return path


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value
