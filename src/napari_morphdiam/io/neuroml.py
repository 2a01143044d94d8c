"""Reading the morphology in a NeuroML 2 file. Its includes are not followed."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from napari_morphdiam.io.nodes import NodeList, type_named
from napari_morphdiam.io.xml_files import elements, number
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology

Point = tuple[float, ...]

_NOTABLE_GAPS = 1.0  # µm
_OTHER_GROUP = re.compile(r"swc_type_(\d{1,9})")


@dataclass(frozen=True)
class _Segment:
    name: str
    parent: int | None
    fraction: float
    proximal: Point | None
    distal: Point


def read_nml(path: Path) -> Morphology:
    segments: dict[int, _Segment] = {}
    groups: dict[str, Element] = {}
    notes, morphologies = [], 0
    for element in elements(path, "neuroml", "NeuroML 2"):
        if element.tag == "notes":
            notes += (element.text or "").strip().splitlines()
        elif element.tag == "morphology":
            morphologies += 1
        elif element.tag == "segment" and not morphologies:
            key = int(number(element, "id", str(path)))
            if key in segments:
                raise MorphdiamError(f"{path}: two segments have the id {key}; give each its own")
            segments[key] = _segment(element, f"{path}, segment {key}")
            element.clear()
        elif element.tag == "segmentGroup" and not morphologies:
            groups[element.get("id", "")] = element
    if morphologies > 1:
        warn(f"{path}: only the first of its {morphologies} morphologies is read")
    return _nodes_of(segments, _types(groups, str(path)), str(path)).cell(str(path), notes)


def _segment(element: Element, place: str) -> _Segment:
    def point(tag: Element) -> Point:
        return (*(number(tag, axis, place) for axis in "xyz"), number(tag, "diameter", place) / 2)

    parent, proximal, distal = (element.find(tag) for tag in ("parent", "proximal", "distal"))
    if distal is None or (parent is None and proximal is None):
        raise MorphdiamError(f"{place}: the segment lacks one of its ends; correct the file")
    return _Segment(
        element.get("name", ""),
        None if parent is None else int(number(parent, "segment", place)),
        1 if parent is None else min(max(number(parent, "fractionAlong", place, 1), 0), 1),
        None if proximal is None else point(proximal),
        point(distal),
    )


def _types(groups: dict[str, Element], place: str) -> dict[int, int]:
    """Type codes by segment, from the groups that conventionally mark them."""
    # From the least to the most telling, since a segment can be in several.
    marked = [("dendrite_group", BASAL)]
    marked += [(name, APICAL) for name in groups if "apic" in name.lower()]
    marked += [("axon_group", AXON), ("soma_group", SOMA)]
    marked += [(name, int(other[1])) for name in groups if (other := _OTHER_GROUP.fullmatch(name))]
    types = {}
    for name, code in marked:
        waiting, seen = [name], set()
        while waiting:
            if (group := waiting.pop()) in groups and group not in seen:
                seen.add(group)
                waiting += [tag.get("segmentGroup", "") for tag in groups[group].iter("include")]
                for member in groups[group].iter("member"):
                    types[int(number(member, "segment", place))] = code
    return types


def _nodes_of(segments: dict[int, _Segment], types: dict[int, int], label: str) -> NodeList:
    children = defaultdict(list)
    for key, segment in segments.items():
        if segment.parent is not None and segment.parent not in segments:
            raise MorphdiamError(
                f"{label}: segment {key} names parent {segment.parent}, which is absent; restore it"
            )
        children[segment.parent].append(key)

    nodes = NodeList()
    starts: dict[tuple[int, Point], int] = {}
    waiting = [(key, -1) for key in reversed(children[None])]
    unplaced, gaps = set(segments), 0.0
    while waiting:
        key, row = waiting.pop()
        unplaced.remove(key)
        segment = segments[key]
        inherited = (
            nodes.types[row] if row >= 0 else SOMA if segment.proximal == segment.distal else 0
        )
        if row >= 0 and inherited == SOMA:
            inherited = BASAL
        code = types.get(key, type_named(segment.name) or inherited)
        near = segment.proximal or nodes.points[row]
        leaves_soma = row >= 0 and nodes.types[row] == SOMA and code != SOMA
        if row >= 0 and nodes.types[row] != SOMA and near[:3] != nodes.points[row][:3]:
            # Some files join a segment to its parent's far end, but draw it from the near one.
            before = nodes.parents[row]
            row = before if before >= 0 and near[:3] == nodes.points[before][:3] else row
            gaps += math.dist(near[:3], nodes.points[row][:3])
        is_sphere = row < 0 and near == segment.distal
        if not is_sphere and (row < 0 or near != nodes.points[row] or leaves_soma):
            if (row, near) not in starts:
                starts[row, near] = nodes.add(code, near, row)
            row = starts[row, near]
        # Children may leave from part of the way along, which then needs a node.
        at_fraction = {0.0: row}
        for fraction in sorted({segments[child].fraction for child in children[key]} - {0, 1}):
            between = [a + fraction * (b - a) for a, b in zip(near, segment.distal, strict=True)]
            at_fraction[fraction] = row = row if is_sphere else nodes.add(code, between, row)
        end = nodes.add(code, segment.distal, row, key)
        for child in reversed(children[key]):
            waiting.append(
                (child, end if is_sphere else at_fraction.get(segments[child].fraction, end))
            )
    if unplaced:
        raise MorphdiamError(
            f"{label}: segment {min(unplaced)} hangs from a loop of segments; break the loop"
        )
    if gaps > _NOTABLE_GAPS:
        warn(f"{label}: {gaps:.4g} µm of gaps between joined segments are read as cable")
    return nodes
