"""Tables of measured diameters: the columns `id` and `diameter`, and `file` for several cells."""

import re
from pathlib import Path

from napari_morphdiam.io.text.csv_rows import plain_decimal, read_rows
from napari_morphdiam.messages import MorphdiamError, warn


def read_measured(path: Path, *, is_beside_its_swc: bool = False) -> dict[str, dict[int, float]]:
    """Return diameters in µm by node id, under each file's name, or under "" without a `file`
    column.

    For the SWC file that the table was written beside, the ids are those under `swc_id`.
    """
    found: dict[str, dict[int, float]] = {}
    blank: list[str] = []
    optional = ["file", "swc_id"]
    rows = read_rows(path, ("id", "diameter"), optional=optional, if_too_long="use a decimal point")
    for place, row in rows:
        if not row["diameter"]:
            if "status" not in row:  # with one, `measure` left it empty on purpose
                blank.append(place)
            continue
        if row.get("file") == "":
            raise MorphdiamError(f"{place}: the row names no file; fill that in")
        is_written = is_beside_its_swc and "swc_id" in row
        node = _number(row, "swc_id" if is_written else "id", place)
        diameter = _number(row, "diameter", place)
        if not node.is_integer():
            raise MorphdiamError(f"{place}: the id {node:g} is not a whole number; correct it")
        earlier = found.setdefault(row.get("file", ""), {}).setdefault(int(node), diameter)
        if (
            earlier != diameter and not is_written
        ):  # there, a diameter step shares the node of its joint
            raise MorphdiamError(f"{place}: node {node:.0f} already has a diameter; keep one")
    if not found:
        raise MorphdiamError(f"{path}: the table has no measurements; add a row for each")
    if blank:
        warn(
            "rows_without_diameter",
            "left out {count:# row} without a diameter, starting at this line",
            about=blank[0],
            count=len(blank),
        )
    return found


def _number(row: dict[str, str], column: str, place: str) -> float:
    text = row.get(column, "")
    # In an id, a mark before three digits groups thousands, and must not be read as a decimal.
    if column != "diameter" and re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", text):
        raise MorphdiamError(f"{place}: the id {text!r} is ambiguous; write it in plain digits")
    plain = plain_decimal(text)
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain):
        raise MorphdiamError(f"{place}: the {column} {text[:40]!r} is not a number; correct it")
    return float(plain)
