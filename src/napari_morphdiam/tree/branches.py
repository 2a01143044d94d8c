"""The branch and the neurite that each node is part of, as seen from the soma."""

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints, Mask
from napari_morphdiam.tree.morphology import Morphology


def branch_starts(cell: Morphology) -> Ints:
    """Return for each row the first row of its branch, which runs from a fork to the next."""
    parents = anatomy_of(cell).parents
    return _starts(cell, (parents >= 0) & (traversal.child_counts(parents)[parents] > 1))


def neurite_starts(cell: Morphology) -> Ints:
    """Return for each row the first row of its neurite.

    An axon that leaves a dendrite is a neurite of its own.
    """
    anatomy = anatomy_of(cell)
    is_new = anatomy.axon & (anatomy.parents >= 0) & ~anatomy.axon[anatomy.parents]
    return _starts(cell, is_new)


def _starts(cell: Morphology, is_first: Mask) -> Ints:
    """The soma's nodes stand for themselves. A root with one child is part of that child's run."""
    anatomy = anatomy_of(cell)
    parents = anatomy.parents
    leaves_forked_root = (parents[parents] < 0) & (traversal.child_counts(parents)[parents] > 1)
    is_first = is_first | anatomy.stems | anatomy.in_soma | leaves_forked_root
    return np.asarray(traversal.roots_of(traversal.cut(parents, is_first)))
