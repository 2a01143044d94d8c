"""Tables of measured diameters: the columns `id` and `diameter`, and `file` for several cells."""

import re
from pathlib import Path

from napari_morphdiam.io.csv_rows import plain_decimal, read_rows
from napari_morphdiam.messages import MorphdiamError, counted, warn


def read_measured(path: Path) -> dict[str, dict[int, float]]:
    """Diameters in µm by node id, under each file's name, or under "" without a `file` column."""
    found: dict[str, dict[int, float]] = {}
    blank: list[str] = []
    rows = read_rows(path, ("id", "diameter"), optional=["file"], if_too_long="use a decimal point")
    for place, row in rows:
        if not row["diameter"]:
            if "status" not in row:  # with one, `measure` left it empty on purpose
                blank.append(place)
            continue
        if row.get("file") == "":
            raise MorphdiamError(f"{place}: the row names no file; fill that in")
        node, diameter = _number(row, "id", place), _number(row, "diameter", place)
        if not node.is_integer():
            raise MorphdiamError(f"{place}: the id {node:g} is not a whole number; correct it")
        if found.setdefault(row.get("file", ""), {}).setdefault(int(node), diameter) != diameter:
            raise MorphdiamError(f"{place}: node {node:.0f} already has a diameter; keep one")
    if not found:
        raise MorphdiamError(f"{path}: the table has no measurements; add a row for each")
    if blank:
        warn(
            f"{blank[0]}: left out {counted(len(blank), 'row')} without a diameter, starting at "
            "this line"
        )
    return found


def _number(row: dict[str, str], column: str, place: str) -> float:
    text = row.get(column, "")
    # In an id, a mark before three digits groups thousands, and must not be read as a decimal.
    if column == "id" and re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", text):
        raise MorphdiamError(f"{place}: the id {text!r} is ambiguous; write it in plain digits")
    plain = plain_decimal(text)
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain):
        raise MorphdiamError(f"{place}: the {column} {text[:40]!r} is not a number; correct it")
    return float(plain)
