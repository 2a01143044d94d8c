"""One description of the soma, whichever convention the tracing used."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology

# NeuroMorpho.Org's side points lie one radius from the centre, give or take its rounding.
_THREE_POINT_TOLERANCE = 0.05
#: Micrometres: an edge of just this length is one of the `diameter_steps`. No file's rounding gives
#: it.
DIAMETER_STEP_LENGTH = 0.0012345678


@dataclass(frozen=True)
class Soma:
    """The cell body.

    `nodes` marks its rows. `hub` is the one that stands for it and holds the electrode: the one
    that its source model records at, or else the thickest. `radius` is that of the sphere of equal
    area, or an outline's mean distance from its centre; NaN when unknown.
    """

    shape: Literal["sphere", "outline", "cylinders"]
    nodes: Mask
    hub: int
    centre: Floats
    radius: float


def is_diameter_step(length: Floats) -> Mask:
    return np.asarray(abs(length - DIAMETER_STEP_LENGTH) < DIAMETER_STEP_LENGTH * 1e-6)


def with_same_diameter_steps(cell: Morphology, xyz: Floats) -> Floats:
    """Return new positions for the cell's nodes, corrected so that its diameter steps keep their
    length.
    """
    rows, xyz = np.flatnonzero(is_diameter_step(cell.edge_lengths)), xyz.copy()
    ways = xyz[rows] - xyz[cell.parents[rows]]
    xyz[rows] += ways * (
        DIAMETER_STEP_LENGTH / np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-30) - 1
    )
    return xyz


def frustum_area(length: Floats, radius_a: Floats, radius_b: Floats) -> Floats:
    slant = np.hypot(length, (radius_a - radius_b) * ~is_diameter_step(length))
    return np.asarray(np.pi * (radius_a + radius_b) * slant)


def find_soma(cell: Morphology) -> Soma | None:
    """Return the connected group of type 1 nodes that is the cell body, if there is one."""
    nodes = _soma_nodes(cell)
    if nodes is None:
        return None
    rows = np.flatnonzero(nodes)
    xyz, radii = cell.xyz[rows], np.nan_to_num(cell.radii[rows])
    # In depth-first order, every row but the first has its parent within the group.
    above = np.searchsorted(rows, cell.parents[rows[1:]])
    lengths = cell.edge_lengths[rows[1:]]
    degree = np.bincount(np.r_[above, np.arange(1, len(rows))], minlength=len(rows))
    thickest = int(np.lexsort((*xyz.T, degree, radii))[-1])

    if not lengths.any() or _is_three_point(radii, lengths, degree[thickest]):
        radius = float(radii[thickest]) or np.nan
        return Soma("sphere", nodes, int(rows[thickest]), xyz[thickest], radius)

    is_in_line = len(rows) == 3 and np.allclose(xyz.mean(axis=0), xyz[thickest], atol=0.02, rtol=0)
    if is_in_line and not radii.any():  # three points whose radii were lost still span the sphere
        return Soma("sphere", nodes, int(rows[thickest]), xyz[thickest], float(lengths.mean()))

    spread = float(np.linalg.norm(xyz - xyz.mean(axis=0), axis=1).mean())
    if not radii.any() or (radii.max() < spread / 2 and _is_ring(xyz, lengths, degree)):
        return Soma("outline", nodes, int(rows[0]), xyz.mean(axis=0), spread)

    areas = frustum_area(lengths, radii[1:], radii[above])
    centre = np.average((xyz[1:] + xyz[above]) / 2, axis=0, weights=areas)
    radius = float(np.sqrt(areas.sum() / (4 * np.pi)))
    hub = next(iter(rows[cell.ids[rows] == cell.provenance.electrode]), rows[thickest])
    return Soma("cylinders", nodes, int(hub), centre, radius)


def _soma_nodes(cell: Morphology) -> Mask | None:
    labelled = cell.types == SOMA
    if not labelled.any():
        return None
    is_root = cell.parents < 0
    # Some programs reuse code 1 for other things, and no soma is a tip thinner than its neurite.
    is_tip = traversal.child_counts(cell.parents) == 0
    thinner = cell.radii < cell.radii[cell.parents]
    labelled &= ~(is_tip & thinner & ~is_root & ~labelled[cell.parents])
    if not labelled.any():
        return None
    groups = traversal.roots_of(traversal.cut(cell.parents, ~(labelled & labelled[cell.parents])))
    rows = np.flatnonzero(labelled)
    best = rows[np.lexsort((-rows, np.nan_to_num(cell.radii[rows]), is_root[groups[rows]]))[-1]]
    nodes: Mask = groups == groups[best]
    return nodes


def _is_three_point(radii: Floats, lengths: Floats, degree_of_thickest: int) -> bool:
    return (
        len(radii) == 3
        and degree_of_thickest == 2
        and np.allclose(np.r_[radii, lengths.mean()], radii.max(), rtol=_THREE_POINT_TOLERANCE)
    )


def _is_ring(xyz: Floats, lengths: Floats, degree: Ints) -> bool:
    """Return whether the points form a single line that comes back to near its start."""
    if len(xyz) < 3 or degree.max() > 2:
        return False
    first, last = xyz[degree == 1]
    return bool(np.linalg.norm(first - last) <= max(lengths.sum() / 3, 1.1 * lengths.max()))
