"""GENESIS `.p` files. A compartment becomes the node at its far end; no script is evaluated."""

import math
import re
from pathlib import Path

import numpy as np

from napari_morphdiam.io.files import read_text
from napari_morphdiam.io.nodes import NodeList, as_one_tree, type_named
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.defects import STEP_LENGTH, is_step
from napari_morphdiam.tree.morphology import BASAL, SOMA, Morphology

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ORIGIN = re.compile(r"^// morphdiam origin: (.*)$", re.MULTILINE)
# How files made from SWC name a compartment: its node's id and type.
_NODE_NAME = re.compile(r"(\d{1,18})_(\d{1,9})")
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
    reader = _Reader()
    if moved := _ORIGIN.search(text):
        reader.shift = _numbers(moved[1].split(), 3, str(path))
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    for number, line in enumerate(code.split("\n"), start=1):
        if fields := line.split():
            reader.read_line(fields, f"{path}, line {number}")
    if any(option in code for option in _SPINE_OPTIONS):
        warn(f"{path}: the spines that its options add are not part of the cell that is read")
    comments = [c[2:].strip() for c in _COMMENT.findall(_ORIGIN.sub("", text)) if c[1] == "/"]
    return reader.nodes.cell(str(path), comments)


def p_bytes(cell: Morphology) -> bytes:
    cell = as_one_tree(cell, "a GENESIS file")
    names = [f"{node}_{abs(code)}" for node, code in zip(cell.ids, cell.types, strict=True)]
    notes = "\n".join((*cell.provenance.comments, *cell.provenance.steps))
    # A backslash would carry a comment on to the next line, and a slash could open a block one.
    lines = [f"// {note}" for note in notes.replace("\\", "|").replace("/*", "/ *").splitlines()]
    # The root must lie at the origin, or it would be a cylinder that reaches back there.
    lines += [f"// morphdiam origin: {' '.join(map(str, cell.xyz[0].tolist()))}"]
    lines += ["*cartesian", "*absolute"]
    values = np.c_[cell.xyz - cell.xyz[0], cell.diameters].tolist()
    for name, parent, row in zip(names, cell.parents, values, strict=True):
        numbers = " ".join(f"{value:.12g}" for value in row)
        lines.append(f"{name} {names[parent] if parent >= 0 else 'none'} {numbers}")
    return ("\n".join(lines) + "\n").encode("ascii", errors="replace")


class _Reader:
    def __init__(self) -> None:
        self.nodes = NodeList()
        self.shift, self._origin = np.zeros(3), np.zeros(3)
        self._modes = dict.fromkeys(("polar", "relative", "spherical", "two_ends"), False)
        self._rows: dict[str, int] = {}
        self._in_prototype = False

    def read_line(self, fields: list[str], place: str) -> None:
        if fields[0] in _SWITCHES:
            mode, value = _SWITCHES[fields[0]]
            self._modes[mode] = value
        elif fields[0] == "*origin":
            self._origin = _numbers(fields[1:], 3, place)
        elif fields[0] in ("*start_cell", "*append_to_cell", "*makeproto"):
            self._in_prototype = fields[0] != "*makeproto" and "/library" in "".join(fields[1:])
        elif not fields[0].startswith("*") and not self._in_prototype:
            self._read_compartment(fields, place)

    def _read_compartment(self, fields: list[str], place: str) -> None:
        values = _numbers(fields[2:], 7 if self._modes["two_ends"] else 4, place)
        name, nodes, radius = fields[0], self.nodes, values[-1] / 2
        parent = self._parent(fields[1], place)
        if name in self._rows:
            raise MorphdiamError(f"{place}: the name {name[:40]} is used twice; rename one")
        start = np.array(nodes.points[parent][:3]) if parent >= 0 else self._origin + self.shift
        base = start if self._modes["relative"] else self.shift
        end = base + self._cartesian(values[-4:-1])
        if self._modes["two_ends"]:
            start = base + self._cartesian(values[:3])

        from_swc = _NODE_NAME.fullmatch(name)
        is_round = self._modes["spherical"] or (start == end).all()
        guess = type_named(name) or (SOMA if parent < 0 and is_round else None)
        if from_swc:
            code = int(from_swc[2])
        else:
            code = guess or (nodes.types[parent] if parent >= 0 else BASAL)
            code = BASAL if code == SOMA and guess != SOMA else code
        # A cylinder needs a node at its near end too where there is none to start from: at the
        # root, and on either side of the soma, whose edges carry no membrane of their own.
        meets_soma = parent >= 0 and (code == SOMA) != (nodes.types[parent] == SOMA)
        is_apart = parent < 0 or tuple(start) != nodes.points[parent][:3]
        if not is_round and not from_swc and (is_apart or meets_soma):
            parent = nodes.add(code, (*start, radius), parent)
        elif not is_round and not from_swc and is_step(radius, nodes.points[parent][3]):
            share = min(STEP_LENGTH / math.dist(start, end), 0.5)
            parent = nodes.add(code, (*(start + share * (end - start)), radius), parent)
        node_id = int(from_swc[1]) if from_swc else -1
        self._rows[name] = self._rows["."] = nodes.add(code, (*end, radius), parent, node_id)

    def _parent(self, name: str, place: str) -> int:
        if name in ("none", "nil"):
            return -1
        if name not in self._rows:
            raise MorphdiamError(f"{place}: the parent {name[:40]} is not defined above; define it")
        return self._rows[name]

    def _cartesian(self, values: Floats) -> Floats:
        if not self._modes["polar"]:
            return values
        length, (around, from_z) = values[0], np.radians(values[1:])
        flat = math.sin(from_z)
        direction = (flat * math.cos(around), flat * math.sin(around), math.cos(from_z))
        return np.asarray(length * np.array(direction))


def _numbers(fields: list[str], count: int, place: str) -> Floats:
    try:
        values = np.array([float(field) for field in fields[:count]])
        if len(values) == count and (abs(values) < 1e12).all():
            return values
    except ValueError:
        pass
    raise MorphdiamError(
        f"{place}: expected {count} plain numbers for the position and size, since expressions "
        "are not evaluated; correct the line"
    )
