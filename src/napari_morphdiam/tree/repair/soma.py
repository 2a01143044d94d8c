"""Giving a cell a soma whose membrane counts once."""

import dataclasses

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.notes import Topic, note
from napari_morphdiam.tree import edits, traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.check import defects
from napari_morphdiam.tree.morphology import SOMA, Morphology, Origin, new_ids
from napari_morphdiam.tree.repair.operations import reduce_soma

SOMA_ADDED = "soma_added"
# Micrometres: a middling soma, for when the file and the user give none.
_ASSUMED_RADIUS = 8.0
# A soma is this many times as thick as the usual cable, and at most so many diameters long.
THICKER_THAN_CABLE, LONGEST_SOMA = 3, 6


def add_soma(cell: Morphology, *, node: int | None, radius: float | None) -> Morphology:
    """Make a node the soma, or give the soma that there is a credible radius."""
    anatomy, is_told = anatomy_of(cell), node is not None or radius is not None
    if not is_told and defects.has_credible_soma(anatomy):
        return _counted_once(cell)
    is_open = node is None and not (radius and anatomy.soma)
    body = _thick_part(cell) if is_open else None
    cell = cell.with_notes(settled=Topic.SOMA)
    if body is not None:
        thickest = int(np.where(body, cell.radii, 0).argmax())
        if not is_told:
            note("guessed_soma", about=cell.name, diameter=cell.diameters[thickest])
            if _extent(cell, body) > cell.diameters[thickest]:
                return _as_cylinders(cell, body)
        return _as_sphere(cell, thickest, radius)
    if node is not None and not anatomy.in_soma[row := int(cell.rows_of(node)[0])]:
        return _as_sphere(cell, row, radius)
    anatomy = anatomy_of(cell := reduce_soma(cell))
    root = ((anatomy.parents < 0) & ~defects.loose_roots(anatomy)).argmax()
    return _as_sphere(cell, int(root), radius)


def _thick_part(cell: Morphology) -> Mask | None:
    """Return the thickest node with its soma-like neighbours, if it stands out as a soma does."""
    anatomy, radii = anatomy_of(cell), np.nan_to_num(cell.radii)
    top, least = int(radii.argmax()), defects.CREDIBLE_SOMA_RADIUS[0]
    by_cable = np.quantile(radii, 0.5, weights=anatomy.lengths + 1e-9, method="inverted_cdf")
    if radii[top] < least or radii[top] <= THICKER_THAN_CABLE * min(np.median(radii), by_cable):
        return None
    is_thick = radii > radii[top] / 2
    if anatomy.soma:  # a token soma, which counts only as a part of what it touches
        is_thick |= anatomy.in_soma
    groups = traversal.roots_of(traversal.cut(cell.parents, ~(is_thick & is_thick[cell.parents])))
    body: Mask = groups == groups[top]
    is_grown = (body & anatomy.in_soma).any() and (body & ~anatomy.in_soma).any()
    if anatomy.soma and not (is_grown and anatomy.soma.radius < least):
        return None
    is_trunk = _extent(cell, body) > LONGEST_SOMA * cell.diameters[top]
    return np.arange(len(cell)) == top if is_trunk else body


def _extent(cell: Morphology, nodes: Mask) -> float:
    return float(np.linalg.norm(np.ptp(cell.xyz[nodes], axis=0)))


def _as_sphere(cell: Morphology, row: int, radius: float | None) -> Morphology:
    low, high = defects.CREDIBLE_SOMA_RADIUS
    own, was_soma = np.nan_to_num(cell.radii[row]), anatomy_of(cell).in_soma[row]
    is_credible = low <= own <= high
    is_assumed = radius is None and not is_credible
    size = radius or (_ASSUMED_RADIUS if is_assumed else own)
    is_soma = np.arange(len(cell)) == row
    cell = _with_soma_type(cell, is_soma).with_diameters(
        np.full(len(cell), 2.0 * size),
        where=is_soma & ((size != own) | (bool(radius) & (cell.origins == Origin.PREDICTED))),
        origin=Origin.PREDICTED if is_assumed else Origin.TYPED,
    )
    text = "node {node} made the soma, with radius {radius:.4g} um" + " (assumed)" * is_assumed
    step = Message(SOMA_ADDED, text, node=cell.ids[row], radius=size)
    cell = cell.rearranged(traversal.rerooted(cell.parents, row)).with_step(step)
    if was_soma:
        return _counted_once(cell)
    # Beside a thin node, the cable inside the soma is little, and its nodes keep their ids.
    return _outside_only(cell) if is_credible else _from_surface(cell, beyond=2 * size)


def _as_cylinders(cell: Morphology, body: Mask) -> Morphology:
    """The cell keeps its membrane exactly, since each neurite starts with a copy of its joint."""
    top = int(np.where(body, cell.radii, 0).argmax())
    cell = _with_soma_type(cell, body).rearranged(traversal.rerooted(cell.parents, top))
    stems = np.flatnonzero(anatomy_of(cell).stems)
    joints = cell.parents[stems]
    step = Message(SOMA_ADDED, "{count:# thick node} made the soma", count=body.sum())
    return _with_first_nodes(cell, stems, cell.xyz[joints], cell.radii[joints]).with_step(step)


def _with_soma_type(cell: Morphology, nodes: Mask) -> Morphology:
    # Any other type 1 node would compete with the soma that was asked for.
    types = np.where(nodes, SOMA, np.where(cell.types == SOMA, 0, cell.types))
    return dataclasses.replace(cell, types=types)


def _counted_once(cell: Morphology) -> Morphology:
    return _outside_only(cell) if defects.soma_as_cable(cell).any() else cell


def _outside_only(cell: Morphology) -> Morphology:
    """Return the sphere, and the cable from its surface on."""
    soma = anatomy_of(cell).soma
    assert soma is not None
    outside = edits.outside_soma(cell)
    if count := len(cell) - len(outside):
        text = "{count:# node} inside the soma dropped"
        outside = outside.with_step(Message("buried_nodes_dropped", text, count=count))
    return _from_surface(outside, beyond=1.1 * soma.radius)


def _from_surface(cell: Morphology, *, beyond: float) -> Morphology:
    """Start each neurite at the surface if its first node is farther out, since the way to that
    node has no membrane."""
    anatomy = anatomy_of(cell)
    assert anatomy.soma is not None
    stems = np.flatnonzero(anatomy.stems & (anatomy.lengths > beyond))
    centre, shares = anatomy.soma.centre, anatomy.soma.radius / anatomy.lengths[stems, None]
    places = centre + shares * (cell.xyz[stems] - centre)
    return _with_first_nodes(cell, stems, places, cell.radii[stems])


def _with_first_nodes(cell: Morphology, stems: Ints, xyz: Floats, radii: Floats) -> Morphology:
    if not len(stems):
        return cell
    parents = np.r_[anatomy_of(cell).parents, anatomy_of(cell).parents[stems]]
    parents[stems] = len(cell) + np.arange(len(stems))
    grown = cell.copies_of(
        np.r_[: len(cell), stems],
        ids=np.r_[cell.ids, new_ids(cell, len(stems))],
        types=np.r_[cell.types, anatomy_of(cell).types[stems]],
        xyz=np.r_[cell.xyz, xyz],
        radii=np.r_[cell.radii, radii],
    )
    return grown.rearranged(parents)
