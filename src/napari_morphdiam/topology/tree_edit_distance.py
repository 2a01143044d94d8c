"""`edit_distance`: Zhang's (1996) constrained edit distance between unordered trees."""

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.topology import shapes
from napari_morphdiam.topology.compiling import compiled
from napari_morphdiam.topology.encoding import Tree, as_string
from napari_morphdiam.topology.strings import TreeString
from napari_morphdiam.tree.arrays import Floats, Ints

Listed = tuple[Ints, Floats]


def edit_distance(first: Tree, second: Tree, *, lengths: bool = False) -> float:
    """Count the fewest branches to add and remove to turn one tree into the other.

    Separate subtrees must stay separate. A lost terminal branch counts 2, because two other
    branches then merge into one. With `lengths`, adding or removing a branch costs its length in
    µm, and pairing two branches costs their difference in length.
    """
    strings = [
        tree if isinstance(tree, TreeString) else as_string(tree) for tree in (first, second)
    ]
    if lengths and any(string.lengths is None for string in strings):
        raise MorphdiamError(
            "a string of letters has no branch lengths; give cells, or compare without lengths"
        )
    return distance_between(*(listed(string, lengths) for string in strings))


def distance_between(x: Listed, y: Listed) -> float:
    return float(_distance(*x, *y))


def listed(string: TreeString, lengths: bool) -> Listed:
    """Return each branch's two children, or -1, and its cost; the larger subtree first, the root
    last.
    """
    tree = shapes.tree_of(string.parents, False)
    rows = shapes.preorder(tree, shapes.SMALLER, shapes.LARGER)[::-1]
    children = np.r_[np.argsort(rows), -1][tree[rows][:, [shapes.FIRST, shapes.SECOND]]]
    costs = string.lengths[rows] if lengths and string.lengths is not None else np.ones(len(rows))
    return np.ascontiguousarray(children), costs


@compiled
def _distance(x_children: Ints, x_costs: Floats, y_children: Ints, y_costs: Floats) -> float:
    """Work with what pairing saves over removing one tree and adding the other.

    A row has the savings of one subtree of x with each of y, whole and without their top branches.
    Only the rows that still await their parent are kept, which are few in this order.
    """
    count = len(y_costs)
    rows = np.zeros((int(np.log2(len(x_costs))) + 4, 2, count + 1))  # column -1 is "no child"
    waiting = 0
    for i in range(len(x_costs)):
        is_fork = x_children[i, 0] >= 0
        waiting -= 2 * is_fork
        a, b = (rows[waiting], rows[waiting + 1]) if is_fork else (rows[-1], rows[-1])
        own = rows[-2]
        for j in range(count):
            c, d = y_children[j, 0], y_children[j, 1]
            below = max(
                a[0, c] + b[0, d], a[0, d] + b[0, c], a[1, j], b[1, j], own[1, c], own[1, d]
            )
            paired = below + 2 * min(x_costs[i], y_costs[j])
            own[0, j], own[1, j] = max(paired, a[0, j], b[0, j], own[0, c], own[0, d]), below
        for j in range(count):
            rows[waiting, 0, j], rows[waiting, 1, j] = own[0, j], own[1, j]
        waiting += 1
    whole = x_costs.sum() + y_costs.sum()
    left = float(whole - rows[0, 0, count - 1])
    return left if left > 1e-12 * whole else 0.0
