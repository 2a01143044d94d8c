"""A model as hoc, for NEURON."""

import re
from collections import Counter

from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.rendering import render
from napari_morphdiam.simulation.sections import HUB, Geometry
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA

# The names that Import3d gives, so that code written for its cells fits ours.
_ARRAYS = {SOMA: "soma", AXON: "axon", BASAL: "dend", APICAL: "apic"}
_LISTS = {"soma": "somatic", "axon": "axonal", "dend": "basal", "apic": "apical"}
# hoc limits the size of a procedure.
_POINTS_PER_BLOCK, _LINES_PER_PROCEDURE = 200, 400


def neuron_files(model: Model) -> dict[str, bytes]:
    geometry = model.geometry
    names, array_sizes = _section_names(geometry)
    hub = ("soma[0]", 0.5) if geometry.sphere_radius else (names[0], 0.0)
    section, segment = model.synapse_place
    site = hub
    if section != HUB:
        site = names[section], (segment + 0.5) / model.compartments.per_section[section]
    values = {
        "template": "Cell_" + re.sub(r"\W+", "_", geometry.cell.name, flags=re.ASCII)[:60],
        "arrays": array_sizes,
        "lists": _LISTS,
        "procedures": _procedures(_blocks(model, names, hub)),
        "hub": hub,
        "site": site,
    }
    return {name: render(name, model, **values) for name in ("cell.hoc", "run.hoc")}


def _section_names(geometry: Geometry) -> tuple[list[str], Counter[str]]:
    sizes = Counter(["soma"] if geometry.sphere_radius else [])
    names = []
    for section in geometry.sections:
        array = _ARRAYS.get(section.type, "dend")
        names.append(f"{array}[{sizes[array]}]")
        sizes[array] += 1
    return names, sizes


def _blocks(model: Model, names: list[str], hub: tuple[str, float]) -> list[list[str]]:
    """Groups of hoc lines, each of which must stay within one procedure."""
    blocks = []
    if radius := model.geometry.sphere_radius:
        ends = [_point(x, 0, 0, 2 * radius) for x in (-radius, radius)]
        blocks.append(["soma[0] {  // a cylinder with the area of the sphere", *ends, "}"])
    counts = model.compartments.per_section
    for section, name, count in zip(model.geometry.sections, names, counts, strict=True):
        parent, place = hub if section.parent == HUB else (names[section.parent], 1.0)
        if parent != name:
            blocks.append([f"connect {name}(0), {parent}({place:g})"])
        points = list(map(_point, *section.xyz.T, section.diameters))
        points.append(f"    nseg = {count}")
        for start in range(0, len(points), _POINTS_PER_BLOCK):
            blocks.append([f"{name} {{", *points[start : start + _POINTS_PER_BLOCK], "}"])
    return blocks


def _point(x: float, y: float, z: float, diameter: float) -> str:
    return f"    pt3dadd({x:.8g}, {y:.8g}, {z:.8g}, {diameter:.7g})"


def _procedures(blocks: list[list[str]]) -> list[list[str]]:
    procedures: list[list[str]] = [[]]
    for block in blocks:
        if len(procedures[-1]) + len(block) > _LINES_PER_PROCEDURE:
            procedures.append([])
        procedures[-1] += block
    return procedures
