"""GENESIS compartments as nodes with the same membrane, and the types that their names suggest."""

import math
import re
from dataclasses import dataclass

from napari_morphdiam.io.nodes import NodeList, type_named
from napari_morphdiam.notes import note
from napari_morphdiam.tree.diameter_steps import diameter_step_point
from napari_morphdiam.tree.morphology import AXON, BASAL, SOMA

Point = tuple[float, float, float]

# How files made from SWC name a compartment: its node's id and type, and perhaps a piece's number.
_NODE_NAME, _SWC_TYPES = re.compile(r"([0-9]{1,18})_([0-9]{1,9})(_[0-9]+)?"), 7
_AXON_NAME = re.compile(r"ax|ais(?![a-z])|hill|myelin|ranvier", re.IGNORECASE)
# A root without a telling name is the soma if it is this thick in µm, and this many times as
# thick as what leaves it.
_THINNEST_SOMA, _SOMA_RATIO = 5.0, 2.0


@dataclass(frozen=True)
class Compartment:
    name: str
    prototype: str
    parent: int
    start: Point
    end: Point
    diameter: float
    is_round: bool


def plus(first: Point, second: Point, factor: float = 1) -> Point:
    x, y, z = (a + factor * b for a, b in zip(first, second, strict=True))
    return x, y, z


def nodes_of(parts: list[Compartment], label: str, *, as_cones: bool) -> NodeList:
    """Each becomes the node at its far end and, to be a cylinder, often one at its near end."""
    nodes, rows, shifts = NodeList(), list[int](), list[Point]()
    named = _from_swc_names(parts, is_sure=as_cones)
    for part, (node_id, code) in zip(parts, named or _from_words(parts, label), strict=True):
        row, radius = rows[part.parent] if part.parent >= 0 else -1, part.diameter / 2
        shift = shifts[part.parent] if row >= 0 else (0.0, 0.0, 0.0)
        start, end = plus(part.start, shift), plus(part.end, shift)
        if not (as_cones and named) and not (part.is_round and code == SOMA):
            if part.is_round:  # a cylinder as long as it is thick has the sphere's area
                length = math.dist(start, end)
                way = plus(end, start, -1) if length else (1.0, 0.0, 0.0)
                end = plus(start, way, part.diameter / (length or 1))
            is_at_sphere = row >= 0 and nodes.types[row] == SOMA and parts[part.parent].is_round
            if (
                row >= 0 and not is_at_sphere
            ):  # a gap to the parent has no membrane, so it is closed
                x, y, z, _ = nodes.points[row]
                start, end = (x, y, z), plus((x, y, z), plus(end, start, -1))
            # An edge at the soma carries no membrane of its own.
            if row < 0 or (code == SOMA) != (nodes.types[row] == SOMA):
                row = nodes.add(code, (*start, radius), row)
            elif diameter_step := diameter_step_point(nodes.points[row], radius, end):
                row = nodes.add(code, diameter_step, row)
        rows.append(nodes.add(code, (*end, radius), row, node_id))
        shifts.append(plus(end, part.end, -1))
    return nodes


def _from_swc_names(parts: list[Compartment], *, is_sure: bool) -> list[tuple[int, int]] | None:
    """Return ids and types, if all names are such.

    Elsewhere `27_3` is a section and its segment.
    """
    names = [match for part in parts if (match := _NODE_NAME.fullmatch(part.name))]
    found = [(-1 if name[3] else int(name[1]), int(name[2])) for name in names]
    ids = [node for node, _ in found if node >= 0]
    if len(found) < len(parts) or len(set(ids)) < len(ids):
        return None
    pairs = [(found[part.parent][1], code) for part, (_, code) in zip(parts, found, strict=True)]
    changes = sum(above not in (code, SOMA) for above, code in pairs[1:])
    is_likely = all(code <= _SWC_TYPES for _, code in found) and changes <= len(parts) / 4
    return found if is_sure or is_likely else None


def _from_words(parts: list[Compartment], label: str) -> list[tuple[int, int]]:
    told = [_named(part.name) or (AXON if _named(part.prototype) == AXON else 0) for part in parts]
    if parts and SOMA not in told and not told[0]:
        stems = max((part.diameter for part in parts if part.parent == 0), default=0)
        if parts[0].is_round or parts[0].diameter >= max(_THINNEST_SOMA, _SOMA_RATIO * stems):
            told[0] = SOMA
            note("root_as_soma", about=label, name=parts[0].name[:40], diameter=parts[0].diameter)
    for row, part in enumerate(parts):
        above = told[part.parent] if part.parent >= 0 else BASAL
        told[row] = told[row] or (BASAL if above == SOMA else above)
    return [(-1, code) for code in told]


def _named(name: str) -> int | None:
    return type_named(name) or (AXON if _AXON_NAME.match(name) else None)
