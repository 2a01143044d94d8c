"""A section, which answers to `L`, `diam`, `nseg` and the `pt3d` functions as NEURON's does."""

from __future__ import annotations

import bisect
import itertools
import math
from typing import Any

from napari_morphdiam.io.hoc.limits import MOST_SEGMENTS, Budget, Refusal
from napari_morphdiam.io.hoc.values import Scope, Unknown, first_unknown, number, whole

#: x, y, z and diameter.
Point = tuple[float, float, float, float]
DEFAULT_LENGTH, DEFAULT_DIAMETER = 100.0, 500.0


class Section:
    """Its shape is its `points` if it has any, and otherwise a cylinder for each of `diameters`.

    `diameters` run from x = 0 to 1, and one stands for all segments if they are alike. `points`
    run from the end that is joined to the parent, which is x = 1 if `is_reversed`.
    """

    def __init__(self, name: str, owner: Scope, place: str, budget: Budget) -> None:
        self.name, self.owner, self.place, self._budget = name, owner, place, budget
        self.points: list[Point] = []
        self.diameters = [DEFAULT_DIAMETER]
        self.has_length = self.has_diameter = self.is_reversed = self.is_deleted = False
        #: The length, if the points are only those that `define_shape` made up.
        self.drawn_length: float | None = None
        self.parent: Section | None = None
        self.parent_x = 1.0
        self.children: dict[Section, None] = {}
        self.nseg: int | Unknown = 1
        #: Kept only because rules for `nseg` use them.
        self.passive: dict[str, Any] = {"Ra": 35.4, "cm": 1.0}
        self._length, self._is_stale = DEFAULT_LENGTH, False
        self._arcs: list[float] = []

    @property
    def full_name(self) -> str:
        return f"{self.owner.name}.{self.name}" if self.owner.name else self.name

    @property
    def is_shaped(self) -> bool:
        return bool(self.points) or self.has_length or self.has_diameter

    @property
    def arcs(self) -> list[float]:
        """The cable from the first point to each."""
        arcs, points = self._arcs, self.points
        for row in range(len(arcs), len(points)):
            arcs.append(arcs[-1] + math.dist(points[row - 1][:3], points[row][:3]) if row else 0.0)
        return arcs

    @property
    def length(self) -> float:
        return self.arcs[-1] if self.points else self._length

    def share(self, x: float) -> float:
        """Return how far x is from the end that is joined to the parent."""
        return 1 - x if self.is_reversed else x

    def join(self, parent: Section | None, x: float = 1.0) -> None:
        if self.parent:
            del self.parent.children[self]
        self.parent, self.parent_x = parent, x
        if parent:
            parent.children[self] = None

    def add_point(self, point: Point) -> None:
        self._budget.count_point()
        self.points.append(point)
        self._is_stale = True

    def splice(self, start: int, end: int, points: list[Point]) -> None:
        # Measuring the rest again is the cost, and a change of every point in turn pays it once.
        self._budget.spend(max(len(self._arcs) - start, 0) + len(self.points) // 1000)
        self.points[start:end] = points
        del self._arcs[start:]
        self._is_stale = True

    def clear(self) -> None:
        self._length, self.drawn_length = self.length, None
        self.has_length |= bool(self.points)
        self.splice(0, len(self.points), [])

    def set_length(self, length: float) -> None:
        if length <= 0:
            raise Refusal(f"{self.name} is given a length of {length:g}; make it positive")
        if self.points:
            if self.length < 1e-9:
                raise Refusal(f"the points of {self.name} have no length to scale; correct them")
            (a, b, c, _), k = self.points[0], length / self.length
            moved = [
                (a + k * (x - a), b + k * (y - b), c + k * (z - c), d) for x, y, z, d in self.points
            ]
            self.splice(0, len(moved), moved)
        if self.drawn_length is not None:
            self.drawn_length = length
        self._length, self.has_length = length, True

    def set_nseg(self, value: Any) -> None:
        count = value if isinstance(value, Unknown) else whole(value)
        if isinstance(count, int) and not 1 <= count <= MOST_SEGMENTS:
            raise Refusal(f"nseg is {count}; make it 1 to {MOST_SEGMENTS:,}")
        self.nseg = count
        if self.points:
            self.diameters, self._is_stale = self.diameters[:1], True
        elif len(old := self.diameters) > 1:
            count, way = self._segment_count(), -1 if self.is_reversed else 1
            old = old[::way]
            self.diameters = [old[int((i + 0.5) / count * len(old))] for i in range(count)][::way]

    def _segment_count(self) -> int:
        if isinstance(self.nseg, Unknown):
            raise self.nseg.refusal()
        self._budget.spend(self.nseg)
        return self.nseg

    def set_diameter_at(self, x: float, value: float) -> None:
        diameters = self._each_diameter()
        diameters[_holding(x, len(diameters))] = value
        self.set_diameters(diameters)

    def taper(self, start: float, end: float, first: float, last: float) -> None:
        if not 0 <= start <= end <= 1:
            raise Refusal("the range of a taper must increase and lie between 0 and 1; correct it")
        diameters = self._each_diameter()
        for index in range(len(diameters)):
            if start <= (x := (index + 0.5) / len(diameters)) <= end:
                diameters[index] = first + (last - first) * (x - start) / (end - start or 1)
        self.set_diameters(diameters)

    def _each_diameter(self) -> list[float]:
        count = self._segment_count()
        if self.points and self._is_stale:
            # NEURON would keep whatever it last worked out, which the file does not tell.
            return [math.nan] * count
        return self.diameters * (count // len(self.diameters))

    def set_diameters(self, diameters: list[float]) -> None:
        if any(value < 0 for value in diameters):
            raise Refusal(f"{self.name} is given a negative diameter; correct it")
        self.diameters, self.has_diameter = diameters, True
        self._budget.spend(len(self.points))
        length = self.length or 1
        for row, (x, y, z, _) in enumerate(self.points):
            # NEURON takes the share of the cable for x here, even where the section is reversed.
            # On the border of two segments, its rounding decides.
            shares = (min(max(self._arcs[row] / length + e, 0), 1) for e in (-1e-6, 1e-6))
            a, b = (diameters[_holding(share, len(diameters))] for share in shares)
            self.points[row] = (x, y, z, a if math.isclose(a, b, rel_tol=0.01) else math.nan)
        self._is_stale = False

    def diameter_at(self, x: float) -> float | Unknown:
        if self.points:
            if isinstance(self.nseg, Unknown):
                return self.nseg
            self._budget.spend(len(self.points))
            self.diameters = [self._measured(index)[0] for index in range(self._segment_count())]
            self._is_stale = False
        value = self.diameters[_holding(x, len(self.diameters))]
        return Unknown(f"the diameter of {self.name}") if math.isnan(value) else value

    def area_at(self, x: float) -> float | Unknown:
        if isinstance(self.nseg, Unknown):
            return self.nseg
        if x in (0, 1):
            return 0.0
        if self.points:
            return self._measured(_holding(x, self.nseg))[1]
        return math.pi * number(self.diameter_at(x)) * self._length / self.nseg

    def _measured(self, segment: int) -> tuple[float, float]:
        """Return the mean diameter and the area of one segment of a section with points."""
        assert isinstance(self.nseg, int)
        arcs, step = self.arcs, self.length / self.nseg
        if step < 1e-12:
            return self.points[0][3], 0.0
        start = step * (self.nseg - 1 - segment if self.is_reversed else segment)
        end = start + step
        rows = range(bisect.bisect_right(arcs, start), bisect.bisect_left(arcs, end))
        self._budget.spend(len(rows) + 5)
        inner = [(arcs[row], self.points[row][3]) for row in rows]
        stations = [(start, self._between(start)), *inner, (end, self._between(end))]
        mean = area = 0.0
        for (near, a), (far, b) in itertools.pairwise(stations):
            mean += (a + b) / 2 * (far - near) / step
            area += math.pi * (a + b) / 2 * math.hypot(far - near, (a - b) / 2)
        return mean, area

    def _between(self, arc: float) -> float:
        arcs = self.arcs
        row = min(bisect.bisect_right(arcs, arc), len(arcs) - 1)
        a, b = self.points[row - 1][3], self.points[row][3]
        return a + (b - a) * min((arc - arcs[row - 1]) / (arcs[row] - arcs[row - 1] or 1), 1)

    def length_constant(self, hertz: Any) -> float | Unknown:
        """Return what `lambda_f` of NEURON's library returns."""
        if unknown := first_unknown(hertz, *self.passive.values()):
            return unknown
        product = 4 * math.pi * number(hertz) * math.prod(map(number, self.passive.values()))
        self._budget.spend(len(self.points))
        sums = [a[3] + b[3] for a, b in itertools.pairwise(self.points)]
        steps = [far - near for near, far in itertools.pairwise(self.arcs)]
        if not self.points:
            sums, steps = [2 * number(self.diameter_at(0.5))], [self._length]
        if product <= 0 or self.length < 1e-9 or not all(total > 0 for total in sums):
            return Unknown("lambda_f")
        scaled = sum(step / math.sqrt(total / 2) for step, total in zip(steps, sums, strict=True))
        return 1e5 * self.length / scaled / math.sqrt(product)

    def draw(self) -> None:
        """Put a point at each end and in the middle of each segment, as `define_shape` does."""
        if self.points:
            return
        diameters = self.diameters if isinstance(self.nseg, Unknown) else self._each_diameter()
        diameters = diameters[::-1] if self.is_reversed else diameters
        shares = [0, *((i + 0.5) / len(diameters) for i in range(len(diameters))), 1]
        for share, value in zip(shares, [diameters[0], *diameters, diameters[-1]], strict=True):
            self.add_point((share * self._length, 0.0, 0.0, value))
        self.drawn_length = self._length

    def check(self) -> None:
        """Refuse a shape that rests on what NEURON alone knows."""
        if any(math.isnan(point[3]) for point in self.points):
            raise Refusal(
                f"`diam` is set by segment on {self.name}, which leaves the diameter of one of its "
                "3-D points undetermined; use pt3dchange"
            )
        if self.drawn_length and not math.isclose(self.drawn_length, self.length, rel_tol=1e-4):
            raise Refusal(f"a statement moves points that define_shape gave {self.name}; remove it")


def _holding(x: float, count: int) -> int:
    if not 0 <= x <= 1:
        raise Refusal(f"{x:g} is not a position along a section; use 0 to 1")
    return min(int(x * count), count - 1)
