"""Tables of measured diameters: the columns `id` and `diameter`, and `file` for several cells."""

import csv
import io
import re
from pathlib import Path

from napari_morphdiam.io.files import read_text
from napari_morphdiam.messages import MorphdiamError

_MICROMETRES = re.compile(r"[\s_(\[]*(in )?([uµμ]m|microns?)[)\]]?$")


def read_measured(path: Path) -> dict[str, dict[int, float]]:
    """Diameters in µm by node id, under each file's name, or under "" without a `file` column."""
    lines = io.StringIO(read_text(path)).readlines()
    start, separator, names = _find_heading(lines, path)
    reader = csv.reader(lines[start + 1 :], delimiter=separator, skipinitialspace=True)
    found: dict[str, dict[int, float]] = {}
    try:
        for fields in reader:
            fields = [field.strip() for field in fields]
            if not any(fields) or (fields[0].startswith("#") and not any(fields[1:])):
                continue
            place = f"{path}, line {start + 1 + reader.line_num}"
            row = dict(zip(names, fields, strict=False))
            if any(fields[len(names) :]):
                raise MorphdiamError(
                    f"{place}: the row has more fields than the heading; use a decimal point"
                )
            if "file" in names and not row.get("file"):
                raise MorphdiamError(f"{place}: the row names no file; fill that in")
            node, diameter = _number(row, "id", place), _number(row, "diameter", place)
            if not node.is_integer():
                raise MorphdiamError(f"{place}: the id {node:g} is not a whole number; correct it")
            if (
                found.setdefault(row.get("file", ""), {}).setdefault(int(node), diameter)
                != diameter
            ):
                raise MorphdiamError(f"{place}: node {node:.0f} already has a diameter; keep one")
    except csv.Error as error:
        raise MorphdiamError(f"{path}: this is not a CSV table ({error}); check the file") from None
    if not found:
        raise MorphdiamError(f"{path}: the table has no measurements; add a row for each")
    return found


def _find_heading(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines):
        for separator in ",;\t|":
            names = [
                _MICROMETRES.sub("", " ".join(field.strip("#\"' \n\xa0").lower().split()))
                for field in line.split(separator)
            ]
            if "id" in names and "diameter" in names:
                if any(names.count(name) > 1 for name in ("id", "diameter", "file")):
                    raise MorphdiamError(f"{path}, line {number + 1}: a column is named twice")
                return number, separator, names
    raise MorphdiamError(f"{path}: no line names the columns; start with id,diameter (in µm)")


def _number(row: dict[str, str], column: str, place: str) -> float:
    text = row.get(column, "")
    # In an id, a mark before three digits groups thousands, and must not be read as a decimal.
    if column == "id" and re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", text):
        raise MorphdiamError(f"{place}: the id {text!r} is ambiguous; write it in plain digits")
    plain = _MICROMETRES.sub("", text).replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain):
        raise MorphdiamError(f"{place}: the {column} {text[:40]!r} is not a number; correct it")
    return float(plain)
