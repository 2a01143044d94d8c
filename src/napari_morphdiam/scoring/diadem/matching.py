"""Pairing gold nodes with test nodes, and finding the forks that a test path runs through."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from napari_morphdiam.scoring.diadem.paths import PathTest, is_near
from napari_morphdiam.scoring.diadem.thresholds import Thresholds
from napari_morphdiam.scoring.diadem.tree import Node, walk


def pair(gold: Node, test: Node) -> None:
    gold.partner, test.partner = test, gold


class Matcher:
    """`near` lists, for a node of either tree, the other tree's nodes near it, in preorder."""

    def __init__(self, gold_root: Node, test_root: Node, thresholds: Thresholds) -> None:
        from scipy.spatial import KDTree

        self.thresholds, self.paths = thresholds, PathTest(thresholds)
        self.near: dict[Node, list[Node]] = defaultdict(list)
        golds, tests = list(walk([gold_root])), list(walk(test_root.children))
        # The box about each cylinder becomes a unit cube, with a margin for rounding.
        box = np.array([thresholds.xy, thresholds.xy, thresholds.z + 0.1]) * 1.001 + 1e-9
        if tests:
            index = KDTree(np.array([node.position for node in tests]) / box)
            places = np.array([node.position for node in golds]) / box
            for gold, found in zip(golds, index.query_ball_point(places, 1, p=np.inf), strict=True):
                for test in (tests[i] for i in sorted(found)):
                    if is_near(gold.position, test.position, thresholds):
                        self.near[gold].append(test)
                        if gold is not gold_root:
                            self.near[test].append(gold)
        self.near[test_root] = [
            node for node in golds[1:] if is_near(node.position, test_root.position, thresholds)
        ]
        pair(gold_root, test_root)

    def unpaired_near(self, node: Node) -> list[Node]:
        return [other for other in self.near[node] if other.partner is None]

    def best_match(self, gold: Node) -> Node | None:
        passing = [test for test in self.unpaired_near(gold) if self.error(gold, test) < math.inf]
        if len(passing) > 1:
            passing = self._confirmed(gold, passing) or passing
        return min(passing, key=lambda t: math.dist(t.position, gold.position), default=None)

    def error(self, gold: Node, test: Node) -> float:
        if (tops := self.near_ancestors(gold, test)) is None:
            return math.inf
        self.paths.keep_guides(tops[0], gold)
        return self.paths.error(tops[0], gold, tops[1], test)

    def near_ancestors(self, gold: Node, test: Node) -> tuple[Node, Node] | None:
        """Climb whichever path is shorter so far, until their upper ends are near."""
        assert gold.parent is not None
        assert test.parent is not None
        tops, lengths = [gold.parent, test.parent], [gold.lengths[2], test.lengths[2]]
        left: tuple[list[Node], list[Node]] = [], []
        while not self._meet(*tops):
            side = int(lengths[1] <= lengths[0])
            node = tops[side]
            if node.parent is None or any(self._meet(node, other) for other in left[1 - side]):
                return None
            left[side].append(node)
            lengths[side] += node.lengths[2]
            tops[side] = node.parent
        return tops[0], tops[1]

    def _meet(self, a: Node, b: Node) -> bool:
        return is_near(a.position, b.position, self.thresholds)

    def _confirmed(self, gold: Node, candidates: list[Node]) -> list[Node]:
        """Return those under which the nearest generation of gold nodes that can tell is found
        again.

        They come in the order in which the original confirms them, which settles ties.
        """
        level = gold.children
        confirmed: list[Node] = []
        while level and not confirmed:
            for lower in level:
                self.paths.keep_guides(gold, lower)
                confirmed += [
                    candidate
                    for test in self.unpaired_near(lower)
                    for candidate in reversed(candidates)
                    if test.is_below(candidate)
                    and self.paths.error(gold, lower, candidate, test) < math.inf
                ]
            level = [child for node in level for child in node.children]
        return confirmed

    def continues(self, fork: Node) -> bool:
        """Return whether a path of the other tree runs through this fork.

        Either tree's fork will do.

        If paths run into both its branches, and part not far away, that place becomes its partner.
        """
        for top, anchor in self._anchors(fork):
            left, right = (self._path_into(child, top, anchor) for child in fork.children)
            if left and right:
                parting = left.parent
                while parting and parting is not right and not right.is_below(parting):
                    parting = parting.parent
                assert parting is not None
                close = is_near(parting.position, fork.position, self.thresholds, times=3)
                if parting is not anchor and close:
                    pair(fork, parting)
            if left or right:
                return True
        return False

    def _anchors(self, fork: Node) -> Iterator[tuple[Node, Node]]:
        top = fork.parent
        while top is not None:
            if top.partner is not None:
                yield top, top.partner
            for anchor in self.unpaired_near(top):
                yield top, anchor
            top = top.parent if top.partner is None else None

    def _path_into(self, branch: Node, top: Node, anchor: Node) -> Node | None:
        waiting = [branch]
        while waiting:
            node = waiting.pop()
            for offer in self.near[node] if node.partner is None else [node.partner]:
                if offer.is_below(anchor) and self.paths.error(top, node, anchor, offer) < math.inf:
                    return offer
            if node.partner is None:
                waiting += node.children
        return None
