"""SWC and ESWC."""

from pathlib import Path

import numpy as np

from napari_morphdiam.io.metadata.markers import with_marker_lines
from napari_morphdiam.io.swc.header import header_lines, parse_header
from napari_morphdiam.io.swc.rows import parse_rows, with_roots_marked
from napari_morphdiam.io.text.number_text import exactly, lines_of
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import rescaled


def parse_swc(text: str, label: str) -> Morphology:
    rows = parse_rows(text, label)
    header = parse_header(rows.comments, label)
    cell = Morphology.from_nodes(
        ids=rows.ids,
        types=rows.types,
        xyz=rows.xyz + header.offset,
        radii=rows.radii,
        parent_ids=with_roots_marked(rows.ids, rows.parent_ids),
        origins=header.origins(rows.ids),
        extras=rows.extras,
        name=label,
        provenance=header.provenance(),
    )
    if header.markers:
        cell = with_marker_lines(cell, header.markers)
    if (header.scale != 1).any():
        note("scale_applied", about=label)
    return rescaled(cell, header.scale * header.unit)


def swc_bytes(cell: Morphology, folder: Path | None = None) -> bytes:
    header = "".join(f"# {line}".rstrip() + "\n" for line in header_lines(cell, folder))
    # Other programs need parents first, and NEURON's Import3d needs ids that ascend.
    can_ascend = (cell.parent_ids < cell.ids).all()
    order = np.argsort(cell.ids, kind="stable") if can_ascend else np.arange(len(cell))
    columns = (cell.ids, cell.types, *cell.xyz.T, cell.radii, cell.parent_ids)
    spaced = [part for column in columns for part in (b" ", exactly(column[order]))]
    rows = lines_of(*spaced[1:], b"\n").decode()
    if cell.extras is not None:
        pairs = zip(rows.splitlines(), cell.extras[order], strict=True)
        rows = "".join(f"{row} {extra}".rstrip() + "\n" for row, extra in pairs)
    return (header + rows).encode(errors="backslashreplace")
