"""`encode`: some of a cell's neurites as one binary tree, and so as a string."""

from collections.abc import Iterable

import numpy as np

from napari_morphdiam.features.neurites import Neurites, kinds_in
from napari_morphdiam.messages import MorphdiamError, check_choice, warn
from napari_morphdiam.topology import shapes
from napari_morphdiam.topology.branching import branches_of
from napari_morphdiam.topology.strings import ORDERS, TreeString, checked_tree
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology

Tree = TreeString | str | Morphology


def encode(
    cell: Morphology,
    *,
    neurites: str | int = "dendrite",
    order: str = "StL",
    prune: float = 0,
    min_forks: int = 1,
) -> TreeString:
    """Encode the branching pattern of a cell as a string, with one letter per branch point.

    `neurites` is `dendrite`, `basal`, `apical`, `axon`, `all` or one type code. Stems are joined
    into one tree, nearest first, and multifurcations are split. Terminal branches shorter than
    `prune` µm are omitted; Gillette uses 2 to remove spines. An arbor with fewer than `min_forks`
    branch points raises an error.
    """
    check_choice(order, ORDERS, "order")
    if not prune >= 0:
        raise MorphdiamError(f"the length to prune must be 0 or more, not {prune:g}")
    part = Neurites(cell, anatomy_of(cell), kinds_in([neurites])[0])
    listed, parents = branches_of(part, prune)
    if (count := len(listed) // 2) < min_forks:
        raise MorphdiamError(
            f"too few branch points ({count} in the {part.kind} arbor, {min_forks} needed)",
            about=cell.name,
        )
    tree = shapes.tree_of(parents, False)
    forks = shapes.forks_in_order(tree, order == "StL")
    rows = np.r_[forks, np.flatnonzero(tree[:, shapes.FIRST] < 0)]
    new_row = np.r_[np.argsort(rows), -1]
    letter_of_piece = np.full(len(part.branches.first), -1)
    for row, branch in enumerate(listed):
        letter_of_piece[branch.pieces] = new_row[row if branch.children else parents[row]]
    places = np.full(len(cell), -1)
    places[part.rows] = letter_of_piece[part.branches.of_node]
    return TreeString(
        shapes.spelled(tree, order),
        cell.name,
        order,
        parents=new_row[parents[rows]],
        lengths=np.array([listed[row].length for row in rows], dtype=float),
        ids=cell.ids[[listed[row].row for row in forks]],
        places=places,
    )


def as_string(tree: Tree) -> TreeString:
    if isinstance(tree, Morphology):
        return encode(tree)
    if not isinstance(tree, TreeString):
        letters = checked_tree(str(tree))
        parents = shapes.parents_from(letters)
        shape = shapes.tree_of(parents, True)
        fitting = [order for order in ORDERS if shapes.spelled(shape, order) == letters]
        return TreeString(letters, letters[:20], fitting[0] if len(fitting) == 1 else None, parents)
    if not len(tree):
        raise MorphdiamError("too few branch points (the tree has none)", about=tree.name)
    return tree


def as_strings(trees: Iterable[Tree]) -> list[TreeString]:
    """Return strings for aligning, which is letter by letter and so needs one order."""
    strings = list(map(as_string, trees))
    if {string.order for string in strings} >= set(ORDERS):
        warn(
            "mixed_orders",
            "some strings are in StL order and some in LtS, so even equal trees will not align",
        )
    return strings
