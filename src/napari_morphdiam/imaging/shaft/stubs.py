"""Traced spines and other stubs, which would cut their shaft into pieces too short to measure."""

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import Morphology

# Both in µm. Sparser stubs leave enough of the shaft between them.
_LONGEST, _CABLE_PER_STUB = 4.5, 20
_FEWEST = 10


def crowding_stubs(cell: Morphology) -> Mask:
    """Return the nodes of the short side branches, if there are many. The cell points outward."""
    anatomy, parents = anatomy_of(cell), cell.parents
    reached = traversal.sum_from_root(parents, anatomy.lengths)
    farthest = traversal.max_over_subtree(parents, reached)
    is_side = (parents >= 0) & ~anatomy.in_soma[parents] & (farthest < farthest[parents])
    starts = is_side & (farthest - reached[parents] < _LONGEST)
    if _CABLE_PER_STUB * starts.sum() < anatomy.lengths.sum() or starts.sum() < _FEWEST:
        return np.zeros(len(cell), dtype=bool)
    return np.asarray(traversal.sum_from_root(parents, starts) > 0)
