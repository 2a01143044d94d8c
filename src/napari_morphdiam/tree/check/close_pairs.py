"""Points that lie close together. SciPy's tree takes longer to load than many cells to check."""

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints

# Boxes are numbered along z, then y, then x. Far ones may share a number, which does no harm.
_X, _Y = 10**12, 10**6
# The columns of boxes beside a box: its own, and one of each two that lie opposite.
_COLUMNS = (0, _Y, _X - _Y, _X, _X + _Y)


def pairs_within(distance: float, xyz: Floats) -> Ints:
    """Return two rows of indices, the lower in the first, of the points at most this far apart."""
    boxes = np.floor(xyz / (1.001 * distance)).astype(np.int64) @ np.array([_X, _Y, 1])
    order = np.argsort(boxes)
    boxes, axes, places = boxes[order], xyz.T.take(order, axis=1), np.arange(len(xyz))
    pairs = []
    for column in _COLUMNS:
        firsts = boxes.searchsorted(boxes + (column - 1)) if column else places + 1
        counts = boxes.searchsorted(boxes + (column + 1), "right") - firsts
        a = places.repeat(counts)
        b = np.arange(len(a)) + (firsts + counts - counts.cumsum())[a]
        x, y, z = axes.take(a, axis=1) - axes.take(b, axis=1)
        close = np.flatnonzero(x * x + y * y + z * z <= distance * distance)
        a, b = order[a[close]], order[b[close]]
        pairs.append([np.minimum(a, b), np.maximum(a, b)])
    return np.concatenate(pairs, axis=1)
