"""A table of nodes with named columns, as neuPrint, CATMAID and navis give."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_morphdiam.io.files import read_text
from napari_morphdiam.io.nodes import type_named
from napari_morphdiam.io.swc.file import parse_swc
from napari_morphdiam.io.swc.header import parse_header
from napari_morphdiam.io.swc.rows import (
    COLUMNS,
    parent_number,
    radius_number,
    real_number,
    whole_number,
    with_roots_marked,
)
from napari_morphdiam.io.text.decimal_marks import DecimalMarks
from napari_morphdiam.io.text.headings import Column, columns_in
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology, Provenance
from napari_morphdiam.tree.scaling import rescaled

_NEEDED = {"id", "x", "y", "z", "parent"}
_MOST_LINES_ABOVE, _LONGEST_HEADING = 200, 5000
_CATMAID, _NEUPRINT = {"treenodeid", "parenttreenodeid"}, {"rowid", "link"}
_PLACES_IN_TREE = {"root", "slab", "branch", "end", ""}


@dataclass(frozen=True)
class Heading:
    """`line` counts from 0, and `above` has the lines before it."""

    line: int
    above: list[str]
    separator: str
    fields: list[str]
    columns: dict[str, Column]

    @property
    def width(self) -> int:
        return len(self.fields)

    @property
    def names(self) -> set[str]:
        return {column.name for column in self.columns.values()}


def heading_in(text: str) -> Heading | None:
    lines = list(itertools.islice(_lines(text), _MOST_LINES_ABOVE))
    for number, line in enumerate(lines):
        if len(line) < _LONGEST_HEADING and "x" in line.lower():
            for separator in ",;\t|":
                if line.count(separator) < len(_NEEDED) - 1:
                    continue
                fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if (columns := columns_in(fields)).keys() >= _NEEDED:
                    return Heading(number, lines[:number], separator, fields, columns)
    return None


def is_node_table(start: str) -> bool:
    """Tell such a table from SWC under a heading, which keeps its further columns."""
    if (heading := heading_in(start)) is None:
        return False
    lines = itertools.islice(_lines(start), heading.line, heading.line + _MOST_LINES_ABOVE)
    is_comment = next(lines).lstrip().startswith("#")
    rows = (line.split(heading.separator) for line in lines if not line.lstrip().startswith("#"))
    first = next((row for row in rows if _has_digits(row)), None)
    columns = heading.columns
    if is_comment:  # SWC's own comments describe its columns loosely
        is_usual = [columns[name].place for name in COLUMNS if name in columns] == [*range(7)]
        return not is_usual and first is not None and len(first) == heading.width
    if first is not None and len(first) == 1 and len(first[0].split()) >= len(COLUMNS):
        return False
    return (
        not columns.keys() >= set(COLUMNS)
        or "cell" in columns
        or bool(heading.names & (_CATMAID | _NEUPRINT))
        or any(column.unit not in (None, 1) or column.is_in_voxels for column in columns.values())
        or any(map(str.isalpha, "".join((first or [])[columns["type"].place :][:1])))
    )


def read_node_table(path: Path) -> Morphology:
    return parse_node_table(read_text(path), str(path))


def read_swc(path: Path) -> Morphology:
    """Read SWC, or a table that comes through a pipe, which could not be looked into beforehand."""
    text = read_text(path)
    parse = parse_node_table if not path.is_file() and is_node_table(text) else parse_swc
    return parse(text, str(path))


def parse_node_table(text: str, label: str) -> Morphology:
    if (heading := heading_in(text)) is None:
        raise MorphdiamError(
            f"{label}: no line names the columns; start the file with the line id,x,y,z,parent"
        )
    heading = _with_telling_types(heading, text, label)
    columns = heading.columns
    size = columns.get("radius") or columns.get("diameter")
    at = {meaning: column.place for meaning, column in columns.items()}
    ids, types, xyz, radii, parents = [], [], [], [], []
    cells: dict[str, None] = {}
    marks, has_parents = DecimalMarks(), False
    lengths = [at[axis] for axis in "xyz"] + ([size.place] if size else [])
    for place, row in _rows(text, heading, label):
        if "cell" in at:
            cells.setdefault(row[at["cell"]])
            if row[at["cell"]] != next(iter(cells)):
                if not row[at["cell"]] or "" in cells:
                    raise MorphdiamError(f"{place}: some rows name no skeleton; fill that column")
                continue
        ids.append(whole_number(row[at["id"]], "id", place))
        types.append(_type(row[at["type"]], place) if "type" in at else 0)
        xyz.append([real_number(row[at[axis]], axis, place) for axis in "xyz"])
        radii.append(radius_number(row[size.place], place) if size else np.nan)
        parents.append(parent_number(row[at["parent"]], place))
        marks.note((row[index] for index in lengths), place)
        has_parents |= row[at["parent"]] != ""
    marks.check(heading.separator)
    if not has_parents and len(ids) > 1:
        raise MorphdiamError(f"{label}: the column of parents is empty; fill it in")
    if not ids:
        raise MorphdiamError(f"{label}: the table holds no nodes; check that it was not cut off")
    if len(cells) > 1:
        note("first_skeleton", about=label, count=len(cells), first=next(iter(cells))[:40])
    unused = [f.strip()[:40] for i, f in enumerate(heading.fields) if i not in at.values()]
    if not size and (names := ", ".join(filter(None, unused[:8]))):
        note("unused_columns", about=label, names=names)
    header = parse_header([line.strip("# ,;\t\n") for line in heading.above if "#" in line], label)
    units = _units(heading, header.scale * header.unit, header.comments, label)
    factor = 0.5 if size and "radius" not in columns else 1.0
    if size and size.unit:
        factor *= size.unit / units[:2].mean()
    cell = Morphology.from_nodes(
        ids=ids,
        types=types,
        xyz=np.array(xyz) + header.offset,
        radii=np.array(radii) * factor,
        parent_ids=with_roots_marked(np.array(ids), np.array(parents)),
        name=label,
        provenance=Provenance(comments=tuple(header.comments)),
    )
    return rescaled(cell, units)


def _with_telling_types(heading: Heading, text: str, label: str) -> Heading:
    """navis has the SWC type under `label`, and a node's place in the tree under `type`."""
    if (column := heading.columns.get("type")) is None:
        return heading
    others = columns_in(heading.fields, without=column.place)
    if "type" not in others:
        return heading
    words = {row[column.place].lower() for _, row in _rows(text, heading, label)}
    has_types = any(word[:1].isdigit() or type_named(word) for word in words - _PLACES_IN_TREE)
    return heading if has_types else replace(heading, columns=others)


def _lines(text: str) -> Iterator[str]:
    """Yield the lines one at a time, since the heading is sought in the first few of what may be
    millions.
    """
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _rows(text: str, heading: Heading, label: str) -> Iterator[tuple[str, list[str]]]:
    lines = itertools.islice(_lines(text), heading.line + 1, None)
    reader = csv.reader(lines, delimiter=heading.separator, skipinitialspace=True)
    needed = max(column.place for column in heading.columns.values()) + 1
    # A root's empty parent may be left off the end of its row, but not off a last, unended line.
    may_lack_one = heading.columns["parent"].place == needed - 1
    unended = 0 if text.endswith("\n") else text.count("\n") + 1
    try:
        for fields in reader:
            row, line = [field.strip() for field in fields], heading.line + 1 + reader.line_num
            if not any(row) or (row[0].startswith("#") and not any(row[needed - 1 :])):
                continue
            place = f"{label}, line {line}"
            if reader.line_num == 1 and not _has_digits(row):
                used = "".join("".join(row[c.place :][:1]) for c in heading.columns.values())
                if not any(map(str.isalpha, used)):  # dashes, for columns without a unit
                    continue
                raise MorphdiamError(
                    f"{place}: this row has no numbers; delete it, and give any units in the "
                    "heading, as in x (um)"
                )
            if any(row[heading.width :]):
                raise MorphdiamError(
                    f"{place}: the row has more fields than the heading; write decimals with a "
                    "point, and quote text that holds the separator"
                )
            if len(row) < needed - (may_lack_one and line != unended):
                raise MorphdiamError(
                    f"{place}: the row has {len(row)} of {heading.width} fields; complete or "
                    "delete it, and check that the file was not cut off"
                )
            yield place, [*row, ""]
    except csv.Error as error:
        raise MorphdiamError(f"{label}: this is not a CSV table ({error}); check it") from None


def _has_digits(row: list[str]) -> bool:
    return any(map(str.isdigit, "".join(row)))


def _type(field: str, place: str) -> int:
    """Words such as `slab` and `branch` give a node's place in the tree, and no type."""
    if field[:1].isalpha() or field in ("", "<NA>"):
        return type_named(field) or 0
    return whole_number(field, "type", place)


def _units(heading: Heading, declared: Floats, comments: list[str], label: str) -> Floats:
    """Return the µm per unit along each axis.

    A table in voxels says so in its `comments` from then on.
    """
    axes = [heading.columns[axis] for axis in "xyz"]
    if given := [axis.unit for axis in axes if axis.unit]:
        if len(given) < len(axes) and len(set(given)) > 1:
            raise MorphdiamError(
                f"{label}: only some of x, y and z have a unit; give a unit for all three"
            )
        return np.array([axis.unit or given[0] for axis in axes])
    if (declared != 1).any():
        return declared
    if any(axis.is_in_voxels for axis in axes) or heading.names >= _NEUPRINT:
        comments.insert(0, "units: voxels")
        note("table_in_voxels", about=label)
    elif heading.names & _CATMAID:
        return np.full(3, 1e-3)
    return declared
