"""Telling the spines that the network took for twigs from real twigs."""

import numpy as np

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.autotrace.backtracking import Nodes
from napari_morphdiam.imaging.autotrace.candidates import DEFAULT_CONFIDENCE
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import distances_to_parents


def spines_among(nodes: Nodes, confidences: Floats) -> Ints:
    """Return the first node of each stub, if the cell is spiny.

    Twigs come in all lengths, whereas a spiny cell has many stubs and hardly any middling branch.
    Where most spines are doubted already, the doubtful stubs must count too.
    """
    levels = (DEFAULT_CONFIDENCE, DEFAULT_CONFIDENCE / 2)
    return np.union1d(*(_stubs(nodes, confidences >= level) for level in levels))


def _stubs(nodes: Nodes, is_sure: Mask) -> Ints:
    parents = traversal.cut(nodes.parents, ~is_sure)
    lengths = distances_to_parents(nodes.xyz, parents)
    reached = traversal.sum_from_root(parents, lengths)
    farthest = traversal.max_over_subtree(parents, reached)
    sides = np.flatnonzero((parents > 0) & (farthest < farthest[parents]))
    reach = farthest[sides] - reached[parents[sides]]
    stubs = sides[reach < parameters.LONGEST_SPINE]
    twigs = (reach < 3 * parameters.LONGEST_SPINE).sum() - len(stubs)
    is_spiny = len(stubs) >= parameters.STUBS_PER_TWIG * (twigs + 1)
    return stubs if is_spiny and lengths.sum() > parameters.CABLE_PER_TWIG * twigs else stubs[:0]
