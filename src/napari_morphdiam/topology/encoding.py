"""`encode`: some of a cell's neurites as one binary tree, and so as a string."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from napari_morphdiam.features.neurites import Neurites, kinds_in
from napari_morphdiam.messages import MorphdiamError, check_choice, counted, warn
from napari_morphdiam.topology import shapes
from napari_morphdiam.topology.strings import ORDERS, TreeString, checked_tree
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.splitting import join_closest

Tree = TreeString | str | Morphology
_MOST_STEMS = 5000


@dataclass(eq=False, slots=True)
class _Branch:
    """It ends at the cell's `row`, and is made of these branches of the `Neurites`."""

    row: int
    start: Floats
    length: float = 0
    children: "list[_Branch]" = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)


def encode(
    cell: Morphology,
    *,
    neurites: str | int = "dendrite",
    order: str = "StL",
    prune: float = 0,
    min_forks: int = 1,
) -> TreeString:
    """The string of a cell's `dendrite`, `basal`, `apical`, `axon`, `all` or one type code.

    Stems are joined, nearest first, into one tree, and forks of three or more are split. End
    branches shorter than `prune` µm are left out; Gillette takes 2, for spines. An arbor with
    fewer than `min_forks` is refused.
    """
    check_choice(order, ORDERS, "order")
    if not prune >= 0:
        raise MorphdiamError(f"the length to prune must be 0 or more, not {prune:g}")
    part = Neurites(cell, anatomy_of(cell), kinds_in([neurites])[0])
    if not len(part):
        raise MorphdiamError(f"{cell.name}: it has no {part.kind} nodes; choose other neurites")
    loose = int((part.anatomy.parents[part.rows] < 0).sum())
    if loose > (part.anatomy.soma is None):
        warn(
            f"{cell.name}: its loose pieces ({loose}) are joined like stems, by forks that may not "
            "be real; see `morphdiam repair --join`"
        )
    listed, above = [_root_of(part, prune)], [-1]
    for place, branch in enumerate(listed):  # which grows meanwhile
        listed += branch.children
        above += [place] * len(branch.children)
    if (count := len(listed) // 2) < min_forks:
        raise MorphdiamError(
            f"{cell.name}: too few forks, with {count} in its {part.kind} arbor and "
            f"{min_forks} needed"
        )
    parents = np.array(above)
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


def _root_of(part: Neurites, prune: float) -> _Branch:
    runs = part.branches
    columns = part.rows[runs.last].tolist(), part.xyz[runs.first], runs.sum(part.lengths).tolist()
    branches = [_Branch(*own, pieces=[n]) for n, own in enumerate(zip(*columns, strict=True))]
    stems: list[_Branch] = []
    for branch, parent in zip(branches, runs.parents.tolist(), strict=True):
        (branches[parent].children if parent >= 0 else stems).append(branch)
    for branch in branches:
        if branch.children:
            kept = [child for child in branch.children if child.children or child.length >= prune]
            branch.children = kept or [max(branch.children, key=lambda child: child.length)]
    for branch in reversed(branches):
        if len(branch.children) == 1:
            (only,) = branch.children
            branch.row, branch.children = only.row, only.children
            branch.length, branch.pieces = branch.length + only.length, branch.pieces + only.pieces
        else:
            _split(branch, part.cell.xyz[branch.row])
    return _joined(stems, part)


def _split(fork: _Branch, place: Floats) -> None:
    join_closest(
        fork.children,
        lambda child: child.start.tolist(),
        lambda two: _Branch(fork.row, place, 0, two),
    )


def _joined(stems: list[_Branch], part: Neurites) -> _Branch:
    """The nearest two become the children of a fork midway between them, again and again."""
    if len(stems) > _MOST_STEMS:
        raise MorphdiamError(
            f"{part.cell.name}: it has {counted(len(stems), 'tree')}; run `repair --join` first"
        )
    if len(stems) > 1:
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial.distance import pdist

        hub = part.anatomy.soma.hub if part.anatomy.soma else int(part.rows[0])
        pairs = linkage(pdist(np.array([stem.start for stem in stems])), "median")[:, :2]
        for first, second in pairs.astype(int).tolist():
            stems.append(_Branch(hub, part.centre, 0, [stems[first], stems[second]]))
    return stems[-1]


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
        raise MorphdiamError(f"{tree.name}: too few forks, with none")
    return tree


def as_strings(trees: Iterable[Tree]) -> list[TreeString]:
    """For aligning, which is letter by letter and so needs one order."""
    strings = list(map(as_string, trees))
    if {string.order for string in strings} >= set(ORDERS):
        warn("some strings are in StL order and some in LtS, so even equal trees will not align")
    return strings
