"""Writing a cell as GENESIS cylinders, with its own nodes kept in comments."""

import hashlib
import re

import numpy as np

from napari_morphdiam.io.metadata.provenance_lines import note_lines_without_origins
from napari_morphdiam.io.nodes import as_one_tree
from napari_morphdiam.tree.import3d_stems import wired_stems
from napari_morphdiam.tree.morphology import SOMA, Morphology
from napari_morphdiam.tree.soma import DIAMETER_STEP_LENGTH, frustum_area, is_diameter_step

ORIGIN_NOTE, NODE_NOTE = "// morphdiam origin: ", "// morphdiam node: "
FORMAT_NOTE, FORMAT = "// morphdiam format: ", 2
# A cone is cut so that no cylinder stands for a greater change of radius than this.
_TAPER, _MOST_PIECES, _SHORTEST_PIECE = 1.15, 12, 0.05


def fingerprint(code: str) -> str:
    """Return the fingerprint of a file without its comments.

    While it holds, the nodes in the comments do too.
    """
    return hashlib.sha256(" ".join(code.split()).encode()).hexdigest()[:16]


def p_bytes(cell: Morphology) -> bytes:
    cell = as_one_tree(cell, "a GENESIS file")
    code = "\n".join(["*cartesian", "*absolute", "*double_endpoint", *_compartments(cell)])
    notes = "\n".join((*cell.provenance.comments, *cell.provenance.steps))
    # A backslash would carry a comment on to the next line, and a slash could open a block one.
    notes = re.sub(r"morphdiam (?=\w+: )", "", notes.replace("\\", "|").replace("/*", "/ *"))
    columns = cell.ids, cell.types, *cell.xyz.T, cell.radii, cell.parent_ids
    rows = zip(*(column.tolist() for column in columns), strict=True)
    lines = [
        *(f"// {note}" for note in notes.splitlines()),
        *(f"// {line.replace('/*', '/ *')}" for line in note_lines_without_origins(cell)),
        f"{FORMAT_NOTE}{FORMAT} {fingerprint(code)}",
        f"{ORIGIN_NOTE}{' '.join(map(str, cell.xyz[0].tolist()))}",
        code,
        *(NODE_NOTE + " ".join(map(str, row)) for row in rows),
    ]
    return ("\n".join(lines) + "\n").encode("ascii", errors="replace")


def _compartments(cell: Morphology) -> list[str]:
    """Each has the membrane of its part of the cone. The last of an edge is named for its node."""
    xyz, radii, lengths = cell.xyz - cell.xyz[0], cell.radii, cell.edge_lengths
    has_soma = cell.types[0] == SOMA
    is_bare = wired_stems(cell) | is_diameter_step(lengths) | (lengths == 0)
    names = [f"{node}_{abs(code)}" for node, code in zip(cell.ids, cell.types, strict=True)]
    # A compartment without length is a sphere.
    lines = [
        f"{names[0]} none {0 if has_soma else -DIAMETER_STEP_LENGTH} 0 0 0 0 0 {2 * radii[0]:.9g}"
    ]
    for row, parent in list(enumerate(cell.parents.tolist()))[1:]:
        if is_bare[row]:
            names[row] = names[parent]
            continue
        near, far = radii[row if has_soma and parent == 0 else parent], radii[row]
        wanted = min(abs(np.log(far / near)) / np.log(_TAPER), lengths[row] / _SHORTEST_PIECE)
        count = int(np.clip(np.ceil(wanted), 1, _MOST_PIECES))
        sizes = np.geomspace(near, far, count + 1) if count > 1 else np.array([near, far])
        shares = (sizes - near) / (far - near) if count > 1 else np.array([0.0, 1.0])
        ends = xyz[parent] + shares[:, None] * (xyz[row] - xyz[parent])
        spans = lengths[row] * np.diff(shares)
        diameters = frustum_area(spans, sizes[:-1], sizes[1:]) / (np.pi * spans)
        above = names[parent]
        for piece, values in enumerate(np.c_[ends[:-1], ends[1:], diameters].tolist(), start=1):
            name = names[row] + f"_{piece}" * (piece < count)
            lines.append(f"{name} {above} {' '.join(f'{value:.9g}' for value in values)}")
            above = name
    return lines
