"""The rows of a small table, however a person or a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_morphdiam.io.files import as_text, is_legacy, read_bytes
from napari_morphdiam.messages import MorphdiamError, warn

MICROMETRES = re.compile(r"[\s_(\[]*(in )?([uµμ]m|microns?)[)\]]?$")


def read_rows(
    path: Path, needed: Sequence[str], *, optional: Sequence[str] = (), if_too_long: str
) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each row by its columns' names in lower case, after its place in the file."""
    lines = io.StringIO(_table_text(path)).readlines()
    start, separator, names = _find_heading(lines, path, needed)
    if any(names.count(name) > 1 for name in (*needed, *optional)):
        raise MorphdiamError(f"{path}, line {start + 1}: a column is named twice")
    reader = csv.reader(lines[start + 1 :], delimiter=separator, skipinitialspace=True)
    try:
        for fields in reader:
            fields = [field.strip() for field in fields]
            if not any(fields) or (fields[0].startswith("#") and not any(fields[1:])):
                continue
            place = f"{path}, line {start + 1 + reader.line_num}"
            if any(fields[len(names) :]):
                raise MorphdiamError(
                    f"{place}: the row has more fields than the heading; {if_too_long}"
                )
            yield place, dict.fromkeys(names, "") | dict(zip(names, fields, strict=False))
    except csv.Error as error:
        raise MorphdiamError(f"{path}: this is not a CSV table ({error}); check the file") from None


def plain_decimal(text: str) -> str:
    """Return a number as `float` takes it, from one with a decimal comma, a typographic minus or
    µm.
    """
    return MICROMETRES.sub("", text).replace(",", ".").replace("−", "-")


def _table_text(path: Path) -> str:
    """Names matter in a table, so a guess at its code page is owned up to."""
    data = read_bytes(path)
    text = as_text(data, str(path))
    if is_legacy(data) and (odd := re.search(r"[^\s,;]*[^\0-\x7fµ\xa0][^\s,;]*", text)):
        warn(
            "legacy_encoding",
            "the file is not UTF-8, so it is read as Western European text, as in "
            "{example!r}; if that is garbled, save it as CSV UTF-8",
            about=path,
            example=odd[0][:30],
        )
    return text


def column_name(heading: str) -> str:
    return MICROMETRES.sub("", " ".join(heading.strip("#\"' \n\xa0").lower().split()))


def _find_heading(
    lines: list[str], path: Path, needed: Sequence[str]
) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines):
        for separator in ",;\t|":
            names = list(map(column_name, line.split(separator)))
            if set(needed) <= set(names):
                return number, separator, names
    raise MorphdiamError(
        f"{path}: no line names the columns; start the file with the line {','.join(needed)}"
    )
