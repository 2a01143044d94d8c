"""Some of a cell's neurites as one binary tree of branches. Nothing here is compiled."""

from dataclasses import dataclass, field

import numpy as np

from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.messages import MorphdiamError, refused, warn
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.repair.multifurcations import join_closest

_MOST_STEMS = 5000


@dataclass(eq=False, slots=True)
class Branch:
    """It ends at the cell's `row`, and is made of these branches of the `Neurites`."""

    row: int
    start: Floats
    length: float = 0
    children: "list[Branch]" = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)


def branches_of(part: Neurites, prune: float = 0) -> tuple[list[Branch], Ints]:
    """Return the branches, breadth first, and the parent of each."""
    cell = part.cell
    if not len(part):
        raise MorphdiamError(
            f"the cell has no {part.kind} nodes; choose other neurites", about=cell.name
        )
    loose = int((part.anatomy.parents[part.rows] < 0).sum())
    if loose > (part.anatomy.soma is None):
        warn(
            "pieces_as_stems",
            "its loose pieces ({count}) are treated as stems, and joined by branch points "
            "that may not be real; see {run:join}",
            about=cell.name,
            count=loose,
        )
    listed, above = [_root_of(part, prune)], [-1]
    for place, branch in enumerate(listed):  # which grows meanwhile
        listed += branch.children
        above += [place] * len(branch.children)
    return listed, np.array(above)


def _root_of(part: Neurites, prune: float) -> Branch:
    runs = part.branches
    columns = part.rows[runs.last].tolist(), part.xyz[runs.first], runs.sum(part.lengths).tolist()
    branches = [Branch(*own, pieces=[n]) for n, own in enumerate(zip(*columns, strict=True))]
    stems: list[Branch] = []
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
        elif len(branch.children) > 2:
            _split(branch, part.cell.xyz[branch.row])
    return _joined(stems, part)


def _split(fork: Branch, place: Floats) -> None:
    join_closest(
        fork.children,
        lambda child: child.start.tolist(),
        lambda two: Branch(fork.row, place, 0, two),
    )


def _joined(stems: list[Branch], part: Neurites) -> Branch:
    """The nearest two become the children of a fork midway between them, again and again."""
    if len(stems) > _MOST_STEMS:
        text = "the cell has {count:# tree}, which is too many to encode; use {run:join} first"
        raise refused("too_many_trees", text, about=part.cell.name, count=len(stems))
    if len(stems) > 1:
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial.distance import pdist

        hub = part.anatomy.soma.hub if part.anatomy.soma else int(part.rows[0])
        pairs = linkage(pdist(np.array([stem.start for stem in stems])), "median")[:, :2]
        for first, second in pairs.astype(int).tolist():
            stems.append(Branch(hub, part.centre, 0, [stems[first], stems[second]]))
    return stems[-1]
