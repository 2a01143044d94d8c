"""A model as hoc, and the command that runs it."""

import shutil
import sys
from importlib.util import find_spec
from itertools import islice

import numpy as np

from napari_morphdiam.io.text.number_text import lines_of, rounded
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.cable.sections import Geometry
from napari_morphdiam.simulation.description.membrane import PARTS
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.neuron.names import LISTS, SectionNames
from napari_morphdiam.simulation.rendering import render

NO_NEURON = "NEURON is not installed; run `pip install neuron` (on Windows, use NEURON's installer)"
# hoc limits the size of a procedure.
_POINTS_PER_BLOCK, _LINES_PER_PROCEDURE = 200, 400


def neuron_command() -> list[str]:
    # The module comes first: pip's `nrniv` is on the PATH only in an activated environment.
    if find_spec("neuron"):
        return [sys.executable, "-c", "from neuron import h; h.xopen('run.hoc')"]
    if program := shutil.which("nrniv"):
        return [program, "-nogui", "run.hoc"]
    raise MorphdiamError(NO_NEURON)


def neuron_files(model: Model) -> dict[str, bytes]:
    naming = SectionNames(model)
    values = {
        "template": model.name,
        "arrays": naming.array_sizes,
        "lists": LISTS,
        "part_lists": dict(zip(PARTS, LISTS.values(), strict=True)),
        "procedures": _procedures(_blocks(model, naming)),
        "site": naming.site,
    }
    return {
        name: render(f"neuron/{name}", model, **values)
        for name in ("cell.hoc", "rig.hoc", "run.hoc")
    }


def _blocks(model: Model, naming: SectionNames) -> list[list[str]]:
    """Return groups of hoc lines, each of which must stay within one procedure."""
    geometry, blocks = model.geometry, []
    lines = iter(_point_lines(geometry))
    if geometry.sphere_radius:
        ends = islice(lines, 2)
        blocks.append(["soma[0] {  // a cylinder with the area of the sphere", *ends, "}"])
    for index, section in enumerate(geometry.sections):
        name = naming.names[index]
        if parent := naming.start_of(index):
            blocks.append([f"connect {name}(0), {parent[0]}({parent[1]:g})"])
        points = list(islice(lines, len(section.xyz)))
        points.append(f"    nseg = {model.compartments.per_section[index]}")
        for start in range(0, len(points), _POINTS_PER_BLOCK):
            blocks.append([f"{name} {{", *points[start : start + _POINTS_PER_BLOCK], "}"])
    return blocks


def _point_lines(geometry: Geometry) -> list[str]:
    """Return the two ends of a round soma, and then the points of every section."""
    xyz = [section.xyz for section in geometry.sections]
    diameters = [section.diameters for section in geometry.sections]
    if radius := geometry.sphere_radius:
        xyz.insert(0, np.array([[-radius, 0, 0], [radius, 0, 0]]))
        diameters.insert(0, np.full(2, 2 * radius))
    x, y, z = np.hsplit(rounded(np.concatenate(xyz).T.ravel(), 8), 3)
    diameter = rounded(np.concatenate(diameters), 7)
    text = lines_of(b"    pt3dadd(", x, b", ", y, b", ", z, b", ", diameter, b")\n")
    return text.decode().split("\n")


def _procedures(blocks: list[list[str]]) -> list[list[str]]:
    procedures: list[list[str]] = [[]]
    for block in blocks:
        if len(procedures[-1]) + len(block) > _LINES_PER_PROCEDURE:
            procedures.append([])
        procedures[-1] += block
    return procedures
