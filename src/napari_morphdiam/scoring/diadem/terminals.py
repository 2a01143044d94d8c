"""The terminal threshold: a second chance for a tip that the test overshot or fell short of."""

import dataclasses
import math

import numpy as np

from napari_morphdiam.scoring.diadem.matching import Matcher
from napari_morphdiam.scoring.diadem.paths import is_near
from napari_morphdiam.scoring.diadem.tree import Node, Point, summed_lengths, walk


class Terminals:
    def __init__(self, matcher: Matcher, test_root: Node) -> None:
        from scipy.spatial import KDTree

        self._matcher, self._thresholds = matcher, matcher.thresholds
        self._tests = list(walk(test_root.children))
        self._index = KDTree([node.position for node in (*self._tests, test_root)])

    def match(self, tip: Node) -> Node | None:
        radius = self._thresholds.terminal
        found = sorted(self._index.query_ball_point(tip.position, radius))
        candidates = [
            test
            for test in (self._tests[i] for i in found if i < len(self._tests))
            if test.partner is None and math.dist(test.position, tip.position) < radius
        ]
        if self._thresholds.rosettes:
            errors = {test: self._rosette_error(tip, test) for test in self._rosettes(candidates)}
        else:
            errors = {test: self._overshoot_error(tip, test) for test in candidates}
            if min(errors.values(), default=math.inf) == math.inf:
                errors = {test: self._shortfall_error(tip, test) for test in candidates}
        passing = [test for test, error in errors.items() if error < math.inf]
        return min(passing, key=lambda test: errors[test], default=None)

    def _overshoot_error(self, tip: Node, test: Node) -> float:
        cut = self._cut(test, tip.position)
        return self._matcher.error(tip, cut) if cut else math.inf

    def _shortfall_error(self, tip: Node, test: Node) -> float:
        cut, thresholds = self._cut(tip, test.position), self._thresholds
        most = thresholds.terminal if thresholds.terminal_path is None else thresholds.terminal_path
        if cut is None or tip.lengths[2] - cut.lengths[2] > most:
            return math.inf
        return self._matcher.error(cut, test)

    def _rosettes(self, candidates: list[Node]) -> list[Node]:
        return [
            test
            for test in candidates
            if not any(test.is_below(other) for other in candidates)
            and all(
                math.dist(child.position, test.position) <= self._thresholds.terminal
                for child in test.children
            )
        ]

    def _rosette_error(self, tip: Node, test: Node) -> float:
        cut = self._cut(test, tip.position)
        if cut is None or (tops := self._matcher.near_ancestors(tip, cut)) is None:
            return math.inf
        gold, traced = tip.lengths_from(tops[0])[2], cut.lengths_from(tops[1])[2]
        excess = abs(gold - traced) - math.dist(tops[0].position, tops[1].position)
        is_close = gold > 0 and excess / gold < self._thresholds.xy_path_error
        return excess / gold if is_close else math.inf

    def _cut(self, node: Node, target: Point) -> Node | None:
        """Return a stand-in for `node` whose branch ends at its point closest to
        `target`, if near.
        """
        assert node.parent is not None
        near = [i for i, p in enumerate(node.points) if is_near(p, target, self._thresholds)]
        if not near:
            return None
        points = node.points[: 1 + min(near, key=lambda i: math.dist(node.points[i], target))]
        steps = np.diff([node.parent.position, *points], axis=0)
        [lengths] = summed_lengths(steps, np.zeros(len(steps), dtype=int), self._thresholds)
        return dataclasses.replace(node, points=points, lengths=lengths)
