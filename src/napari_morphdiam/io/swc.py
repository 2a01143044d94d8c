"""SWC and ESWC."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.io.swc_header import header_lines, parse_header
from napari_morphdiam.io.swc_rows import parse_rows
from napari_morphdiam.messages import warn
from napari_morphdiam.tree.morphology import Morphology, Provenance
from napari_morphdiam.tree.scaling import rescaled


def parse_swc(text: str, label: str) -> Morphology:
    rows = parse_rows(text, label)
    header = parse_header(rows.comments, label)
    ids, parent_ids = rows.table["id"], rows.table["parent"]
    is_root = (parent_ids == ids) | ((parent_ids == 0) & (0 not in ids))
    cell = Morphology.from_nodes(
        ids=ids,
        types=rows.table["type"],
        xyz=rows.table["xyz"] + header.offset,
        radii=rows.table["radius"],
        parent_ids=np.where(is_root, -1, parent_ids),
        origins=header.origins(ids),
        extras=rows.extras,
        name=label,
        provenance=Provenance(None, tuple(header.comments), tuple(header.steps)),
    )
    if (header.scale != 1).any():
        warn(
            f"{label}: its SCALE line was applied; if the coordinates already include that "
            "scale, delete the line or pass --units um"
        )
    return rescaled(cell, header.scale * header.unit)


def swc_bytes(cell: Morphology) -> bytes:
    lines = [f"# {line}".rstrip() for line in header_lines(cell)]
    columns: tuple[NDArray[Any], ...] = (
        cell.ids,
        cell.types,
        *cell.xyz.T,
        cell.radii,
        cell.parent_ids,
    )
    if cell.extras is not None:
        columns += (cell.extras,)
    # Other programs need parents first, and NEURON's Import3d needs ids that ascend.
    can_ascend = (cell.parent_ids < cell.ids).all()
    order = np.argsort(cell.ids) if can_ascend else np.arange(len(cell))
    # Python prints the shortest digits that read back as the same float.
    rows = zip(*(column[order].tolist() for column in columns), strict=True)
    lines += [" ".join(map(str, row)).rstrip() for row in rows]
    return ("\n".join(lines) + "\n").encode(errors="backslashreplace")
