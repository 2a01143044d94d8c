"""The text of an SWC file as a table of numbers, however its rows were typed or saved."""

import re
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats

COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_UNKNOWN = {"", "na", "n/a", "nan", "none", "null"}
_ROW_START = re.compile(r"""[\s"']*[-+]?\.?\d""")
_COLUMN_NAMES = {
    "id": ("id", "n", "index", "pointno", "nodeid", "node", "sample", "sampleid", "samplenumber"),
    "type": ("type", "t", "label", "structure", "structureid", "structureidentifier"),
    "x": ("x",),
    "y": ("y",),
    "z": ("z",),
    "radius": ("radius", "r"),
    "parent": ("parent", "p", "pid", "parentid", "parentnumber", "parentsample", "parentindex"),
}


@dataclass(frozen=True)
class Rows:
    """`values` is (n, 7) in the order of `COLUMNS`; `lines` has each row's line number."""

    values: Floats
    lines: list[int]
    comments: list[str]


def parse_rows(text: str, label: str) -> Rows:
    rows, numbers, comments = [], [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if "#" in line:
            line, _, comment = line.partition("#")
            if not line.strip(" \t\"'"):
                comments.append(comment.removeprefix(" ").rstrip())
                continue
        if line.strip(' \t,;"\xa0\f'):
            rows.append(line)
            numbers.append(number)

    first = next((i for i, row in enumerate(rows) if _ROW_START.match(row)), None)
    if first is None:
        raise MorphdiamError(f"{label}: the file holds no nodes; check that it is an SWC file")
    order = list(range(len(COLUMNS)))
    for row, number in zip(rows[:first], numbers, strict=False):
        order = _column_order(row, f"{label}, line {number}") or order
    rows, numbers = rows[first:], numbers[first:]
    try:
        values = np.loadtxt(rows, usecols=order, ndmin=2, comments=None)
    except ValueError:
        separator = _separator(rows[0])
        values = np.array(
            [
                _parse_row(row, separator, order, f"{label}, line {number}")
                for row, number in zip(rows, numbers, strict=True)
            ]
        )
    return Rows(values, numbers, comments)


def _column_order(heading: str, place: str) -> list[int] | None:
    """Where each column stands, if this line above the data names them all."""
    fields = _split(heading, _separator(heading))
    if sum(bool(_ROW_START.match(field)) for field in fields) >= len(COLUMNS) - 2:
        raise MorphdiamError(f"{place}: the id {fields[0]!r} is not a number; correct the row")
    names = [re.sub(r"[(\[].*|[^a-z]", "", field.lower()) for field in fields]
    if "diameter" in names and "radius" not in names:
        raise MorphdiamError(f"{place}: SWC holds radii, not diameters; halve that column")
    found = [[i for i, name in enumerate(names) if name in _COLUMN_NAMES[c]] for c in COLUMNS]
    if all(found):
        return [places[0] for places in found]
    if sum(map(bool, found)) >= 3 and any(p and i not in p for i, p in enumerate(found)):
        raise MorphdiamError(f"{place}: cannot match these columns; name them {' '.join(COLUMNS)}")
    return None


def _separator(row: str) -> str | None:
    """None stands for white space. A comma is a decimal mark when anything else separates."""
    for mark in ";|":
        if row.count(mark) >= len(COLUMNS) - 1:
            return mark
    spaced = row.replace(", ", ",").replace(" ,", ",").split()
    return "," if row.count(",") >= len(COLUMNS) - 1 and len(spaced) < len(COLUMNS) else None


def _split(row: str, separator: str | None) -> list[str]:
    if separator == "," and '"' in row:
        row = re.sub(r'"([^",]*),([^",]+)"(?=,|$)', r"\1.\2", row)  # a quoted decimal comma
    return [field.strip().strip("\"'") for field in row.split(separator)]


def _parse_row(row: str, separator: str | None, order: list[int], place: str) -> list[float]:
    fields = _split(row, separator)
    if len(fields) <= max(order):
        raise MorphdiamError(
            f"{place}: the row has {len(fields)} of {max(order) + 1} fields; "
            "complete or delete it, and check that the file was not cut off"
        )
    values = []
    for column, index in zip(COLUMNS, order, strict=True):
        field = fields[index]
        if column == "radius" and field.lower() in _UNKNOWN:
            field = "nan"
        try:
            values.append(float(field.replace(",", ".").replace("−", "-").replace("_", "?")))
        except ValueError:
            raise MorphdiamError(
                f"{place}: the {column} {field[:40]!r} is not a number; correct the row"
            ) from None
    return values
