"""Writing a cell as a NeuroML 2 morphology."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from napari_morphdiam.io.metadata.provenance_lines import note_lines_without_origins
from napari_morphdiam.io.nodes import as_one_tree
from napari_morphdiam.messages import one_line
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.import3d_stems import wired_stems
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology
from napari_morphdiam.tree.soma import is_diameter_step

_NAMESPACE = "http://www.neuroml.org/schema/neuroml2"
_GROUPS = {SOMA: "soma_group", AXON: "axon_group", BASAL: "basal_group", APICAL: "apical_group"}


def nml_bytes(cell: Morphology) -> bytes:
    """Return a segment per cone, under its node's id, but for the first, which must be 0.

    As in NEURON, a stem starts at its first node, and the soma is a cylinder with its area.
    """
    cell = as_one_tree(cell, "NeuroML")
    name = "cell_" + re.sub(r"\W+", "_", cell.name, flags=re.ASCII)
    document, body = new_document(cell, name)
    morphology = SubElement(body, "morphology", id="morphology")

    parents, has_soma = cell.parents, cell.types[0] == SOMA
    is_bare = wired_stems(cell) | is_diameter_step(cell.edge_lengths) | (cell.edge_lengths == 0)
    is_bare[0] = not has_soma and len(cell) > 1
    rows = np.flatnonzero(~is_bare)
    joints = traversal.roots_of(traversal.cut(parents, ~is_bare))[parents]
    ids = np.where(cell.ids == 0, cell.ids[rows[0]], cell.ids)
    ids[rows[0]] = 0

    diameters = cell.diameters
    for row in rows.tolist():
        segment, above = SubElement(morphology, "segment", id=str(ids[row])), int(parents[row])
        if above < 0:
            add_round_soma(segment, cell.xyz[0], cell.radii[0])
            continue
        if row != rows[0]:
            along = {"fractionAlong": "0.5" if has_soma else "0"} if joints[row] == 0 else {}
            SubElement(segment, "parent", along, segment=str(ids[joints[row] or rows[0]]))
        if is_bare[above] or above == 0:
            start = row if has_soma and not above else above
            add_point(segment, "proximal", cell.xyz[above], diameters[start])
        add_point(segment, "distal", cell.xyz[row], diameters[row])

    add_part_groups(morphology, ids[rows], cell.types[rows])
    return document_bytes(document)


def new_document(cell: Morphology, name: str) -> tuple[Element, Element]:
    """Return the document, and its cell, which so far has only notes."""
    document = Element("neuroml", xmlns=_NAMESPACE, id=name)
    body = SubElement(document, "cell", id=name)
    notes = (cell.name, *cell.provenance.comments, *cell.provenance.steps)
    notes += tuple(note_lines_without_origins(cell))
    SubElement(body, "notes").text = "\n".join(map(one_line, notes))
    return document, body


def document_bytes(document: Element) -> bytes:
    ElementTree.indent(document)
    return bytes(ElementTree.tostring(document, encoding="utf-8", xml_declaration=True)) + b"\n"


def add_point(segment: Element, tag: str, xyz: Floats, diameter: float) -> None:
    place = dict(zip("xyz", map(str, xyz.tolist()), strict=True))
    SubElement(segment, tag, place, diameter=str(float(diameter)))


def add_round_soma(segment: Element, centre: Floats, radius: float) -> None:
    for tag, way in (("proximal", -1), ("distal", 1)):
        add_point(segment, tag, np.add(centre, (0, way * radius, 0)), 2 * radius)


def add_part_groups(morphology: Element, ids: Ints, types: Ints) -> None:
    names = {code: _GROUPS.get(code, f"swc_type_{abs(code)}") for code in np.unique(types).tolist()}
    for code, name in names.items():
        group = SubElement(morphology, "segmentGroup", id=name)
        for node in ids[types == code].tolist():
            SubElement(group, "member", segment=str(node))
    dendrites = SubElement(morphology, "segmentGroup", id="dendrite_group")
    for code in sorted(names.keys() - {SOMA, AXON}):
        SubElement(dendrites, "include", segmentGroup=names[code])
