"""The path test: whether two paths are equally long, allowing for where their ends were placed."""

import math
from collections.abc import Callable, Iterator

from napari_morphdiam.scoring.diadem.thresholds import Thresholds
from napari_morphdiam.scoring.diadem.tree import Node, Point

# The limit for a gold path that is shorter than the distance threshold.
_SHORT_PATH_ERROR = 0.4
# Keeps the short cuts away from ties, which rounding decides.
_ROUNDING = 1 - 1e-9


def flat_distance(a: Point, b: Point) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])


def z_distance(a: Point, b: Point) -> float:
    return abs(a[2] - b[2])


_DISTANCES: tuple[Callable[[Point, Point], float], ...] = (flat_distance, z_distance)


def is_near(a: Point, b: Point, thresholds: Thresholds, *, times: float = 1) -> bool:
    return (
        math.hypot(a[0] - b[0], a[1] - b[1]) <= times * thresholds.xy
        and abs(a[2] - b[2]) <= times * thresholds.z + 0.1
    )


class PathTest:
    """Each end of a gold path has a guide point, one threshold into the path, in xy and in z.

    The test path is lengthened by how much nearer its end is to the guide than the gold end is.
    """

    def __init__(self, thresholds: Thresholds) -> None:
        self._sizes = thresholds.xy, thresholds.z
        self._limits = thresholds.xy_path_error, thresholds.z_path_error
        self._upward: dict[tuple[Node, int], Point] = {}
        # By the child on whose side the guide lies; None if its branch is too short to hold one.
        self._downward: dict[tuple[Node, int], Point | None] = {}

    def keep_guides(self, gold_top: Node, gold_end: Node) -> None:
        """An oddity of the original: the guides for this path serve all later ones on its side."""
        for part in range(len(_DISTANCES)):
            self._downward[gold_top.child_towards(gold_end), part] = self._down(
                gold_top, gold_end, part
            )

    def error(self, gold_top: Node, gold_end: Node, top: Node, end: Node) -> float:
        """Return the relative error of the path from `top` to `end`, or infinity if it fails."""
        gold_lengths, test_lengths = gold_end.lengths_from(gold_top), end.lengths_from(top)
        full, worst = gold_lengths[2], 0.0
        for part, distance in enumerate(_DISTANCES):
            gold, test = gold_lengths[part], test_lengths[part]
            size, limit = self._sizes[part], self._limits[part]
            # The guides cannot move the test length by more than the ends are apart.
            most = distance(gold_end.position, end.position) + distance(
                gold_top.position, top.position
            )
            if max(gold, test + most) < size * _ROUNDING:
                continue
            if gold >= size and (abs(gold - test) - most) * _ROUNDING > limit * full:
                return math.inf
            lower, upper = self._up(gold_end, part), self._down(gold_top, gold_end, part)
            test += distance(gold_end.position, lower) - distance(end.position, lower)
            test += distance(gold_top.position, upper) - distance(top.position, upper)
            if gold < size:
                if test < size:
                    continue
                limit = _SHORT_PATH_ERROR
            error = abs(gold - test) / full if full > 0 else math.inf
            if error >= limit:
                return math.inf
            worst = max(worst, error)
        return worst

    def _up(self, node: Node, part: int) -> Point:
        if (node, part) not in self._upward:
            found, last = self._leaving(node.position, _points_above(node), part)
            self._upward[node, part] = found or last
        return self._upward[node, part]

    def _along(self, child: Node, part: int) -> Point | None:
        if (child, part) not in self._downward:
            assert child.parent is not None
            found, last = self._leaving(child.parent.position, iter(child.points), part)
            self._downward[child, part] = found or (None if child.children else last)
        return self._downward[child, part]

    def _down(self, top: Node, end: Node, part: int) -> Point:
        if top.parent is None:
            return top.position
        node = top.child_towards(end)
        guide = self._along(node, part)
        while guide is None and node is not end:
            before, node = node, node.child_towards(end)
            guide = self._along(node, part)
            if guide is None and _DISTANCES[part](top.position, node.position) > self._sizes[part]:
                guide = self._crossing(top.position, before.position, node.position, part)
        return guide or end.position

    def _leaving(
        self, start: Point, points: Iterator[Point], part: int
    ) -> tuple[Point | None, Point]:
        """Return where a walk first gets a threshold away from `start`, if it does; and its last
        point.
        """
        previous, distance, size = start, _DISTANCES[part], self._sizes[part]
        for point in points:
            if distance(start, point) > size:
                return self._crossing(start, previous, point, part), point
            previous = point
        return None, previous

    def _crossing(self, start: Point, inside: Point, outside: Point, part: int) -> Point:
        near, far = _DISTANCES[part](start, inside), _DISTANCES[part](start, outside)
        share = (self._sizes[part] - near) / (far - near) if far != near else 0.0
        return [a + share * (b - a) for a, b in zip(inside, outside, strict=True)]


def _points_above(node: Node) -> Iterator[Point]:
    """Return the points up to the stem's first point."""
    while node.parent is not None:
        yield from reversed(node.points)
        node = node.parent
