"""Writing a cell as a NeuroML 2 morphology."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from napari_morphdiam.io.nodes import as_one_tree
from napari_morphdiam.messages import one_line
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology

_NAMESPACE = "http://www.neuroml.org/schema/neuroml2"
_GROUPS = {SOMA: "soma_group", AXON: "axon_group", BASAL: "basal_group", APICAL: "apical_group"}


def nml_bytes(cell: Morphology) -> bytes:
    """A segment per node, under the node's id. As in NEURON, a stem starts at its first node."""
    cell = as_one_tree(cell, "NeuroML")
    name = "cell_" + re.sub(r"\W+", "_", cell.name, flags=re.ASCII)
    document = Element("neuroml", xmlns=_NAMESPACE, id=name)
    body = SubElement(document, "cell", id=name)
    notes = (cell.name, *cell.provenance.comments, *cell.provenance.steps)
    SubElement(body, "notes").text = "\n".join(map(one_line, notes))
    morphology = SubElement(body, "morphology", id="morphology")

    parents, has_children = cell.parents, traversal.child_counts(cell.parents) > 0
    has_soma = cell.types[0] == SOMA
    is_start = has_children & ((parents == 0) if has_soma else (parents < 0))
    first = int(np.flatnonzero(~is_start)[0])

    def add_point(segment: Element, tag: str, row: int, diameter: float) -> None:
        xyz = dict(zip("xyz", map(str, cell.xyz[row].tolist()), strict=True))
        SubElement(segment, tag, xyz, diameter=str(diameter))

    diameters = cell.diameters.tolist()
    for row in np.flatnonzero(~is_start).tolist():
        segment, above = SubElement(morphology, "segment", id=str(cell.ids[row])), parents[row]
        if row != first:
            joint = first if is_start[above] else above
            along = {"fractionAlong": "0"} if is_start[above] and not has_soma else {}
            SubElement(segment, "parent", along, segment=str(cell.ids[joint]))
        if above < 0 or is_start[above]:
            add_point(segment, "proximal", max(above, 0), diameters[max(above, 0)])
        elif has_soma and above == 0:
            add_point(segment, "proximal", 0, diameters[row])
        add_point(segment, "distal", row, diameters[row])

    _add_groups(morphology, cell.ids[~is_start], cell.types[~is_start])
    ElementTree.indent(document)
    return bytes(ElementTree.tostring(document, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add_groups(morphology: Element, ids: Ints, types: Ints) -> None:
    names = {code: _GROUPS.get(code, f"swc_type_{abs(code)}") for code in np.unique(types).tolist()}
    for code, name in names.items():
        group = SubElement(morphology, "segmentGroup", id=name)
        for node in ids[types == code].tolist():
            SubElement(group, "member", segment=str(node))
    dendrites = SubElement(morphology, "segmentGroup", id="dendrite_group")
    for code in sorted(names.keys() - {SOMA, AXON}):
        SubElement(dendrites, "include", segmentGroup=names[code])
