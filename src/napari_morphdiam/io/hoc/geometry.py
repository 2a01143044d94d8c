"""Sections become nodes, laid out so that the cell has the membrane that NEURON gives it."""

import bisect
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from napari_morphdiam.io.hoc.naming import array_names, is_called_dendrite, known_types
from napari_morphdiam.io.hoc.sections import Point, Section
from napari_morphdiam.io.hoc.soma import mean_diameter, unnamed_soma
from napari_morphdiam.io.nodes import NodeList
from napari_morphdiam.notes import note
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check.defects import STEP_LENGTH
from napari_morphdiam.tree.morphology import AXON, BASAL, SOMA, Morphology
from napari_morphdiam.tree.soma import DIAMETER_STEP_LENGTH

Vector = tuple[float, float, float]
# Micrometres: places closer than the first are one, and a gap past the second is worth a warning.
_SAME, _NOTABLE_GAP = 1e-3, 1.0
# Radians over which made-up branches fan out.
_FAN = math.pi / 2


class _Start(NamedTuple):
    """The node that a section leaves, how far its parent was moved, and a way to head."""

    section: Section
    row: int
    parent_type: int | None
    shift: Vector
    heading: float


@dataclass
class _Line:
    """A section's points and the cable up to each."""

    points: list[Point]
    arcs: list[float]

    def with_stops(self, stops: list[float]) -> "_Line":
        """Return the points with a point at each of these lengths of cable."""
        line, row = _Line([], []), 0
        for stop in sorted(stops):
            end = bisect.bisect_left(self.arcs, stop - _SAME)
            line.points += self.points[row:end]
            line.arcs += self.arcs[row:end]
            row = max(row, end)
            if self.arcs[end] > stop + _SAME and stop > line.arcs[-1] + _SAME:
                share = (stop - self.arcs[end - 1]) / (self.arcs[end] - self.arcs[end - 1])
                pairs = zip(self.points[end - 1], self.points[end], strict=True)
                x, y, z, diameter = (a + share * (b - a) for a, b in pairs)
                line.points.append((x, y, z, diameter))
                line.arcs.append(stop)
        return _Line(line.points + self.points[row:], line.arcs + self.arcs[row:])

    def row_at(self, arc: float) -> int:
        if arc >= self.arcs[-1]:
            return len(self.arcs) - 1
        return min(bisect.bisect_left(self.arcs, arc - 1.001 * _SAME), len(self.arcs) - 1)


class Tracing:
    """Takes trees of sections. `counts` has, by the code of a note, the sections that it concerns.

    `listed` has the types from the model's lists, and `told` those from the user. `neurites` has
    the rows in `nodes` along each section outside the soma, and the cable up to each. A dendrite
    without points gets nodes no farther apart than `spacing`.
    """

    def __init__(
        self,
        sections: Iterable[Section],
        listed: dict[Section, int],
        told: dict[Section, int],
        *,
        spacing: float = math.inf,
    ) -> None:
        self.nodes, self._spacing, sections = NodeList(), spacing, list(sections)
        self.neurites: dict[Section, tuple[list[int], list[float]]] = {}
        self._known = known_types(sections, listed) | told
        self._named_soma = [section for section in sections if self._known.get(section) == SOMA]
        fixed = {*told, *(section for section, code in self._known.items() if code == AXON)}
        is_settled = SOMA in told.values()
        self._found_soma = [] if is_settled else unnamed_soma(sections, self._named_soma, fixed)
        self._known |= dict.fromkeys(self._found_soma, SOMA)
        self._has_one_soma = len(self._named_soma) + len(self._found_soma) == 1
        self._has_met_soma = False
        self._middles: dict[Section, int] = {}
        self._guessed: list[Section] = []
        self.counts: Counter[str] = Counter()
        #: The type of each section that was reached.
        self.seen: dict[Section, int] = {}

    def add_tree(self, root: Section) -> None:
        self._has_met_soma = False
        pending = [_Start(root, -1, None, (0.0, 0.0, 0.0), 0.0)]
        while pending:
            pending += reversed(self._add(pending.pop()))

    def cell(self, label: str, recorded_at: object = None) -> Morphology:
        """`recorded_at` is the section that the model accesses, if it says."""
        cell = self.nodes.cell(label).with_provenance(electrode=self._electrode(recorded_at))
        for code, count in self.counts.items():
            if count:
                note(code, about=label, count=count)
        if body := self._found_soma:
            names = ", ".join(section.name[:40] for section in body[:5])
            note("unnamed_soma", about=label, sections=names, diameter=mean_diameter(body[0]))
        if self._guessed:
            note("guessed_types", about=label, names=array_names(self._guessed))
        if (soma := anatomy_of(cell).soma) and soma.shape == "outline":
            note("outline_as_sphere", about=label)
        return cell

    def _electrode(self, recorded_at: object) -> int | None:
        """Return the node at soma(0.5). Of several sections, only `access` tells which is meant."""
        somata = [s for s in self._named_soma or self._found_soma[:1] if s in self._middles]
        if len(somata) > 1:
            somata = [section for section in somata if section is recorded_at]
        return self._middles[somata[0]] + 1 if somata else None

    def _type(self, section: Section, parent_type: int | None) -> int:
        inherits = parent_type not in (None, SOMA) and not is_called_dendrite(section)
        return self._known.get(section) or (parent_type if inherits else None) or BASAL

    def _add(self, start: _Start) -> list[_Start]:
        section = start.section
        code, children = self._type(section, start.parent_type), list(section.children)
        if code == SOMA and self._has_met_soma and self.nodes.types[start.row] != SOMA:
            code = self.nodes.types[start.row]
            self.counts["second_soma"] += 1
        self.seen[section] = code
        is_untold = section not in self._known and not is_called_dendrite(section)
        if is_untold and start.parent_type in (None, SOMA):
            self._guessed.append(section)
        self._has_met_soma |= code == SOMA and section.length >= _SAME
        types = [self._type(child, code) for child in children]
        line, shift = self._placed(start, code)
        length, diameters = line.arcs[-1], [point[3] for point in line.points]
        stops = [section.share(child.parent_x) * length for child in children]
        is_sphere = code == SOMA and start.row < 0 and self._has_one_soma
        is_sphere &= all(math.isclose(value, length, rel_tol=1e-4) for value in diameters)
        if is_sphere and length >= _SAME:
            rows = [self._add_node(code, self._middle(line), -1)] * len(children)
        elif length < _SAME:  # no membrane, so its children meet where it starts
            self.counts["point_soma"] += code == SOMA and start.row < 0 and self._has_one_soma
            row = start.row if start.row >= 0 else self._add_node(code, line.points[0], -1)
            rows, code = [row] * len(children), self.nodes.types[row]
            self._middles[section] = row
        elif code == SOMA:
            rows = self._add_soma(line, start, stops, types)
        else:
            pieces = 1 if section.points or code == AXON else math.ceil(length / self._spacing)
            line = line.with_stops([*stops, *(length * i / pieces for i in range(1, pieces))])
            added = self._add_line(line, start, code)
            self.neurites[section] = (added, line.arcs)
            # What leaves a section's near end leaves the node that the section itself does.
            near = start.row if start.row >= 0 else added[0]
            rows = [added[line.row_at(stop)] if stop > _SAME else near for stop in stops]
        headings = _headings(start, code, stops, length, types)
        return [
            _Start(child, row, code, shift, heading)
            for child, row, heading in zip(children, rows, headings, strict=True)
        ]

    @staticmethod
    def _middle(line: _Line) -> Point:
        line = line.with_stops([half := line.arcs[-1] / 2])
        return line.points[line.row_at(half)]

    def _add_soma(
        self, line: _Line, start: _Start, stops: list[float], types: list[int]
    ) -> list[int]:
        """Stems leave from just inside the ends, since the way from an end counts as membrane."""
        length = line.arcs[-1]
        inset = min(STEP_LENGTH, length / 4)
        stops = [
            stop if code == SOMA else min(max(stop, inset), length - inset)
            for stop, code in zip(stops, types, strict=True)
        ]
        line = line.with_stops([*stops, length / 2])
        if len(line.points) == 3:  # which could be taken for the three that mark a sphere
            line = line.with_stops([length / 4])
        added = self._add_line(line, start, SOMA)
        self._middles[start.section] = added[line.row_at(length / 2)]
        return [added[line.row_at(stop)] for stop in stops]

    def _add_node(self, code: int, point: Point, parent: int) -> int:
        return self.nodes.add(code, (*point[:3], point[3] / 2), parent)

    def _add_line(self, line: _Line, start: _Start, code: int) -> list[int]:
        row, nodes, first = start.row, self.nodes, line.points[0]
        if row >= 0 and (code == SOMA) == (nodes.types[row] == SOMA):
            if not math.isclose(first[3], 2 * nodes.points[row][3], rel_tol=1e-5):
                row = self._add_node(code, _past_diameter_step(line), row)
        else:
            row = self._add_node(code, first, row)
        rows = [row]
        for point in line.points[1:]:
            rows.append(self._add_node(code, point, rows[-1]))
        return rows

    def _placed(self, start: _Start, code: int) -> tuple[_Line, Vector]:
        """Return the section, starting on its parent, and how far it was moved to do so."""
        section, shift = start.section, start.shift
        is_traced = bool(section.points) and section.drawn_length is None
        line = _Line(section.points, section.arcs) if is_traced else self._drawn(start)
        first = line.points[0]
        if start.row >= 0:
            x, y, z, radius = self.nodes.points[start.row]
            moved = (first[0] + shift[0], first[1] + shift[1], first[2] + shift[2])
            gap = math.dist(moved, (x, y, z))
            # A gap holds no membrane in NEURON. Only between the soma and a stem is that so here.
            is_stem = self.nodes.types[start.row] == SOMA and code != SOMA and is_traced
            if not is_stem or gap > _reach(section.parent, radius):
                shift = (x - first[0], y - first[1], z - first[2])
                self.counts["moved_sections"] += is_traced and gap > _NOTABLE_GAP
        elif not is_traced and (traced := _traced_starts(section)):
            # A root without points goes where its traced children start.
            middle = self._middle(line)
            x, y, z = (sum(p[i] for p in traced) / len(traced) - middle[i] for i in range(3))
            shift = (x, y, z)
        dx, dy, dz = shift
        points = [(x + dx, y + dy, z + dz, d) for x, y, z, d in line.points]
        if not is_traced:
            # Its traced children follow a section that is drawn only if they are far from it.
            shift = start.shift
        return _Line(points, line.arcs), shift

    def _drawn(self, start: _Start) -> _Line:
        """Return a section without points of its own, as a straight line."""
        section = start.section
        self.counts["drawn_sections"] += 1
        self.counts["default_length"] += not section.has_length
        self.counts["unset_diameter"] += not section.has_diameter
        if section.points:
            stations = [(arc, p[3]) for arc, p in zip(section.arcs, section.points, strict=True)]
        else:
            sizes = section.diameters[::-1] if section.is_reversed else section.diameters
            step = section.length / len(sizes)
            stations = [(0.0, sizes[0])]
            for index in range(1, len(sizes)):
                if sizes[index] != sizes[index - 1]:
                    stations.append((index * step, sizes[index - 1]))
                    stations.append(
                        (index * step + min(DIAMETER_STEP_LENGTH, step / 2), sizes[index])
                    )
            stations.append((section.length, sizes[-1]))
        dx, dy = math.cos(start.heading), math.sin(start.heading)
        points = [
            (arc * dx, arc * dy, 0.0, size if section.has_diameter else math.nan)
            for arc, size in stations
        ]
        return _Line(points, [arc for arc, _ in stations])


def _past_diameter_step(line: _Line) -> Point:
    """Return a section's first point, a diameter step on, so that its own diameter costs no ring of
    membrane.
    """
    row = bisect.bisect_right(line.arcs, 0.0)
    (x, y, z, diameter), (a, b, c, _) = line.points[0], line.points[row]
    share = DIAMETER_STEP_LENGTH / line.arcs[row]
    return x + share * (a - x), y + share * (b - y), z + share * (c - z), diameter


def _reach(soma: Section | None, radius: float) -> float:
    """Return how far from its place on the soma a stem may start and still be left where it is."""
    return 2 * max(soma.length if soma else 0, 2 * radius)


def _traced_starts(section: Section) -> list[Point]:
    return [c.points[0] for c in section.children if c.points and c.drawn_length is None]


def _headings(
    start: _Start, code: int, stops: list[float], length: float, types: list[int]
) -> list[float]:
    """Return directions in the xy plane for the children, should they have no points."""
    is_hub = code == SOMA or start.row < 0
    # Each child goes on, back or sideways, and fans out among those that leave the same place.
    turns = [
        0.0
        if stop >= length
        else math.pi
        if is_hub and (stop <= 0 or kind == AXON)
        else math.pi / 2
        for stop, kind in zip(stops, types, strict=True)
    ]
    totals, taken = Counter(zip(stops, turns, strict=True)), Counter[tuple[float, float]]()
    headings = []
    for key in zip(stops, turns, strict=True):
        share = (taken[key] + 0.5) / totals[key] - 0.5
        taken[key] += 1
        headings.append(start.heading + key[1] + share * _FAN * (2 if is_hub else 1))
    return headings
