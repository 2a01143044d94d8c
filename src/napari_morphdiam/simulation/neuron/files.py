"""A model as hoc, and the command that runs it."""

import shutil
import sys
from importlib.util import find_spec

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.membrane import PARTS
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.neuron.names import LISTS, SectionNames
from napari_morphdiam.simulation.rendering import render

NO_NEURON = "NEURON is not installed; run `pip install neuron` (on Windows, use NEURON's installer)"
# hoc limits the size of a procedure.
_POINTS_PER_BLOCK, _LINES_PER_PROCEDURE = 200, 400
_POINT = "    pt3dadd({:.8g}, {:.8g}, {:.8g}, {:.7g})".format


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
        ends = [_POINT(x, 0, 0, 2 * radius) for x in (-radius, radius)]
        blocks.append(["soma[0] {  // a cylinder with the area of the sphere", *ends, "}"])
    for index, section in enumerate(model.geometry.sections):
        name = naming.names[index]
        if parent := naming.start_of(index):
            blocks.append([f"connect {name}(0), {parent[0]}({parent[1]:g})"])
        points = list(map(_POINT, *section.xyz.T.tolist(), section.diameters.tolist()))
        points.append(f"    nseg = {model.compartments.per_section[index]}")
        for start in range(0, len(points), _POINTS_PER_BLOCK):
            blocks.append([f"{name} {{", *points[start : start + _POINTS_PER_BLOCK], "}"])
    return blocks


def _procedures(blocks: list[list[str]]) -> list[list[str]]:
    procedures: list[list[str]] = [[]]
    for block in blocks:
        if len(procedures[-1]) + len(block) > _LINES_PER_PROCEDURE:
            procedures.append([])
        procedures[-1] += block
    return procedures
