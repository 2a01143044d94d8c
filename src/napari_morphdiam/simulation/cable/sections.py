"""A cell as unbranched runs of truncated cones: the sections of NEURON."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_morphdiam.simulation.cable.cones import Cones, cones_of, no_membrane
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology

#: The parent of sections that leave the hub: the soma's middle, or the root if there is no soma.
HUB = -1
# Micrometres. NEURON keeps points in single precision, so anything shorter has no length there.
_SHORTEST = 1e-3


@dataclass(frozen=True)
class Section:
    """`parent` is the section whose far end this one leaves, or `HUB`."""

    type: int
    parent: int
    xyz: Floats
    diameters: Floats
    arc: Floats


@dataclass(frozen=True)
class Geometry:
    """The sections of `cell`, parents first, placed so that the hub is at the origin.

    `sphere_radius` is None where the soma is made of sections, or absent. Row i of `cell` lies
    `node_arcs[i]` µm along section `node_sections[i]`, or on the hub.
    """

    cell: Morphology
    origin: Floats
    sphere_radius: float | None
    sections: list[Section]
    node_sections: Ints
    node_arcs: Floats
    cones: Cones

    @cached_property
    def node_fractions(self) -> Floats:
        """How far along its section each node is."""
        lengths = np.array([*(section.arc[-1] for section in self.sections), 1])
        return np.asarray(self.node_arcs / lengths[self.node_sections])


def geometry_of(cell: Morphology) -> Geometry:
    cones = cones_of(cell)
    cell, sphere, in_hub = cones.cell, cones.sphere, cones.in_hub
    origin = sphere.centre if sphere else cell.xyz[0]

    parents, types = cell.parents, cones.anatomy.types
    children = traversal.child_counts(parents)
    continues = ~in_hub[parents] & (children[parents] == 1) & (types == types[parents])
    continues &= (
        cones.starts == parents
    )  # within a section, NEURON would give a diameter step its ring
    # In depth-first order an unbranched run is a slice.
    bounds = np.r_[np.flatnonzero(in_hub | ~continues), len(cell)]
    is_run = ~in_hub[bounds[:-1]]
    firsts, ends = bounds[:-1][is_run], bounds[1:][is_run]

    # The points of all runs in a row. Each starts with its parent's, unless it is wired.
    has_joint = ~cones.wired[firsts]
    sizes = ends - firsts + has_joint
    starts = np.cumsum(sizes) - sizes
    rows = np.arange(sizes.sum()) + np.repeat(firsts - has_joint - starts, sizes)
    rows[starts[has_joint]] = parents[firsts[has_joint]]
    xyz, diameters = cell.xyz.take(rows, axis=0) - origin, cell.diameters[rows]
    diameters[starts] = cell.diameters[cones.starts[firsts]]
    steps = np.linalg.norm(np.diff(xyz, axis=0, prepend=xyz[:1]), axis=1)
    steps[starts] = 0

    sections: list[Section] = []
    node_sections, node_arcs = np.full(len(cell), HUB), np.zeros(len(cell))
    for first, end, start, stop in np.c_[firsts, ends, starts, starts + sizes].tolist():
        parent, arc = parents[first], steps[start:stop].cumsum()
        if arc[-1] < _SHORTEST:
            node_sections[first:end] = node_sections[parent]
            node_arcs[first:end] = node_arcs[parent]
            continue
        node_sections[first:end] = len(sections)
        node_arcs[first:end] = arc[first - end :]
        above = int(node_sections[parent])
        sections.append(
            Section(int(types[first]), above, xyz[start:stop], diameters[start:stop], arc)
        )
    if not sections and not sphere:
        raise no_membrane(cell)
    radius = sphere.radius if sphere else None
    return Geometry(cell, origin, radius, sections, node_sections, node_arcs, cones)
