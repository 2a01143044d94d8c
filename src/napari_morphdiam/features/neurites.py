"""Some of a cell's neurites as trees of branches, which is what the measures are taken on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology

KINDS = ("dendrite", "basal", "apical", "axon", "all")
#: One of `KINDS` or a type code; or several of those.
KindChoice = str | int | Iterable[str | int]
_CODES = {"axon": AXON, "basal": BASAL, "apical": APICAL}


def kinds_in(choice: KindChoice) -> list[str]:
    """Return the kinds as names, with `typeN` for a code."""
    given = [choice] if isinstance(choice, str) or not isinstance(choice, Iterable) else choice
    names = [str(kind).strip().removeprefix("type") for kind in given]
    if not names:
        raise MorphdiamError(f"choose some neurites: {', '.join(KINDS)}, or a type code")
    named = (f"type{n}" if n.isdecimal() else check_choice(n, KINDS, "neurites") for n in names)
    return list(dict.fromkeys(named))


def nodes_of(anatomy: Anatomy, kind: str) -> Mask:
    if kind in ("dendrite", "all"):
        return anatomy.dendrite if kind == "dendrite" else np.asarray(anatomy.types != SOMA)
    code = _CODES.get(kind) or int(kind.removeprefix("type"))
    return np.asarray((anatomy.types == code) & (anatomy.types != SOMA))


@dataclass(frozen=True)
class Branches:
    """The runs between forks. `first` and `last` are nodes; `of_node` is each node's branch."""

    of_node: Ints
    first: Ints
    last: Ints
    parents: Ints
    children: Ints

    def sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_node, values, minlength=len(self.first)), float)


@dataclass(frozen=True)
class Forks:
    """Each fork ends a `branch`. `left` and `right` are its first two, of perhaps more."""

    branch: Ints
    node: Ints
    left: Ints
    right: Ints
    is_pair: Mask


class Neurites:
    """The chosen nodes in depth-first order, so that a branch and a subtree are both slices.

    Each node has an edge from `starts`. A stem's has no length, the way there being in the soma.
    """

    def __init__(self, cell: Morphology, anatomy: Anatomy, kind: str) -> None:
        self.cell, self.anatomy, self.kind = cell, anatomy, kind
        chosen, above = nodes_of(anatomy, kind), anatomy.parents
        forest = traversal.cut(above, ~(chosen & chosen[above]))
        rows = np.arange(len(cell)) if above is cell.parents else traversal.depth_first_order(above)
        rows = rows[chosen[rows]]
        is_root = forest[rows] < 0
        # A tree that hangs from an unchosen node can lie in the middle of another's slice.
        if not (anatomy.stems | (above < 0))[rows[is_root]].all():
            rows = rows[np.argsort(traversal.roots_of(forest)[rows], kind="stable")]
        place = np.full(len(cell) + 1, -1)
        place[rows] = np.arange(len(rows))
        self.rows, self.parents = rows, place[forest[rows]]
        self.has_edge = ((above >= 0) & (anatomy.types[above] != SOMA))[rows]
        self.start_rows = np.where(self.has_edge, above[rows], rows)
        self.xyz, self.starts = cell.xyz[rows], cell.xyz[self.start_rows]
        self.lengths: Floats = anatomy.lengths[rows] * self.has_edge
        #: What has been measured so far.
        self.known: dict[Any, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def centre(self) -> Floats:
        """The centre of the soma, or else the first root."""
        return self.anatomy.soma.centre if self.anatomy.soma else np.asarray(self.cell.xyz[0])

    @cached_property
    def radii(self) -> tuple[Floats, Floats]:
        """The radii at each edge's start and end; NaN where zero or unknown."""
        radii = np.where(self.cell.radii > 0, self.cell.radii, np.nan)
        return radii[self.start_rows], radii[self.rows]

    @cached_property
    def branches(self) -> Branches:
        children = traversal.child_counts(self.parents)
        begins = (self.parents < 0) | (children[self.parents] > 1)
        of_node, first = np.cumsum(begins) - 1, np.flatnonzero(begins)
        last = np.r_[first[1:], len(self)][: len(first)] - 1
        parents = np.where(self.parents[first] < 0, -1, of_node[self.parents[first]])
        return Branches(of_node, first, last, parents, children[last])

    @cached_property
    def forks(self) -> Forks:
        branches = self.branches
        branch = np.flatnonzero(branches.children > 1)
        by_parent = np.argsort(branches.parents, kind="stable")
        eldest = np.searchsorted(branches.parents[by_parent], branch)
        left, right = by_parent[eldest], by_parent[eldest + 1]
        return Forks(branch, branches.last[branch], left, right, branches.children[branch] == 2)

    @cached_property
    def tree_of_node(self) -> Ints:
        return np.cumsum(self.parents < 0) - 1

    @cached_property
    def along_branch(self) -> Floats:
        """Each node's path from the start of its branch."""
        total, branches = np.cumsum(self.lengths), self.branches
        return np.asarray(total - (total - self.lengths)[branches.first][branches.of_node])

    @cached_property
    def paths(self) -> Floats:
        """Each node's cable from the soma, also through neurites that are not chosen."""
        anatomy, branches = self.anatomy, self.branches
        lengths = branches.sum(self.lengths)
        gains = lengths.copy()
        if (hanging := self.has_edge[branches.first] & (branches.parents < 0)).any():
            whole = traversal.sum_from_root(anatomy.parents, anatomy.lengths * ~anatomy.stems)
            gains[hanging] += whole[self.start_rows[branches.first[hanging]]]
        before = traversal.sum_from_root(branches.parents, gains) - lengths
        return np.asarray(before[branches.of_node] + self.along_branch)

    def marker_counts(self, *, spines: bool) -> Floats:
        """Count the spines, or the other markers, at each node. If the cell has none, it is NaN."""
        markers = self.cell.markers
        if markers is None or not len(rows := markers.rows[markers.is_spine == spines]):
            return np.full(len(self), np.nan)
        return np.bincount(rows, minlength=len(self.cell))[self.rows].astype(float)

    def beyond(self, values: Floats | Mask) -> Floats:
        """Return the sum of a value per branch, over each branch and all beyond it."""
        return traversal.sum_over_subtree(self.branches.parents, values)


class Pool:
    """The neurites gathered into rows: one for each tree, or one for them all."""

    def __init__(self, neurites: Neurites, *, by_tree: bool) -> None:
        self.neurites = neurites
        self.count = int((neurites.parents < 0).sum()) if by_tree else 1
        of_node = neurites.tree_of_node * by_tree
        self.of = {
            "node": of_node,
            "branch": of_node[neurites.branches.first],
            "fork": of_node[neurites.forks.node],
        }

    def slices(self) -> list[slice]:
        """Return the nodes of each row."""
        bounds = np.searchsorted(self.of["node"], np.arange(self.count + 1)).tolist()
        return list(map(slice, bounds, bounds[1:]))

    def sum(self, level: str, values: NDArray[Any]) -> Floats:
        return np.asarray(np.bincount(self.of[level], values, minlength=self.count), float)

    def count_of(self, level: str, marked: Mask) -> Ints:
        return np.bincount(self.of[level][marked], minlength=self.count)

    def mean(self, level: str, values: Floats) -> Floats:
        """Average over the values that are defined."""
        is_defined = np.isfinite(values)
        return self.sum(level, np.where(is_defined, values, 0)) / self.sum(level, is_defined)

    def max(self, level: str, values: NDArray[Any]) -> Floats:
        largest = np.full(self.count, np.nan)
        np.fmax.at(largest, self.of[level], values.astype(float))
        return largest
