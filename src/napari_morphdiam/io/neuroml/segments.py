"""NeuroML's segments, which both of its versions share, as nodes."""

import math
from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

from napari_morphdiam.io.nodes import NodeList, type_named
from napari_morphdiam.io.text.xml_files import number, whole_number
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.diameter_steps import diameter_step_point
from napari_morphdiam.tree.morphology import APICAL, BASAL, SOMA

Point = tuple[float, ...]
Children = dict[int | None, list[int]]

# µm. A joint's position is written twice, and not always with the same digits.
_ROUNDING, _NOTABLE_GAPS = 0.02, 1.0


class Segment(NamedTuple):
    """It leaves its parent `fraction` of the way along. A point is x, y, z and radius."""

    name: str
    parent: int | None
    fraction: float
    proximal: Point | None
    distal: Point


def new_key(element: Element, segments: dict[int, Segment], label: str) -> int:
    if (key := whole_number(element, "id", label)) in segments:
        raise MorphdiamError(f"{label}: two segments have the id {key}; give each its own")
    return key


def segment_from(element: Element, parent: int | None, fraction: float, place: str) -> Segment:
    def point(tag: Element) -> Point:
        return (*(number(tag, axis, place) for axis in "xyz"), number(tag, "diameter", place) / 2)

    proximal, distal = element.find("proximal"), element.find("distal")
    if distal is None or (parent is None and proximal is None):
        raise MorphdiamError(f"{place}: the segment lacks one of its ends; correct the file")
    near = None if proximal is None else point(proximal)
    return Segment(element.get("name", ""), parent, min(max(fraction, 0), 1), near, point(distal))


def children_of(segments: dict[int, Segment], label: str) -> Children:
    """The roots are under None. Segments that form no trees are refused."""
    children: Children = defaultdict(list)
    for key, segment in segments.items():
        if segment.parent is not None and segment.parent not in segments:
            raise MorphdiamError(
                f"{label}: segment {key} names parent {segment.parent}, which is absent; restore it"
            )
        children[segment.parent].append(key)
    if unplaced := segments.keys() - depths_of(children).keys():
        raise MorphdiamError(
            f"{label}: segment {min(unplaced)} is connected to a loop of segments; break the loop"
        )
    return children


def depths_of(children: Children) -> dict[int, int]:
    """Return how many segments lie above each, with parents listed first."""
    depths = dict.fromkeys(children.get(None, ()), 0)
    waiting = list(depths)
    while waiting:
        key = waiting.pop()
        for child in children.get(key, ()):
            depths[child] = depths[key] + 1
            waiting.append(child)
    return depths


def nodes_of(segments: dict[int, Segment], types: dict[int, int], label: str) -> NodeList:
    """`types` has the codes that groups give; other segments go by their names and parents."""
    children, nodes, gaps = children_of(segments, label), NodeList(), 0.0
    starts: dict[tuple[int, Point], int] = {}
    # Each segment with the row that it is joined to, and that of its parent's near end.
    waiting = [(key, -1, -1) for key in reversed(children[None])]
    while waiting:
        key, row, before = waiting.pop()
        segment, below = segments[key], children.get(key, ())
        code = _type_of(segment, types.get(key), nodes.types[row] if row >= 0 else None)
        near = segment.proximal or nodes.points[row]
        leaves_soma = row >= 0 and nodes.types[row] == SOMA and code != SOMA
        if row >= 0 and not leaves_soma and math.dist(near[:3], nodes.points[row][:3]) < _ROUNDING:
            near = (*nodes.points[row][:3], near[3])
        elif row >= 0 and nodes.types[row] != SOMA:
            # Some files join a segment to its parent's far end, but draw it from the near one.
            row = before if near[:3] == nodes.points[before][:3] else row
            gaps += math.dist(near[:3], nodes.points[row][:3])
        is_sphere = row < 0 and near == segment.distal
        # Children may leave from part of the way along, which then needs a node.
        fractions = [] if is_sphere else sorted({segments[c].fraction for c in below} - {0, 1})
        ahead = [*(_between(near, segment.distal, share) for share in fractions), segment.distal]
        start = row
        if row >= 0 and not leaves_soma and near[:3] == nodes.points[row][:3]:
            if near != nodes.points[row] and (
                diameter_step := diameter_step_point(nodes.points[row], near[3], ahead[0])
            ):
                row = nodes.add(code, diameter_step, row)
        elif not is_sphere:
            if (row, near) not in starts:
                starts[row, near] = nodes.add(code, near, row)
            start = row = starts[row, near]
        at_fraction = {0.0: row}
        for fraction, point in zip(fractions, ahead, strict=False):
            at_fraction[fraction] = row = nodes.add(code, point, row)
        end = nodes.add(code, segment.distal, row, key)
        for child in reversed(below):
            joint = end if is_sphere else at_fraction.get(segments[child].fraction, end)
            waiting.append((child, joint, end if is_sphere else start))
    if gaps > _NOTABLE_GAPS:
        note("gaps_as_cable", about=label, length=gaps)
    return nodes


def _type_of(segment: Segment, grouped: int | None, above: int | None) -> int:
    named = type_named(segment.name)
    if grouped is not None:  # the dendrites' group holds both kinds
        return APICAL if (grouped, named) == (BASAL, APICAL) else grouped
    if above is None:
        return named or (SOMA if segment.proximal == segment.distal else 0)
    return named or (BASAL if above == SOMA else above)


def _between(near: Point, far: Point, share: float) -> Point:
    return tuple(a + share * (b - a) for a, b in zip(near, far, strict=True))
