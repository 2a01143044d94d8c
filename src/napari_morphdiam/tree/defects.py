"""Finding the nodes that a check reports and a repair mends, so that the two always agree."""

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology

#: Micrometres.
SPUR_LENGTH = 2.0
#: Micrometres. Outside this range a soma's radius is a placeholder or a slip.
CREDIBLE_SOMA_RADIUS = (2.0, 60.0)
#: Micrometres over which a sudden change of diameter is drawn.
STEP_LENGTH = 0.01
_STEP_RATIO = 1.1
#: One diameter on this share of the cable is no measurement at all.
ALL_BUT = 0.98
_FEWEST_ALIKE = 3
_SAME_PLACE, _LEAST_JUMP = 1e-6, 5.0
# A jump is this many times the usual step, and this many times its own reach in x and y.
_JUMP_STEPS, _JUMP_STEEPNESS = 5, 3


def neurite_edges(anatomy: Anatomy) -> Mask:
    """The nodes whose edge lies within a neurite, not in or at a soma."""
    is_soma = anatomy.types == SOMA
    return np.asarray((anatomy.parents >= 0) & ~is_soma & ~is_soma[anatomy.parents])


def repeats(anatomy: Anatomy) -> Mask:
    return neurite_edges(anatomy) & (anatomy.lengths < _SAME_PLACE)


def is_step(radii: Floats | float, before: Floats | float) -> Mask:
    """Whether two known radii differ by more than a cone between them could stand for."""
    smaller = np.minimum(radii, before)
    return np.asarray((smaller > 0) & (np.maximum(radii, before) > _STEP_RATIO * smaller))


def z_jumps(cell: Morphology, anatomy: Anatomy) -> Mask:
    """The nodes just after the focus slipped."""
    edges = neurite_edges(anatomy)
    if not edges.any():
        return edges
    steps = cell.xyz - cell.xyz[anatomy.parents]
    least = max(_LEAST_JUMP, _JUMP_STEPS * float(np.median(anatomy.lengths[edges])))
    flat = np.hypot(steps[:, 0], steps[:, 1])
    return np.asarray(edges & (abs(steps[:, 2]) > np.maximum(least, _JUMP_STEEPNESS * flat)))


def spurs(anatomy: Anatomy, length: float = SPUR_LENGTH) -> Mask:
    """The first nodes of end branches shorter than `length`. A fork keeps its longest branch."""
    parents, edges = anatomy.parents, neurite_edges(anatomy)
    children = traversal.child_counts(parents)
    reach = traversal.sum_over_subtree(parents, anatomy.lengths)
    is_unbranched = traversal.sum_over_subtree(parents, children == 0) == 1
    is_spur: Mask = edges & (children[parents] > 1) & is_unbranched & (reach < length)
    rows = np.flatnonzero(children[parents] > 1)
    by_fork = rows[np.lexsort((reach[rows], ~is_spur[rows], parents[rows]))]
    is_spur[by_fork[np.diff(parents[by_fork], append=len(parents)) != 0]] = False
    return is_spur


def multifurcations(anatomy: Anatomy) -> Mask:
    return np.asarray((traversal.child_counts(anatomy.parents) > 2) & (anatomy.types != SOMA))


def loose_roots(anatomy: Anatomy) -> Mask:
    """The roots of all pieces but the one with the soma or, without a soma, the longest."""
    is_root = anatomy.parents < 0
    if anatomy.soma:
        is_root[anatomy.soma.hub] = False
    else:
        cable = traversal.sum_over_subtree(anatomy.parents, anatomy.lengths)
        is_root[np.where(is_root, cable, -1).argmax()] = False
    return is_root


def has_credible_soma(anatomy: Anatomy) -> bool:
    low, high = CREDIBLE_SOMA_RADIUS
    return anatomy.soma is not None and low <= anatomy.soma.radius <= high


def other_somata(cell: Morphology, anatomy: Anatomy) -> Mask:
    """Roots of loose pieces that are type 1 and lie clear of the soma: other cells.

    Some programs start every neurite with a type 1 point inside the one soma.
    """
    is_other = loose_roots(anatomy) & (cell.types == SOMA)
    if anatomy.soma:
        reach = np.fmax(anatomy.soma.radius, CREDIBLE_SOMA_RADIUS[0])
        is_other &= np.linalg.norm(cell.xyz - anatomy.soma.centre, axis=1) > 1.2 * reach
    return np.asarray(is_other)


def diameter_shares(cell: Morphology, anatomy: Anatomy, among: Mask) -> tuple[Floats, Floats]:
    """The diameters of these nodes, commonest first, and the share of their cable that each has.

    Empty if even the commonest is on so few nodes that it says nothing.
    """
    cable = np.where(anatomy.stems, 0, anatomy.lengths)[among]
    if not cable.any():
        return np.empty(0), np.empty(0)
    values, index = np.unique(cell.diameters[among], return_inverse=True)
    shares = np.bincount(index, cable) / cable.sum()
    order = np.argsort(-shares, kind="stable")
    if (index == order[0]).sum() < _FEWEST_ALIKE:
        return np.empty(0), np.empty(0)
    return values[order], shares[order]
