"""Which nodes of a very large cell are drawn: an outline of all, and more of what is in view."""

import functools
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import Morphology

MOST_DRAWN_WHOLE = 50_000
_OUTLINE, _MOST_IN_VIEW = 6000, 10_000


@dataclass(frozen=True)
class Focus:
    """What is in view lies within `reach` of `centre`, which is NaN along an unseen axis."""

    centre: tuple[float, ...]
    reach: float


@functools.lru_cache(maxsize=2)
def _outline(cell: Morphology) -> Mask:
    anatomy = anatomy_of(cell)
    is_landmark = (traversal.child_counts(anatomy.parents) != 1) | (anatomy.parents < 0)
    is_sampled = np.arange(len(cell)) % (len(cell) // _OUTLINE) == 0
    return np.asarray(is_landmark | is_sampled | anatomy.in_soma | anatomy.stems)


def drawn_nodes(cell: Morphology, focus: Focus | None) -> Mask:
    if len(cell) <= MOST_DRAWN_WHOLE:
        return np.ones(len(cell), dtype=bool)
    if focus is not None:
        in_view = np.ones(len(cell), dtype=bool)
        for axis in np.flatnonzero(np.isfinite(focus.centre)):
            in_view &= abs(cell.xyz[:, axis] - focus.centre[axis]) <= focus.reach
        stride = in_view.sum() // _MOST_IN_VIEW + 1
        if 4 * stride < len(cell) // _OUTLINE:  # or it would look no different
            return np.asarray(_outline(cell) | in_view & (np.arange(len(cell)) % stride == 0))
    return _outline(cell)
