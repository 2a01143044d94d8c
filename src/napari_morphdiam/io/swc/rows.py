"""The text of an SWC file as a table of numbers, however its rows were typed or saved."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.io.text.decimal_marks import DecimalMarks
from napari_morphdiam.io.text.decimal_rows import parse_decimal_rows
from napari_morphdiam.io.text.headings import columns_in
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.scaling import micrometres_in

COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_UNKNOWN = {"", "na", "n/a", "nan", "none", "null", "<na>", "-nan", "-nan(ind)", "?", "-"}
_NO_PARENT = {"", "na", "n/a", "nan", "none", "null", "<na>", "root", str(2**64 - 1)}
_ROW_START = re.compile(r"""[\s"']*+[-+−]?[.,]?\d""")
_BLANK = re.compile(r"""[\s,;"']*+""")
# What tools that store ids unsigned make of -1.
_UNSIGNED_ROOT = 2**32 - 1
_ROW = np.dtype(
    [("id", "i8"), ("type", "i8"), ("xyz", "f8", 3), ("radius", "f8"), ("parent", "i8")]
)
_WHOLE_COLUMNS = (0, 1, 6)
# Before NumPy 2.3, `loadtxt` cuts an id of 2.5 down to 2 where it should fail.
_IS_LAX = np.lib.NumpyVersion(np.__version__) < "2.3.0"
_WHOLE: dict[int | str, type[int]] | None = dict.fromkeys(_WHOLE_COLUMNS, int) if _IS_LAX else None
_LEADING_COMMENTS = re.compile(r"(?:[ \t]*+(?:#[^\n]*+)?+\n)*+")
_BEFORE_A_UNIT = re.compile(r" (?=[(\[])")
_SPREADSHEET_ERROR = re.compile(r"[^#]*+(#(?:REF!|N/A|DIV/0!|VALUE!|NUM!|NAME\?))(?![^\s,;\"])")
_BLOCK = 1_000_000


@dataclass(frozen=True)
class Rows:
    """The seven columns; `extras` has the rest of each row."""

    ids: Ints
    types: Ints
    xyz: Floats
    radii: Floats
    parent_ids: Ints
    comments: list[str]
    extras: list[str] | None = None


_Columns = tuple[Ints, Ints, Floats, Floats, Ints]


def parse_rows(text: str, label: str) -> Rows:
    rows = _parse_clean(text) or _parse_untidy(text, label)
    if (is_mark := rows.parent_ids == _UNSIGNED_ROOT).any() and _UNSIGNED_ROOT not in rows.ids:
        rows.parent_ids[is_mark] = -1
    return rows


def with_roots_marked(ids: Ints, parent_ids: Ints) -> Ints:
    """Return the parents with -1 for a node that is its own parent, or whose parent is a node 0
    that is absent.
    """
    is_root = (parent_ids == ids) | ((parent_ids == 0) & (0 not in ids))
    return np.where(is_root, -1, parent_ids)


def _parse_clean(text: str) -> Rows | None:
    """Return the quick way, for comments and then seven plain columns. None for anything else."""
    start = match.end() if (match := _LEADING_COMMENTS.match(text)) else 0
    comments = [_comment(line) for line in text[:start].split("\n") if "#" in line]
    if text.find("#", start) >= 0 or not _ROW_START.match(text, start):
        return None
    blocks, are_short = [], True
    while start < len(text):  # in blocks, to bound the memory
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        block, start = text[start:end], end
        if not block.isspace():
            short = _short_numbers(block) if are_short else None
            are_short = short is not None
            if (columns := short or _any_numbers(block)) is None:
                return None
            blocks.append(columns)
    ids, types, xyz, radii, parent_ids = map(np.concatenate, zip(*blocks, strict=True))
    # A repeated id is left to the slow way, which knows the lines.
    is_unique = (ids[1:] > ids[:-1]).all() or np.diff(np.sort(ids)).all()
    return Rows(ids, types, xyz, radii, parent_ids, comments) if is_unique else None


def _short_numbers(block: str) -> _Columns | None:
    if (found := parse_decimal_rows(block, len(COLUMNS))) is None:
        return None
    values, has_point = found
    if any(has_point[:, column].any() for column in _WHOLE_COLUMNS):
        return None
    ids, types, parent_ids = (values[:, column].astype(np.int64) for column in _WHOLE_COLUMNS)
    # Stored by axis, since NumPy is slow over rows of three.
    return ids, types, np.asfortranarray(values[:, 2:5]), values[:, 5].copy(), parent_ids


def _any_numbers(block: str) -> _Columns | None:
    lines = block.split("\n")
    try:
        return _columns_of(np.loadtxt(lines, _ROW, comments=None, converters=_WHOLE, ndmin=1))
    except ValueError:
        return None


def _columns_of(table: NDArray[np.void]) -> _Columns:
    return table["id"], table["type"], table["xyz"], table["radius"], table["parent"]


def _comment(line: str) -> str:
    return line.partition("#")[2].removeprefix(" ").rstrip()


def _parse_untidy(text: str, label: str) -> Rows:
    rows: list[tuple[int, int, list[float], float, int]] = []
    comments, extras = [], []
    order, separator = list(range(len(COLUMNS))), None
    line_of_id: dict[int, int] = {}
    marks, has_parents = DecimalMarks(), False
    lines = text.split("\n")
    tab = "\t" if _has_empty_tab_fields(lines) else None
    for number, line in enumerate(lines, start=1):
        row, place = line.partition("#")[0], f"{label}, line {number}"
        if len(row) < len(line) and (error := _SPREADSHEET_ERROR.match(line)):
            raise MorphdiamError(
                f"{place}: {error[1]} is a spreadsheet error value; correct the row"
            )
        if _BLANK.fullmatch(row):
            if "#" in line:
                comments.append(_comment(line))
        elif not rows and not _is_data(row):
            named, unit = _column_order(row, place)
            order = named or order
            if unit != 1:
                comments.append(f"units: {unit:g} um")
            elif order == sorted(order):  # or the heading would be wrong when written back
                comments.append(" ".join(row.split()))
        else:
            fields = _split(row, separator)
            if len(fields) <= max(order) or not rows:  # files are also pasted together
                fields = _split(row, separator := tab or _separator(row))
            if number == len(lines) and rows and fields[-1] == "":
                fields.pop()  # no root's empty parent, but a file that ends in mid-row
            rows.append(_parse_row(fields, order, place))
            marks.note((fields[index] for index in order[2:6]), place)
            has_parents |= fields[order[6]] != ""
            rest = (field for index, field in enumerate(fields) if index not in order)
            extras.append(
                " ".join("_".join(field.split()) or "NA" for field in rest).removesuffix(" NA")
            )
            if (first := line_of_id.setdefault(rows[-1][0], number)) != number:
                raise MorphdiamError(
                    f"{label}: id {rows[-1][0]} is used on lines {first} and {number}; "
                    "give each node its own id"
                )
    if not rows:
        raise MorphdiamError(f"{label}: the file holds no nodes; check that it is an SWC file")
    marks.check(separator)
    if not has_parents and len(rows) > 1:
        raise MorphdiamError(f"{label}: the column of parents is empty; fill it in")
    has_extras = set(extras) - {"", "NA"}
    return Rows(*_columns_of(np.array(rows, _ROW)), comments, extras if has_extras else None)


def _has_empty_tab_fields(lines: list[str]) -> bool:
    """Spreadsheets save rows so. Tabs that only align columns leave every row as many values."""
    rows = [line for line in lines if _ROW_START.match(line) and "#" not in line]
    same_tabs = len({row.count("\t") for row in rows}) == 1 and rows[0].count("\t") >= 6
    return same_tabs and len({len(row.split()) for row in rows}) > 1


def _is_data(row: str) -> bool:
    """Tell data from a title, which may start with a number too."""
    fields = _split(row, _separator(row))
    return sum(bool(_ROW_START.match(field)) for field in fields) > len(fields) / 2


def _column_order(heading: str, place: str) -> tuple[list[int] | None, float]:
    """Return where each column stands, if this line above the data names them all, and
    their unit.
    """
    fields = _split(_BEFORE_A_UNIT.sub("", heading), _separator(heading))
    found = columns_in(fields)
    below = [size for field in fields if (size := micrometres_in(field.strip("()[]")))]
    if len(below) >= 3 and not found:  # a row of units under the heading
        if len(set(below)) > 1:
            raise _mixed_units(place)
        return None, below[0]
    if "diameter" in found and "radius" not in found and len(found) >= 3:
        raise MorphdiamError(f"{place}: SWC holds radii, not diameters; halve that column")
    units = {found[name].unit or 1.0 for name in COLUMNS[2:6] if name in found}
    if len(units) > 1 and len(found) >= 3:
        raise _mixed_units(place)
    if found.keys() >= set(COLUMNS):
        return [found[name].place for name in COLUMNS], units.pop()
    places = {
        COLUMNS.index(name): column.place for name, column in found.items() if name in COLUMNS
    }
    if len(places) < 3:
        return None, 1.0
    if any(usual != index for usual, index in places.items()):
        raise MorphdiamError(f"{place}: cannot match these columns; name them {' '.join(COLUMNS)}")
    return None, units.pop() if units else 1.0


def _mixed_units(place: str) -> MorphdiamError:
    return MorphdiamError(f"{place}: the columns differ in their units; convert them all to µm")


def _separator(row: str) -> str | None:
    """None stands for white space. A comma is a decimal mark when anything else separates."""
    for mark in ";|":
        if row.count(mark) >= len(COLUMNS) - 1:
            return mark
    spaced = row.replace(", ", ",").replace(" ,", ",").split()
    return "," if row.count(",") >= len(COLUMNS) - 1 and len(spaced) < len(COLUMNS) else None


def _split(row: str, separator: str | None) -> list[str]:
    if separator == "," and '"' in row:
        row = re.sub(r'"([^",]*),([^",]+)"(?=,|$)', r"\1\n\2", row)  # a quoted comma parts nothing
    return [field.replace("\n", ",").strip().strip("\"'") for field in row.split(separator)]


def _parse_row(
    fields: list[str], order: list[int], place: str
) -> tuple[int, int, list[float], float, int]:
    if len(fields) <= max(order):
        raise MorphdiamError(
            f"{place}: the row has {len(fields)} of {max(order) + 1} fields; "
            "complete or delete it, and check that the file was not cut off"
        )
    node, code, x, y, z, radius, parent = (fields[index] for index in order)
    return (
        whole_number(node, "id", place),
        whole_number(code, "type", place),
        [real_number(x, "x", place), real_number(y, "y", place), real_number(z, "z", place)],
        radius_number(radius, place),
        parent_number(parent, place),
    )


def radius_number(field: str, place: str) -> float:
    return np.nan if field.lower() in _UNKNOWN else real_number(field, "radius", place)


def parent_number(field: str, place: str) -> int:
    return -1 if field.lower() in _NO_PARENT else whole_number(field, "parent", place)


def _plain(field: str) -> str:
    """Return the number with a decimal point, an ASCII minus, and Fortran's exponent as
    Python's.
    """
    return field.replace(",", ".").replace("−", "-").replace("_", "?").lower().replace("d", "e")


def real_number(field: str, column: str, place: str) -> float:
    try:
        return float(_plain(field))
    except ValueError:
        raise MorphdiamError(
            f"{place}: the {column} {field[:40]!r} is not a number; correct the row"
        ) from None


def whole_number(field: str, column: str, place: str) -> int:
    if len(field) < 19 and field.isascii() and field.isdigit():
        return int(field)
    # Not through a float, which would round the 64-bit ids of electron microscopy.
    if abs(real_number(field, column, place)) < 1e19:
        value = Decimal(_plain(field))
        if value == value.to_integral_value() and abs(value) < 2**63:
            return int(value)
    raise MorphdiamError(
        f"{place}: the {column} {field[:40]} is not a whole number of at most 18 digits; "
        f"check that the columns are in their order ({' '.join(COLUMNS)} in SWC)"
    )
