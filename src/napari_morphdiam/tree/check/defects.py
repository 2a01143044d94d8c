"""Finding the nodes that a check reports and a repair mends, so that the two always agree."""

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import APICAL, SOMA, Morphology
from napari_morphdiam.tree.soma import frustum_area

#: Micrometres.
SPUR_LENGTH = 2.0
#: Micrometres. Outside this range a soma's radius is a placeholder or a slip.
CREDIBLE_SOMA_RADIUS = (2.0, 60.0)
# Cable inside the soma describes it again if it has this share of its radius, and of its membrane.
# Less is common in tracings by hand, where NEURON's Import3d counts it and so do we.
_REPEATED_RADIUS, _REPEATED_AREA = 0.75, 0.5
#: Micrometres over which a sudden change of diameter is drawn.
STEP_LENGTH = 0.01
_STEP_RATIO = 1.1
#: One diameter on this share of the cable is no measurement at all.
ALL_BUT = 0.98
_FEWEST_ALIKE = 3
_SAME_PLACE, _LEAST_JUMP = 1e-6, 5.0
# A jump is this many times the usual step, and this many times its own reach in x and y.
_JUMP_STEPS, _JUMP_STEEPNESS = 5, 3
# A leap is at least this many µm, and this many times what nine in ten edges of its kind are under.
_LEAST_LEAP, _LEAP_STEPS = 100.0, 15


def neurite_edges(anatomy: Anatomy) -> Mask:
    """Return the nodes whose edge lies within a neurite, not in or at a soma."""
    is_soma = anatomy.types == SOMA
    return np.asarray((anatomy.parents >= 0) & ~is_soma & ~is_soma[anatomy.parents])


def repeats(anatomy: Anatomy) -> Mask:
    return neurite_edges(anatomy) & (anatomy.lengths < _SAME_PLACE)


def is_step(radii: Floats | float, before: Floats | float) -> Mask:
    """Return whether two known radii differ by more than a cone between them could stand for."""
    smaller = np.minimum(radii, before)
    return np.asarray((smaller > 0) & (np.maximum(radii, before) > _STEP_RATIO * smaller))


def z_jumps(cell: Morphology, anatomy: Anatomy) -> Mask:
    """Return the nodes just after the focus slipped."""
    edges = neurite_edges(anatomy)
    if not edges.any():
        return edges
    steps = cell.xyz - cell.xyz[anatomy.parents]
    least = max(_LEAST_JUMP, _JUMP_STEPS * float(np.median(anatomy.lengths[edges])))
    flat = np.hypot(steps[:, 0], steps[:, 1])
    return np.asarray(edges & (abs(steps[:, 2]) > np.maximum(least, _JUMP_STEEPNESS * flat)))


def xy_jumps(cell: Morphology, anatomy: Anatomy) -> Mask:
    """Return the nodes at the far end of a leap.

    Axons are judged apart, as they are traced sparsely.
    """
    edges, leaps = neurite_edges(anatomy), np.zeros(len(cell), dtype=bool)
    if not (edges & (anatomy.lengths > _LEAST_LEAP)).any():
        return leaps
    flat = np.linalg.norm((cell.xyz - cell.xyz[anatomy.parents])[:, :2], axis=1)
    edges &= anatomy.lengths > STEP_LENGTH
    for part in (edges & anatomy.axon, edges & ~anatomy.axon):
        if part.any():
            usual = np.quantile(anatomy.lengths[part], 0.9, method="lower")
            leaps |= part & (flat > max(_LEAST_LEAP, _LEAP_STEPS * usual))
    return leaps


def type_changes(anatomy: Anatomy) -> Mask:
    """Return the nodes where a dendrite turns apical or basal, or leaves an axon.

    An axon may well leave a dendrite. Without a soma, it is not known which leaves which.
    """
    is_apical, above = anatomy.types == APICAL, anatomy.parents
    differs = (is_apical != is_apical[above]) | anatomy.axon[above]
    if (changes := neurite_edges(anatomy) & anatomy.dendrite & differs).any():
        changes &= anatomy.in_soma[traversal.roots_of(above)]
    return np.asarray(changes)


def spurs(anatomy: Anatomy, length: float = SPUR_LENGTH) -> Mask:
    """Return the first nodes of end branches shorter than `length`.

    A fork keeps its longest branch.
    """
    parents, edges = anatomy.parents, neurite_edges(anatomy)
    children = traversal.child_counts(parents)
    reach = traversal.sum_over_subtree(parents, anatomy.lengths)
    is_spur: Mask = edges & (children[parents] > 1) & (reach < length)
    if not is_spur.any():
        return is_spur
    is_spur &= traversal.sum_over_subtree(parents, children == 0) == 1
    rows = np.flatnonzero(children[parents] > 1)
    by_fork = rows[np.lexsort((reach[rows], ~is_spur[rows], parents[rows]))]
    is_spur[by_fork[np.diff(parents[by_fork], append=len(parents)) != 0]] = False
    return is_spur


def multifurcations(anatomy: Anatomy) -> Mask:
    return np.asarray((traversal.child_counts(anatomy.parents) > 2) & (anatomy.types != SOMA))


def loose_roots(anatomy: Anatomy) -> Mask:
    """Return the roots of all pieces but the one with the soma or, without a soma, the longest."""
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


def buried(cell: Morphology) -> Mask:
    """Return the nodes at the start of each neurite that lie inside a round soma."""
    anatomy = anatomy_of(cell)
    if anatomy.soma is None or anatomy.soma.shape != "sphere":
        return np.zeros(len(cell), dtype=bool)
    is_out = ~(np.linalg.norm(cell.xyz - anatomy.soma.centre, axis=1) < anatomy.soma.radius)
    on_tree = traversal.roots_of(anatomy.parents) == anatomy.soma.hub
    is_inside = traversal.sum_from_root(anatomy.parents, is_out & ~anatomy.in_soma) == 0
    return np.asarray(on_tree & ~anatomy.in_soma & is_inside)


def soma_as_cable(cell: Morphology) -> Mask:
    """Return the `buried` nodes, if they describe the soma a second time, as in
    skeletons from EM.
    """
    anatomy, none = anatomy_of(cell), np.zeros(len(cell), dtype=bool)
    if anatomy.soma is None or not has_credible_soma(anatomy):
        return none
    is_thick = cell.radii > _REPEATED_RADIUS * anatomy.soma.radius
    if not (is_thick & anatomy.stems).any() or not (is_thick & (inside := buried(cell))).any():
        return none
    rows = np.flatnonzero(~anatomy.stems & inside[anatomy.parents] & (anatomy.parents >= 0))
    near = np.nan_to_num(cell.radii[anatomy.parents[rows]])
    lengths = anatomy.lengths[rows].clip(max=anatomy.soma.radius)
    area = frustum_area(lengths, near, np.nan_to_num(cell.radii[rows])).sum()
    return inside if area > _REPEATED_AREA * 4 * np.pi * anatomy.soma.radius**2 else none


def other_somata(cell: Morphology, anatomy: Anatomy) -> Mask:
    """Return roots of loose pieces that are type 1 and lie clear of the soma: other cells.

    Some programs start every neurite with a type 1 point inside the one soma.
    """
    is_other = loose_roots(anatomy) & (cell.types == SOMA)
    if anatomy.soma:
        reach = np.fmax(anatomy.soma.radius, CREDIBLE_SOMA_RADIUS[0])
        is_other &= np.linalg.norm(cell.xyz - anatomy.soma.centre, axis=1) > 1.2 * reach
    return np.asarray(is_other)


def diameter_shares(cell: Morphology, anatomy: Anatomy, among: Mask) -> tuple[Floats, Floats]:
    """Return the diameters of these nodes, commonest first, and the share of their cable that each
    has.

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
