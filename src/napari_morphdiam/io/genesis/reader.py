"""Reading GENESIS `.p` files. Each compartment is a cylinder; no script is evaluated."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_morphdiam.io.files import read_text
from napari_morphdiam.io.genesis.compartments import Compartment, Point, nodes_of, plus
from napari_morphdiam.io.genesis.writer import (
    FORMAT,
    FORMAT_NOTE,
    NODE_NOTE,
    ORIGIN_NOTE,
    fingerprint,
)
from napari_morphdiam.io.nodes import note_mechanisms
from napari_morphdiam.io.swc.file import parse_swc
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import Morphology, Provenance

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ORIGIN, _FORMAT, _NODE = (
    re.compile(rf"^{note}(.*)$", re.MULTILINE) for note in (ORIGIN_NOTE, FORMAT_NOTE, NODE_NOTE)
)
_SWITCHES = {
    "*cartesian": ("polar", False),
    "*polar": ("polar", True),
    "*absolute": ("relative", False),
    "*relative": ("relative", True),
    "*cylindrical": ("spherical", False),
    "*spherical": ("spherical", True),
    "*double_endpoint": ("two_ends", True),
    "*double_endpoint_off": ("two_ends", False),
}
_SPINE_OPTIONS = ("*rand_spines", "*add_spines", "*fixed_spines", "*mrand_spines", "*memb_factor")


def read_p(path: Path) -> Morphology:
    text = read_text(path)
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    notes = (note for note in _COMMENT.findall(text) if note[1] == "/")
    ours = (ORIGIN_NOTE, FORMAT_NOTE, NODE_NOTE)
    comments = tuple(note[2:].strip() for note in notes if not note.startswith(ours))
    origin, version = _ORIGIN.search(text), _FORMAT.search(text)
    if version and version[1].split() == [str(FORMAT), fingerprint(code)] and _NODE.search(text):
        cell = parse_swc("\n".join(_NODE.findall(text)), str(path))
        return replace(cell, provenance=Provenance(comments=comments))

    reader = _Reader(_point(_numbers(origin[1].split(), 3, str(path))) if origin else (0, 0, 0))
    fields: list[str] = []
    for number, line in enumerate([*code.split("\n"), ""], start=1):
        fields += line.rstrip().removesuffix("\\").split()
        if fields and not line.rstrip().endswith("\\"):
            reader.read_line(fields, f"{path}, line {number}")
            fields = []
    if any(option in code for option in _SPINE_OPTIONS):
        note("spine_options_ignored", about=path)
    note_mechanisms(str(path), reader.channels)
    if reader.looks_absolute():
        note("looks_absolute", about=path)
    # Our first format had no version, and a line for each node.
    nodes = nodes_of(reader.parts, str(path), as_cones=bool(origin and not version))
    return nodes.cell(str(path), comments)


class _Reader:
    def __init__(self, shift: Point) -> None:
        self.parts: list[Compartment] = []
        self.channels: set[str] = set()
        self._shift, self._origin = shift, (0.0, 0.0, 0.0)
        self._modes = dict.fromkeys(("polar", "relative", "spherical", "two_ends"), False)
        self._rows: dict[str, int] = {}
        self._prototype, self._in_prototype = "", False
        self._steps: dict[int, Point] = {}

    def read_line(self, fields: list[str], place: str) -> None:
        if fields[0] in _SWITCHES:
            mode, value = _SWITCHES[fields[0]]
            self._modes[mode] = value
        elif fields[0] == "*origin":
            self._origin = _point(_numbers(fields[1:], 3, place))
        elif fields[0] == "*compt":
            self._prototype = "".join(fields[1:2]).rpartition("/")[2]
        elif fields[0] in ("*start_cell", "*append_to_cell", "*makeproto"):
            self._in_prototype = fields[0] != "*makeproto" and "/library" in "".join(fields[1:])
        elif not fields[0].startswith("*") and not self._in_prototype:
            self._read_compartment(fields, place)

    def looks_absolute(self) -> bool:
        """Steps that differ from the last by little, yet hardly ever repeat it, are positions."""
        parts, steps = self.parts, self._steps
        pairs = [(steps[i], steps[parts[i].parent]) for i in steps if parts[i].parent in steps]
        if len(pairs) < 10:
            return False
        own, before = np.moveaxis(np.array(pairs), 1, 0)
        sizes, changes = np.linalg.norm(own, axis=1), np.linalg.norm(own - before, axis=1)
        is_near = (changes > 0) & (changes < 0.3 * sizes)
        grows = sizes > np.linalg.norm(before, axis=1)
        return bool(is_near.mean() > 0.6 and grows[is_near].mean() > 0.65)

    def _read_compartment(self, fields: list[str], place: str) -> None:
        values = _numbers(fields[2:], 7 if self._modes["two_ends"] else 4, place)
        name, parent = fields[0], self._parent(fields[1], place)
        self.channels.update(fields[2 + len(values) :: 2])
        if name in self._rows:
            raise MorphdiamError(f"{place}: the name {name[:40]} is used twice; rename one")
        start = self.parts[parent].end if parent >= 0 else plus(self._origin, self._shift)
        base = start if self._modes["relative"] else self._shift
        end = plus(base, step := self._cartesian(values[-4:-1]))
        if self._modes["two_ends"]:
            start = plus(base, self._cartesian(values[:3]))
        elif self._modes["relative"] and not self._modes["polar"]:
            self._steps[len(self.parts)] = step
        is_round = self._modes["spherical"] or start == end
        self._rows[name] = self._rows["."] = len(self.parts)
        self.parts.append(
            Compartment(name, self._prototype, parent, start, end, values[-1], is_round)
        )

    def _parent(self, name: str, place: str) -> int:
        if name in ("none", "nil"):
            return -1
        if name not in self._rows:
            raise MorphdiamError(f"{place}: the parent {name[:40]} is not defined above; define it")
        return self._rows[name]

    def _cartesian(self, values: list[float]) -> Point:
        if not self._modes["polar"]:
            return _point(values)
        length, around, from_z = values[0], math.radians(values[1]), math.radians(values[2])
        flat = length * math.sin(from_z)
        return flat * math.cos(around), flat * math.sin(around), length * math.cos(from_z)


def _point(values: list[float]) -> Point:
    return values[0], values[1], values[2]


def _numbers(fields: list[str], count: int, place: str) -> list[float]:
    try:
        values = [float(field) for field in fields[:count]]
        if len(values) == count and all(abs(value) < 1e12 for value in values):
            return values
    except ValueError:
        pass
    raise MorphdiamError(
        f"{place}: expected {count} plain numbers for the position and size, since expressions "
        "are not evaluated; correct the line"
    )
