"""NeuroML 1, whose morphologies are also called MorphML."""

import bisect
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from napari_morphdiam.io.neuroml.groups import Group, types_of
from napari_morphdiam.io.neuroml.segments import (
    Segment,
    children_of,
    depths_of,
    new_key,
    nodes_of,
    segment_from,
)
from napari_morphdiam.io.text.xml_files import events, number, whole_number
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import micrometres_in

# Version 1.7 respelled the attributes.
_UNITS = ("length_units", "lengthUnits")
_FRACTIONS = ("fract_along_parent", "fractAlongParent")
# Fractions are written with few digits. One this near a segment's end means that end.
_ROUNDING = 1e-4


@dataclass
class _Cell:
    """A cable is an unbranched run of segments. Types and joints are given by cable."""

    segments: dict[int, Segment] = field(default_factory=dict)
    cable_of: dict[int, str] = field(default_factory=dict)
    fractions: dict[str, float] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=lambda: defaultdict(Group))

    def take(self, element: Element, label: str) -> None:
        if element.tag == "segment":
            key = new_key(element, self.segments, label)
            place = f"{label}, segment {key}"
            has_parent = element.get("parent", "-1").strip() != "-1"
            parent = whole_number(element, "parent", place) if has_parent else None
            self.segments[key] = segment_from(element, parent, 1, place)
            if "cable" in element.attrib:
                self.cable_of[key] = cable = _cable(element, "cable", place)
                self.groups[cable].members.append(key)
            element.clear()
        elif element.tag == "cables":
            for tag in element:
                self._take_cables(tag, label)

    def _take_cables(self, tag: Element, label: str) -> None:
        if tag.tag == "cablegroup":
            cables = [_cable(member, "id", label) for member in tag.iter("cable")]
            self.groups[tag.get("name", "")].includes += cables
        elif tag.tag == "cable":
            cable = _cable(tag, "id", label)
            for name in (tag.get("name", ""), *(group.text or "" for group in tag.iter("group"))):
                self.groups[name.strip()].includes.append(cable)
            for name in _FRACTIONS:
                if name in tag.attrib:
                    self.fractions[cable] = number(tag, name, f"{label}, {cable}")


def _cable(element: Element, attribute: str, place: str) -> str:
    return f"cable {whole_number(element, attribute, place)}"


def read_morphml(path: Path) -> Morphology:
    label, cell, cells = str(path), _Cell(), 0
    notes, units, has_segments = [], "um", False
    for starts, element in events(path, ("morphml", "neuroml"), "NeuroML 1"):
        if starts:
            if element.tag in ("morphml", "neuroml"):
                units = next(filter(None, map(element.get, _UNITS)), units)
            has_segments |= element.tag == "segment"
        elif element.tag == "notes":
            notes += (element.text or "").strip().splitlines()
        elif element.tag in _UNITS:
            units = element.text or units
        elif element.tag == "cell":
            cells, has_segments = cells + has_segments, False
            element.clear()
        elif not cells:
            cell.take(element, label)
    if not cell.segments:
        raise MorphdiamError(
            f"{path}: this NeuroML 1 file holds no nodes; open the file that has the cell's "
            "<segments>"
        )
    if cells > 1:
        note("first_of_several", about=path, count=cells, things="cells")
    if (size := micrometres_in(units)) is None:
        note("unknown_unit", about=path, unit=units[:40])
    segments = _joined_along_cables(cell, label)
    if size not in (None, 1):  # before the nodes are made, since diameter steps have a length in µm
        segments = {key: _scaled(segment, size or 1) for key, segment in segments.items()}
    read = nodes_of(segments, types_of(cell.groups, segments, label), label).cell(label, notes)
    return replace(read, provenance=replace(read.provenance, file_unit=(size or 1.0,) * 3))


def _scaled(segment: Segment, size: float) -> Segment:
    near = segment.proximal and tuple(size * value for value in segment.proximal)
    return segment._replace(proximal=near, distal=tuple(size * value for value in segment.distal))


def _joined_along_cables(cell: _Cell, label: str) -> dict[int, Segment]:
    """A cable's fraction is of its parent's whole cable, so it may fall in another segment."""
    segments = dict(cell.segments)
    runs, lengths = defaultdict(list), defaultdict(list)
    for key in depths_of(children_of(segments, label)):
        if (cable := cell.cable_of.get(key)) is not None:
            segment = segments[key]
            near = segment.proximal or segments[segment.parent or 0].distal
            runs[cable].append(key)
            lengths[cable].append(math.dist(near[:3], segment.distal[:3]))
    ends = {cable: [0.0, *itertools.accumulate(steps)] for cable, steps in lengths.items()}
    for cable, fraction in cell.fractions.items():
        if cable not in runs or (first := segments[runs[cable][0]]).parent is None:
            continue
        parent, along = first.parent, min(max(fraction, 0), 1)
        if (above := cell.cable_of.get(parent)) is not None:
            index, along = _place_along(ends[above], along)
            parent = runs[above][index]
        near = first.proximal or segments[first.parent].distal
        segments[runs[cable][0]] = first._replace(parent=parent, fraction=along, proximal=near)
    return segments


def _place_along(ends: list[float], fraction: float) -> tuple[int, float]:
    """Return the segment at a fraction of a cable, and the fraction of that segment."""
    distance, slack = fraction * ends[-1], _ROUNDING * ends[-1]
    index = max(bisect.bisect_left(ends, distance - slack), 1)
    if distance >= ends[index] - slack:
        return index - 1, 1
    along = (distance - ends[index - 1]) / (ends[index] - ends[index - 1])
    return index - 1, along if distance > slack else 0
