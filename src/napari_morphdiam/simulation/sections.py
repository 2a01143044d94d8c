"""A cell as unbranched runs of truncated cones, by the rules of NEURON's Import3d."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import MorphdiamError, counted
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.soma import Soma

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


def geometry_of(cell: Morphology) -> Geometry:
    _refuse_pieces(cell)
    cell = cell.rearranged(anatomy_of(cell).parents)
    anatomy = anatomy_of(cell)
    sphere = _as_sphere(cell, anatomy.soma)
    in_hub = sphere.nodes if sphere else cell.parents < 0
    _refuse_missing_radii(cell, anatomy, sphere)
    origin = sphere.centre if sphere else cell.xyz[0]

    parents, types = cell.parents, anatomy.types
    children = traversal.child_counts(parents)
    continues = ~in_hub[parents] & (children[parents] == 1) & (types == types[parents])
    # In depth-first order an unbranched run is a slice.
    bounds = np.r_[np.flatnonzero(in_hub | ~continues), len(cell)]
    wired = _wired_stems(cell, anatomy, is_sphere=sphere is not None)

    sections: list[Section] = []
    node_sections, node_arcs = np.full(len(cell), HUB), np.zeros(len(cell))
    all_diameters = cell.diameters
    for first, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        if in_hub[first]:
            continue
        parent = parents[first]
        rows = np.arange(first, end) if wired[first] else np.r_[parent, first:end]
        xyz, diameters = cell.xyz[rows] - origin, all_diameters[rows]
        if anatomy.stems[first] and not wired[first]:
            diameters[0] = diameters[1]
        arc = np.r_[0, np.cumsum(np.linalg.norm(np.diff(xyz, axis=0), axis=1))]
        if arc[-1] < _SHORTEST:
            node_sections[first:end] = node_sections[parent]
            node_arcs[first:end] = node_arcs[parent]
            continue
        node_sections[first:end] = len(sections)
        node_arcs[first:end] = arc[first - end :]
        sections.append(Section(int(types[first]), int(node_sections[parent]), xyz, diameters, arc))
    if not sections and not sphere:
        raise MorphdiamError(f"{cell.name}: the cell has no membrane; give it a soma or a neurite")
    radius = sphere.radius if sphere else None
    return Geometry(cell, origin, radius, sections, node_sections, node_arcs)


def without_axon(cell: Morphology) -> Morphology:
    """The cell less its axon and whatever hangs from it."""
    anatomy = anatomy_of(cell)
    keep = traversal.sum_from_root(anatomy.parents, anatomy.axon) == 0
    if not keep.any():
        raise MorphdiamError(f"{cell.name}: nothing is left without the axon; keep the axon")
    return cell.rearranged(anatomy.parents, keep)


def _as_sphere(cell: Morphology, soma: Soma | None) -> Soma | None:
    """The soma, unless it is a run of cones that current can flow along."""
    if soma and soma.shape == "cylinders" and (cell.radii[soma.nodes] > 0).all():
        return None
    return soma


def _wired_stems(cell: Morphology, anatomy: Anatomy, *, is_sphere: bool) -> Mask:
    """Stems that start at their own first node, the way there being inside the soma."""
    parents = cell.parents
    children = traversal.child_counts(parents)
    same_type = traversal.child_counts(
        traversal.cut(parents, anatomy.types != anatomy.types[parents])
    )
    wired: Mask = anatomy.stems & ((children > 1) | (same_type == 1))
    if not is_sphere:
        soma_neighbours = same_type + (parents >= 0)
        wired &= soma_neighbours[parents] > 1
    dendritic_stems = anatomy.stems & anatomy.dendrite
    # Import3d lays cable to a stem that forks at once only if it is the file's second row. To
    # be free of row order, that is done here where it is bound to hold: for a lone dendrite.
    if anatomy.in_soma.sum() == 1 and dendritic_stems.sum() == 1:
        wired &= ~(dendritic_stems & (children > 1))
    return wired


def _refuse_pieces(cell: Morphology) -> None:
    roots = cell.ids[cell.parents < 0]
    if len(roots) > 1:
        raise MorphdiamError(
            f"{cell.name}: the cell is in {len(roots)} pieces, and node {roots[1]} starts the "
            "second; join each piece to the cell by giving its root a parent, or delete it"
        )


def _refuse_missing_radii(cell: Morphology, anatomy: Anatomy, sphere: Soma | None) -> None:
    lacking = ~(cell.radii > 0)
    if sphere:
        lacking[sphere.nodes] = not sphere.radius > 0
    for part, remedy in (
        (anatomy.dendrite, "predict the diameters first"),
        (anatomy.axon, "give the axon radii, or drop it (--axon drop)"),
        (np.ones(len(cell), dtype=bool), "give the soma its radius"),
    ):
        if len(ids := cell.ids[lacking & part]):
            raise MorphdiamError(
                f"{cell.name}: {counted(len(ids), 'node')} with a zero or unknown radius, "
                f"starting at node {ids[0]}; {remedy}"
            )
