"""SWC files, plain or gzipped."""

import dataclasses
import gzip
import re
from pathlib import Path

import numpy as np

from napari_morphdiam.io.files import PathLike, is_same_file, read_text, write_files
from napari_morphdiam.io.swc_header import header_lines, parse_header
from napari_morphdiam.io.swc_rows import COLUMNS, Rows, parse_rows
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import Morphology, Provenance

_SUFFIX = re.compile(r"\.swc(\.gz)?$", re.IGNORECASE)
# No neurite is traced with a typical step or radius this large, in micrometres.
_IMPLAUSIBLE_STEP, _IMPLAUSIBLE_RADIUS = 1500.0, 25.0


def is_swc(path: PathLike) -> bool:
    return bool(_SUFFIX.search(Path(path).name))


def stem_of(path: Path) -> str:
    return _SUFFIX.sub("", path.name) if is_swc(path) else path.stem


def read(path: PathLike) -> Morphology:
    """Read an `.swc` or `.swc.gz` file. The cell is named after the file."""
    path = Path(path)
    label = str(path)
    rows = parse_rows(read_text(path), label)
    header = parse_header(rows.comments, label)
    ids, types, parent_ids = (_whole_numbers(rows, c, label) for c in ("id", "type", "parent"))
    _refuse_repeated_id(ids, rows.lines, label)
    is_root = (parent_ids == ids) | ((parent_ids == 0) & (0 not in ids))
    cell = Morphology.from_nodes(
        ids=ids,
        types=types,
        xyz=(rows.values[:, 2:5] + header.offset) * header.micrometres_per_unit,
        radii=rows.values[:, 5] * header.micrometres_per_unit,
        parent_ids=np.where(is_root, -1, parent_ids),
        origins=header.origins(ids),
        name=label,
        provenance=Provenance(path.absolute(), tuple(header.comments), tuple(header.steps)),
    )
    if len(cell) > 2 and (
        np.median(cell.edge_lengths) > _IMPLAUSIBLE_STEP
        or np.mean(cell.radii > _IMPLAUSIBLE_RADIUS) > 0.75
    ):
        warn(
            f"{label}: the cell is far too large to be in micrometres; if it is in nanometres, "
            "add the line '# units: nm' to the file"
        )
    return dataclasses.replace(cell, name=stem_of(path))


def write(cell: Morphology, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write `cell` as SWC, gzipped if `path` ends in `.gz`.

    The file that the cell was read from is replaced only with `overwrite=True`.
    """
    path = Path(path)
    if not overwrite and is_same_file(path, cell.provenance.source):
        raise MorphdiamError(
            f"{path}: this is the cell's own input; write elsewhere, or pass overwrite=True"
        )
    data = swc_bytes(cell)
    write_files({path: gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data})
    return path


def swc_bytes(cell: Morphology) -> bytes:
    lines = [f"# {line}".rstrip() for line in header_lines(cell)]
    columns = (cell.ids, cell.types, *cell.xyz.T, cell.radii, cell.parent_ids)
    # Python prints the shortest digits that read back as the same float.
    lines += [" ".join(map(str, row)) for row in zip(*(c.tolist() for c in columns), strict=True)]
    return ("\n".join(lines) + "\n").encode(errors="backslashreplace")


def _whole_numbers(rows: Rows, column: str, label: str) -> Ints:
    values = rows.values[:, COLUMNS.index(column)]
    wrong = np.flatnonzero(~(np.abs(values) < 2**53) | (values != np.round(values)))
    if len(wrong):
        raise MorphdiamError(
            f"{label}, line {rows.lines[wrong[0]]}: the {column} {values[wrong[0]]:g} is not a "
            f"whole number of at most 15 digits; the columns must be {' '.join(COLUMNS)}"
        )
    return values.astype(np.int64)


def _refuse_repeated_id(ids: Ints, lines: list[int], label: str) -> None:
    by_id = np.argsort(ids, kind="stable")
    repeats = np.flatnonzero(np.diff(ids[by_id]) == 0)
    if len(repeats):
        first, second = by_id[repeats[0] : repeats[0] + 2]
        raise MorphdiamError(
            f"{label}: id {ids[first]} is used on lines {lines[first]} and {lines[second]}; "
            "give each node its own id"
        )
