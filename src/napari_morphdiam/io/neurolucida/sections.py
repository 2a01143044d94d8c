"""A cell from soma outlines and sections, as Neurolucida's formats and H5 hold it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_morphdiam.io.nodes import NodeList
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.notes import note
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.diameter_steps import diameter_step_point
from napari_morphdiam.tree.morphology import SOMA, Morphology

_SOMA_NAME = re.compile(r"(?<![a-z])(cell[ _]?body|soma)(?![a-z])", re.IGNORECASE)
# Micrometres from the soma's edge. Tracers leave a gap where it is too bright or dark to see.
_FARTHEST_STEM = 50.0


@dataclass(frozen=True)
class Section:
    """An unbranched run of x, y, z and radius. `parent` is an earlier section's index, or -1.

    Its first point may repeat its parent's last.
    """

    code: int
    parent: int
    points: Sequence[Sequence[float]]


def is_soma_name(name: str) -> bool:
    """Accept names such as "CellBody" or "Pyramidal Soma 2", but not "Somatosensory cortex"."""
    return bool(_SOMA_NAME.search(name.strip()))


def one_outline_per_soma(outlines: list[Floats], path: Path) -> list[Floats]:
    """A soma may be outlined in several focal planes; the largest outline stands for it.

    Their rows are x, y, z and 0.
    """
    somata: list[Floats] = []
    for outline in sorted(outlines, key=_radius_of, reverse=True):
        apart = [abs(outline.mean(0) - soma.mean(0)) / (_radius_of(soma) + 1e-9) for soma in somata]
        if not any(np.hypot(x, y) < 1 and z < 3 for x, y, z, _ in apart):
            somata.append(outline)
    if len(somata) < len(outlines):
        note("several_outlines", about=path)
    return somata


def cell_of_sections(sections: Iterable[Section], somata: list[Floats], path: Path) -> Morphology:
    """As in NEURON's Import3d, a branch starts at its fork with its own diameter."""
    nodes, gaps = NodeList(), list[float]()
    for soma in somata:
        row = -1
        for point in soma.tolist():
            row = nodes.add(SOMA, point, row)
    edges = np.reshape(nodes.points, (-1, 4))
    ends: list[int] = []
    diameter_steps: list[tuple[int, tuple[float, ...]]] = []
    for section in sections:
        if section.parent >= len(ends):
            raise MorphdiamError(f"{path}: section {len(ends)} comes before its parent; correct it")
        row, own = ends[section.parent] if section.parent >= 0 else -1, section.points
        if len(own) and row >= 0:
            joint, radius = nodes.points[row], own[0][3]
            own = own[tuple(own[0][:3]) == joint[:3] :]
            is_cable = len(own) and nodes.types[row] != SOMA
            if is_cable and (diameter_step := diameter_step_point(joint, radius, own[0])):
                diameter_steps.append((len(nodes.points), diameter_step))
        elif len(own) and somata:
            # The outline is of one plane, and the soma reaches about as far above and below it.
            apart = edges[:, :3] - own[0][:3]
            row = int(np.linalg.norm(apart, axis=1).argmin())
            reach = _FARTHEST_STEM + edges[row, 3] + max(map(_radius_of, somata))
            if (gap := float(np.linalg.norm(apart[row]))) > reach:
                row, gaps = -1, [*gaps, gap]
        for point in own:
            row = nodes.add(section.code, point, row)
        ends.append(row)
    for (
        row,
        diameter_step,
    ) in diameter_steps:  # last, so that the file's own points are numbered in its order
        nodes.parents[row] = nodes.add(nodes.types[row], diameter_step, nodes.parents[row])
    if gaps:
        warn(
            "trees_left_loose",
            "{count:# tree} left loose, starting up to {gap:.0f} µm from the soma; use "
            "{run:join} or {option:drop_pieces}",
            about=path,
            count=len(gaps),
            gap=max(gaps),
        )
    return nodes.cell(str(path))


def _radius_of(outline: Floats) -> float:
    return float(np.linalg.norm(outline - outline.mean(axis=0), axis=1).mean())
