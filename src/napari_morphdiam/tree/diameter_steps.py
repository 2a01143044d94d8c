"""Diameter steps: where a branch or a compartment starts with its own diameter.

A cone from the parent's diameter would add a ring of membrane that the file does not mean. So a
node with the new diameter lies `DIAMETER_STEP_LENGTH` further on, and that edge is taken for a
cylinder.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.check.defects import STEP_LENGTH, neurite_edges
from napari_morphdiam.tree.morphology import SOMA, Morphology, new_ids
from napari_morphdiam.tree.soma import DIAMETER_STEP_LENGTH, frustum_area, is_diameter_step

# Radii that differ by less than this share need no diameter step.
_ALIKE = 0.02
# A taper takes at most this share of its edge, and this many of its radii.
_OF_EDGE, _OF_RADIUS = 0.45, 8


def diameter_step_point(
    joint: Sequence[float], radius: float, towards: Sequence[float]
) -> tuple[float, ...] | None:
    """Return the x, y, z and radius of the node that a piece needs if it leaves `joint`, which is
    x, y, z and radius, with its own `radius`. None if it needs none.
    """
    length = math.dist(joint[:3], towards[:3])
    if (
        length < 4 * DIAMETER_STEP_LENGTH
        or not min(radius, joint[3]) > 0
        or _are_alike(radius, joint[3])
    ):
        return None
    share = DIAMETER_STEP_LENGTH / length
    return *(a + share * (b - a) for a, b in zip(joint[:3], towards[:3], strict=True)), radius


def without_diameter_steps(cell: Morphology) -> Morphology:
    """Return the same membrane in plain cones, for programs that would add the rings.

    The thicker neurites narrow towards the joint, by just as much as makes up for the rings.
    """
    anatomy = anatomy_of(cell)
    has_diameter_step = (
        neurite_edges(anatomy)
        & is_diameter_step(anatomy.lengths)
        & (anatomy.parents == cell.parents)
    )
    has_diameter_step &= (
        np.isin(np.arange(len(cell)), cell.parents) & ~has_diameter_step[cell.parents]
    )
    if not has_diameter_step.any():
        return cell
    parents, rows = cell.parents, np.arange(len(cell))
    is_step = has_diameter_step & (np.minimum(cell.radii, cell.radii[parents]) > 0)
    is_step &= ~_are_alike(cell.radii, cell.radii[parents])
    starts = np.where(has_diameter_step[parents] & (parents >= 0), parents[parents], parents)
    is_joint = np.isin(rows, parents[is_step])
    is_cable = ~has_diameter_step & (starts >= 0) & (anatomy.types != SOMA)
    ups = np.flatnonzero(is_cable & is_joint & ~anatomy.stems)
    downs = np.flatnonzero(is_cable & is_joint[starts])

    joints, fars = np.r_[ups, starts[downs]], np.r_[starts[ups], downs]
    near, far = cell.radii[np.r_[ups, parents[downs]]], cell.radii[np.r_[parents[ups], downs]]
    ways = cell.xyz[fars] - cell.xyz[joints]
    lengths = np.linalg.norm(ways, axis=1).clip(1e-12)
    radii, reaches = _neutral(len(cell), joints, near, far, lengths)
    shares, added = reaches / lengths, len(cell) + np.arange(len(joints))
    joined = np.r_[starts, np.zeros(len(joints), int)]
    joined[added[len(ups) :]], joined[downs] = starts[downs], added[len(ups) :]
    joined[added[: len(ups)]], joined[ups] = joined[ups], added[: len(ups)]
    grown = cell.copies_of(
        np.r_[rows, ups, downs],
        ids=np.r_[cell.ids, new_ids(cell, len(joints))],
        xyz=np.r_[cell.xyz, cell.xyz[joints] + shares[:, None] * ways],
        radii=np.r_[np.where(radii > 0, radii, cell.radii), near + shares * (far - near)],
    )
    result = grown.rearranged(joined, np.r_[~has_diameter_step, np.ones(len(joints), bool)])
    step = Message("seams_tapered", "steps in diameter made tapers of the same area")
    return result.with_step(step) if len(joints) else result


def _are_alike(first: Floats | float, second: Floats | float) -> Mask:
    return np.asarray(np.abs(first - second) <= _ALIKE * np.maximum(first, second))


def _neutral(
    count: int, joints: Ints, near: Floats, far: Floats, lengths: Floats
) -> tuple[Floats, Floats]:
    """Return each joint's radius, and how far from it each of its arms has its own again."""
    thickest, thinnest = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(thickest, joints, np.nan_to_num(near))
    np.minimum.at(thinnest, joints, np.nan_to_num(near))

    def excess(radii: Floats) -> tuple[Floats, Floats]:
        reaches = np.where(near > radii[joints], _OF_RADIUS * near, STEP_LENGTH)
        reaches = np.minimum(reaches, _OF_EDGE * lengths)
        own = near + reaches / lengths * (far - near)
        change = frustum_area(reaches, radii[joints], own) - frustum_area(reaches, near, own)
        return np.bincount(joints, np.nan_to_num(change), count).astype(float), reaches

    best, least = thickest, np.full(count, np.inf)
    # No narrower than this, or the joint would choke the current through a trunk.
    lowest = np.maximum(np.minimum(thinnest, thickest), 0.4 * thickest)
    for share in np.linspace(0, 1, 81):
        radii = thickest + share * (lowest - thickest)
        miss = abs(excess(radii)[0])
        best, least = np.where(miss < least, radii, best), np.minimum(miss, least)
    return best, excess(best)[1]
