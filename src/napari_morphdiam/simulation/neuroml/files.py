"""A model as a NeuroML 2 cell with its membrane, and a script that runs it in Arbor."""

from collections import defaultdict
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from napari_morphdiam.io.neuroml import writer as writer
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.neuroml.cables import Cable, Passive, cables_of, passive_values
from napari_morphdiam.simulation.rendering import render
from napari_morphdiam.tree.morphology import SOMA

# The ontology's term for an unbranched cable, by which simulators find their sections.
_CABLE = "sao864921383"
_LEAK = "leak"


class NeuroML:
    title = "NeuroML"

    def __call__(self, model: Model) -> dict[str, bytes]:
        return {"cell.nml": _cell(model), "run_arbor.py": render("neuroml/run_arbor.py", model)}


def _cell(model: Model) -> bytes:
    document, body = writer.new_document(model.cell, model.name)
    channel = Element("ionChannel", id=_LEAK, type="ionChannelPassive", conductance="10pS")
    document.insert(0, channel)
    morphology = SubElement(body, "morphology", id="morphology")
    passive = passive_values(model)
    cables = cables_of(model, passive)
    members = [[segment.id for segment in cable.segments] for cable in cables]
    if radius := model.geometry.sphere_radius:
        soma = SubElement(morphology, "segment", id="0")
        writer.add_round_soma(soma, model.geometry.origin, radius)
        cables, members = [Cable(SOMA, passive[0], 1), *cables], [[0], *members]
    _add_segments(morphology, cables, hub_fraction="0.5" if radius else "0")

    alike: dict[Passive, list[str]] = defaultdict(list)
    for index, (cable, ids) in enumerate(zip(cables, members, strict=True)):
        group = SubElement(morphology, "segmentGroup", id=f"cable_{index}", neuroLexId=_CABLE)
        divisions = {"tag": "numberInternalDivisions", "value": str(cable.divisions)}
        SubElement(group, "property", divisions)
        for key in ids:
            SubElement(group, "member", segment=str(key))
        alike[cable.passive].append(f"cable_{index}")
    types = np.repeat([cable.type for cable in cables], list(map(len, members)))
    writer.add_part_groups(morphology, np.concatenate(members), types)
    membranes = {f"membrane_{index}": values for index, values in enumerate(alike)}
    for name, included in zip(membranes, alike.values(), strict=True):
        group = SubElement(morphology, "segmentGroup", id=name)
        for cable_name in included:
            SubElement(group, "include", segmentGroup=cable_name)
    _add_membrane(body, membranes, model.settings.membrane.rest)
    return writer.document_bytes(document)


def _add_segments(morphology: Element, cables: list[Cable], *, hub_fraction: str) -> None:
    for key, parent, start, end in (segment for cable in cables for segment in cable.segments):
        segment = SubElement(morphology, "segment", id=str(key))
        if parent is not None:
            SubElement(segment, "parent", segment=str(parent))
        elif key:
            SubElement(segment, "parent", segment="0", fractionAlong=hub_fraction)
        if start:
            writer.add_point(segment, "proximal", start.xyz, start.diameter)
        writer.add_point(segment, "distal", end.xyz, end.diameter)


def _add_membrane(body: Element, membranes: dict[str, Passive], rest: float) -> None:
    properties = SubElement(body, "biophysicalProperties", id="passive")
    outer = SubElement(properties, "membraneProperties")
    inner = SubElement(properties, "intracellularProperties")
    potential = _quantity(1000 * rest, "mV")
    for group, (rm, _, _) in membranes.items():
        SubElement(
            outer,
            "channelDensity",
            id=f"{_LEAK}_{group}",
            ionChannel=_LEAK,
            condDensity=_quantity(1e-4 / rm, "S_per_cm2"),
            erev=potential,
            segmentGroup=group,
            ion="non_specific",
        )
    SubElement(outer, "spikeThresh", value="0 mV")  # which the schema asks of a passive cell too
    for group, (_, cm, ra) in membranes.items():
        capacitance = _quantity(100 * cm, "uF_per_cm2")
        SubElement(outer, "specificCapacitance", value=capacitance, segmentGroup=group)
        SubElement(inner, "resistivity", value=_quantity(100 * ra, "ohm_cm"), segmentGroup=group)
    SubElement(outer, "initMembPotential", value=potential)


def _quantity(value: float, unit: str) -> str:
    return f"{value:.7g} {unit}".replace("e+", "e")  # the schema has no + in an exponent
