"""Walks over a forest given as an array of parent indices, with -1 for a root.

Each walk doubles its stride every round, so a tree of depth d takes log2(d) NumPy passes:
no recursion, no loop over nodes, and nothing to compile. Nodes may come in any order.
"""

from collections.abc import Iterator

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints, Mask


def _strides(parents: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield (nodes, their ancestors) at a distance of 1, 2, 4, ... edges."""
    ancestors = parents.copy()
    nodes = np.flatnonzero(ancestors >= 0)
    for _ in range(len(parents).bit_length()):
        if not len(nodes):
            return
        above = ancestors[nodes]
        yield nodes, above
        further = ancestors[above]
        ancestors[nodes] = further
        nodes = nodes[further >= 0]


def sum_from_root(parents: Ints, values: Floats | Ints | Mask) -> Floats:
    """Sum of `values` over each node and its ancestors."""
    # The commonest walk. A last row of nothing, which -1 points to, saves picking nodes out.
    total, above = np.append(values.astype(float), 0), np.append(parents.clip(-1), -1)
    for _ in range(len(parents).bit_length()):
        if above.max() < 0:
            break
        total += total[above]
        above = above[above]
    return total[:-1]


def sum_over_subtree(parents: Ints, values: Floats | Ints | Mask) -> Floats:
    """Sum of `values` over each node and its descendants."""
    # Here too, a last row takes what goes beyond the roots.
    count = len(parents)
    total, above = values.astype(float), np.append(np.where(parents < 0, count, parents), count)
    for _ in range(count.bit_length()):
        if above.min() == count:
            break
        total += np.bincount(above[:-1], weights=total, minlength=count)[:count]
        above = above[above]
    return total


def flow_from_root(parents: Ints, gains: Floats, values: Floats) -> Floats:
    """Solve x = values + gains × (the parent's x)."""
    total, gains = values.copy(), gains.copy()
    for nodes, above in _strides(parents):
        total[nodes] += gains[nodes] * total[above]
        gains[nodes] *= gains[above]
    return total


def flow_to_root(parents: Ints, gains: Floats, values: Floats) -> Floats:
    """Solve x = values + the sum over the children of (their gains × their x)."""
    total, gains = values.copy(), gains.copy()
    for nodes, above in _strides(parents):
        total += np.bincount(above, weights=gains[nodes] * total[nodes], minlength=len(total))
        gains[nodes] *= gains[above]
    return total


def max_over_subtree(parents: Ints, values: Floats) -> Floats:
    """Return the largest of `values` over each node and its descendants."""
    largest = values.copy()
    for nodes, above in _strides(parents):
        np.maximum.at(largest, above, largest[nodes])
    return largest


def min_from_root(parents: Ints, values: Floats) -> Floats:
    """Return the least of `values` over each node and its ancestors."""
    least = values.copy()
    for nodes, above in _strides(parents):
        least[nodes] = np.minimum(least[nodes], least[above])
    return least


def roots_of(parents: Ints) -> Ints:
    """Return the root above each node.

    Where there is none, a node of the loop that it hangs from.
    """
    top = np.arange(len(parents))
    for nodes, above in _strides(parents):
        top[nodes] = top[above]
    return top


def child_counts(parents: Ints) -> Ints:
    return np.bincount(parents[parents >= 0], minlength=len(parents))


def cut(parents: Ints, above: Mask) -> Ints:
    """Return the forest left when the edge above each marked node is removed."""
    return np.where(above, -1, parents)


def rerooted(parents: Ints, node: int | Ints) -> Ints:
    """Return the same edges, turned so that `node`, or one node in each of several trees, is a
    root.
    """
    if (parents[node] < 0).all():
        return parents
    is_node = np.isin(np.arange(len(parents)), node)
    on_path = np.flatnonzero((sum_over_subtree(parents, is_node) > 0) & (parents >= 0))
    turned = parents.copy()
    turned[parents[on_path]] = on_path
    turned[node] = -1
    return turned


def is_depth_first(parents: Ints) -> bool:
    """Return whether every subtree is already a slice, as in most files; this also
    rules out loops.
    """
    rows = np.arange(len(parents))
    if (parents >= rows).any():
        return False
    # Only a node that does not follow its parent can break the order. It does so when a node
    # between the two hangs from further back than that parent.
    jumps = np.flatnonzero(parents != rows - 1)
    open_jumps: list[tuple[int, int]] = []
    for row, parent in zip(jumps.tolist(), parents[jumps].tolist(), strict=True):
        while open_jumps and open_jumps[-1][0] > parent:
            if open_jumps.pop()[1] < parent:
                return False
        open_jumps.append((row, parent))
    return True


def depth_first_order(parents: Ints) -> Ints:
    """Return node indices so that each subtree is a slice; siblings keep their order.

    No loops allowed.
    """
    count = len(parents)
    if is_depth_first(parents):
        return np.arange(count)
    size = sum_over_subtree(parents, np.ones(count)).astype(np.int64)
    by_parent = np.argsort(parents, kind="stable")
    before = np.cumsum(size[by_parent]) - size[by_parent]
    eldest = np.r_[True, np.diff(parents[by_parent]) != 0]
    # A node comes one place after its parent, plus the subtrees of its elder siblings.
    offset = np.empty(count, dtype=np.int64)
    offset[by_parent] = before - np.maximum.accumulate(np.where(eldest, before, 0))
    place = sum_from_root(parents, offset + (parents >= 0)).astype(np.int64)
    order = np.empty(count, dtype=np.int64)
    order[place] = np.arange(count)
    return order
