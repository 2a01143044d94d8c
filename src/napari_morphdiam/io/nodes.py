"""What the readers and writers of formats other than SWC share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology, Provenance
from napari_morphdiam.tree.repair import operations

_TYPE_WORDS = {"soma|cell_?body": SOMA, "axon": AXON, "apic": APICAL, "basal|dend": BASAL}
#: Types by the name of a section or an array of hoc, or the same as text.
SectionTypes = Mapping[Any, str] | str


class NodeList:
    """Nodes gathered one at a time. Those without an id of their own get the next free ones."""

    def __init__(self) -> None:
        self.points: list[tuple[float, ...]] = []
        self.types: list[int] = []
        self.parents: list[int] = []
        self._ids: list[int] = []

    def add(self, code: int, point: Sequence[float], parent: int, node_id: int = -1) -> int:
        """`point` is x, y, z and radius; `parent` is what an earlier call returned, or -1."""
        self.points.append(tuple(point))
        self.types.append(code)
        self.parents.append(parent)
        self._ids.append(node_id)
        return len(self.points) - 1

    def cell(self, label: str, comments: Sequence[str] = ()) -> Morphology:
        if not self.points:
            raise MorphdiamError(f"{label}: the file holds no nodes; check that it has a tracing")
        if max(*self._ids, *map(abs, self.types)) >= 2**62:
            raise MorphdiamError(f"{label}: an id or a type code is too large; correct it")
        ids, parents, points = np.array(self._ids), np.array(self.parents), np.array(self.points)
        ids[ids < 0] = max(ids.max(), 0) + 1 + np.arange((ids < 0).sum())
        return Morphology.from_nodes(
            ids=ids,
            types=self.types,
            xyz=points[:, :3],
            radii=points[:, 3],
            parent_ids=np.where(parents < 0, -1, ids[parents]),
            name=label,
            provenance=Provenance(comments=tuple(comments)),
        )


def type_named(name: str) -> int | None:
    """Return the type code that a compartment's or a group's name suggests."""
    return next((code for word, code in _TYPE_WORDS.items() if re.search(word, name.lower())), None)


def note_mechanisms(label: str, names: Iterable[str]) -> None:
    """Return a reader takes only the shape of a model, whatever channels it has."""
    if listed := sorted({name[:40] for name in names if not name.endswith("_ion")}):
        note(
            "channels_dropped", about=label, names=", ".join(listed[:6]) + ", …" * (len(listed) > 6)
        )


def as_one_tree(cell: Morphology, format_name: str) -> Morphology:
    """Return the cell as a simulator's format needs it: a tree from a round soma, with every
    radius.
    """
    cell = operations.drop_repeats(operations.reduce_soma(operations.reroot(cell)))
    if (cell.parents < 0).sum() > 1:
        raise refused(
            "in_pieces",
            "{format} can hold only one tree, but the cell is in pieces; use {run:join} or "
            "{option:drop_pieces} first",
            about=cell.name,
            format=format_name,
        )
    if len(lacking := cell.ids[~(cell.radii > 0)]):
        raise refused(
            "missing_radii",
            "{format} needs every diameter, and node {node} has none; {run:check} says how to "
            "repair that",
            about=cell.name,
            format=format_name,
            node=lacking[0],
        )
    return cell
