"""A tracing as the metric sees it: a binary tree of forks and tips."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_morphdiam.scoring.diadem.thresholds import Thresholds
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.repair.multifurcations import join_closest

Point = Sequence[float]


@dataclass(eq=False, slots=True)
class Node:
    """A fork, a tip or the root, with the branch that leads to it.

    `points` are the branch's, after the parent's and up to this node's. `lengths` are its xy, z and
    full lengths. In preorder, the nodes below this one have the `order`s up to `last`.
    """

    row: int
    points: list[Point]
    lengths: tuple[float, float, float] = (0.0, 0.0, 0.0)
    parent: "Node | None" = None
    children: "list[Node]" = field(default_factory=list)
    order: int = 0
    last: int = 0
    partner: "Node | None" = None
    is_spur: bool = False
    position: Point = field(init=False)

    def __post_init__(self) -> None:
        self.position = self.points[-1]

    def is_below(self, other: "Node") -> bool:
        return other.order < self.order <= other.last

    def lengths_from(self, top: "Node") -> tuple[float, float, float]:
        # Summed upward like the original's: a path often spans a threshold's slices exactly.
        flat = rise = full = 0.0
        node: Node | None = self
        while node is not None and node is not top:
            flat, rise, full = (
                flat + node.lengths[0],
                rise + node.lengths[1],
                full + node.lengths[2],
            )
            node = node.parent
        return flat, rise, full

    def child_towards(self, lower: "Node") -> "Node":
        for child in self.children:
            if lower.order <= child.last:
                break
        return child


def walk(tops: Sequence[Node], *, right_first: bool = False) -> Iterator[Node]:
    """Yield each of `tops` in turn, with all below it, parents first."""
    waiting = list(tops)[::-1]
    while waiting:
        node = waiting.pop()
        yield node
        waiting += node.children if right_first else node.children[::-1]


def summed_lengths(
    steps: Floats, branches: Ints, thresholds: Thresholds
) -> list[tuple[float, float, float]]:
    """Return the xy, z and full length of each branch, from its steps."""
    flat, rise = np.hypot(steps[:, 0], steps[:, 1]), np.abs(steps[:, 2])
    full = np.linalg.norm(steps, axis=1) if thresholds.z_in_length else flat
    # bincount adds in order, so it rounds as the original does.
    sums = (np.bincount(branches, part).tolist() for part in (flat, rise, full))
    return list(zip(*sums, strict=True))


def binary_tree(cell: Morphology, thresholds: Thresholds) -> Node:
    """Return the root of a cell that is one tree. Its children are the stems, however many."""
    xyz, parents = cell.xyz * (1, 1, thresholds.z_scale), cell.parents
    points: list[Point] = list(zip(*xyz.T.tolist(), strict=True))
    begins = (traversal.child_counts(parents)[parents] > 1) | (parents == 0)
    bounds = np.r_[np.flatnonzero(begins[1:]) + 1, len(cell)].tolist()
    branches = summed_lengths(xyz[1:] - xyz[parents[1:]], np.cumsum(begins[1:]) - 1, thresholds)
    root = Node(0, points[:1])
    ending_at = {0: root}
    aboves = parents[bounds[:-1]].tolist()
    for (first, end), above, lengths in zip(
        itertools.pairwise(bounds), aboves, branches, strict=True
    ):
        ending_at[end - 1] = node = Node(end - 1, points[first:end], lengths)
        ending_at[above].children.append(node)
    for node in ending_at.values():
        if node is not root and len(node.children) > 2:
            _split(node)

    nodes = list(walk([root]))
    for order, node in enumerate(nodes):
        node.order = order
        for child in node.children:
            child.parent = node
    for node in reversed(nodes):
        node.last = node.children[-1].last if node.children else node.order
    return root


def _split(fork: Node) -> None:
    join_closest(
        fork.children,
        lambda child: child.points[0],
        lambda pair: Node(fork.row, [fork.position], children=pair),
    )
