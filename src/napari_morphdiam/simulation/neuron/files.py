"""A model as hoc, and the command that runs it."""

import shutil
import sys
from importlib.util import find_spec
from itertools import islice

import numpy as np

from napari_morphdiam.io.number_text import lines_of, rounded
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.membrane import PARTS
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.neuron.names import LISTS, SectionNames
from napari_morphdiam.simulation.rendering import render
from napari_morphdiam.tree.arrays import Floats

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
    """Groups of hoc lines, each of which must stay within one procedure."""
    blocks = []
    if radius := model.geometry.sphere_radius:
        ends = _points(np.array([[-radius, 0, 0], [radius, 0, 0]]), np.full(2, 2 * radius))
        blocks.append(["soma[0] {  // a cylinder with the area of the sphere", *ends, "}"])
    if not (sections := model.geometry.sections):
        return blocks
    xyz, diameters = zip(*((section.xyz, section.diameters) for section in sections), strict=True)
    all_points = iter(_points(np.concatenate(xyz), np.concatenate(diameters)))
    for index, section in enumerate(sections):
        name = naming.names[index]
        if parent := naming.start_of(index):
            blocks.append([f"connect {name}(0), {parent[0]}({parent[1]:g})"])
        points = list(islice(all_points, len(section.xyz)))
        points.append(f"    nseg = {model.compartments.per_section[index]}")
        for start in range(0, len(points), _POINTS_PER_BLOCK):
            blocks.append([f"{name} {{", *points[start : start + _POINTS_PER_BLOCK], "}"])
    return blocks


def _points(xyz: Floats, diameters: Floats) -> list[str]:
    place = [part for axis in xyz.T for part in (rounded(axis, 8), b", ")]
    return lines_of(b"    pt3dadd(", *place, rounded(diameters, 7), b")\n").decode().splitlines()


def _procedures(blocks: list[list[str]]) -> list[list[str]]:
    procedures: list[list[str]] = [[]]
    for block in blocks:
        if len(procedures[-1]) + len(block) > _LINES_PER_PROCEDURE:
            procedures.append([])
        procedures[-1] += block
    return procedures
