"""The immutable cell that every part of the product passes around."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_morphdiam.messages import Message, MorphdiamError, refused
from napari_morphdiam.notes import Note, Topic, new_note
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.markers import Markers

SOMA, AXON, BASAL, APICAL = 1, 2, 3, 4
#: Far above any real tracing, and what a desktop can still work on.
MOST_NODES = 20_000_000
# Micrometres. Beyond this, sums of squared distances lose all meaning or overflow.
_FARTHEST = 1e15
_COLUMNS = ("ids", "types", "xyz", "radii", "parents", "origins", "extras")


class Origin(IntEnum):
    """Where a node's diameter came from."""

    FILE = 0
    TYPED = 1
    IMAGE = 2
    PREDICTED = 3


@dataclass(frozen=True)
class Provenance:
    """The file that a cell was read from, its comment lines, and what was done to it since.

    `file_unit` is the size in µm, along x, y and z, of the unit that the file's numbers were in.
    `checksum` is the file's SHA-256 when it was read. Our own `steps` are also `Message`s, with a
    code. `electrode` is the id of the node of the soma at which a source model records.
    `image` is the one that the cell was traced or measured in.
    """

    source: Path | None = None
    comments: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    file_unit: tuple[float, ...] = (1.0, 1.0, 1.0)
    checksum: str | None = None
    notes: tuple[Note, ...] = ()
    electrode: int | None = None
    image: ImageLink | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Morphology:
    """A traced cell: read-only arrays with a row per node, in depth-first order.

    Make one with `read` or `Morphology.from_nodes`.

    Attributes
    ----------
    ids, types : (n,) int
        The file's node ids and SWC type codes.
    xyz : (n, 3) float
        The positions in micrometres.
    radii : (n,) float
        The radii in micrometres, or NaN where unknown.
    parents : (n,) int
        The parent's row, or -1 for a root.
    origins : (n,) int
        The `Origin` of each radius.
    extras : (n,) str, or None
        Each row's columns after the seventh, as the file had them.
    markers : optional
        The traced spines and other markers, as the `rows` of their nodes and their `names`.
    """

    ids: Ints
    types: Ints
    xyz: Floats
    radii: Floats
    parents: Ints
    origins: Ints
    name: str = "cell"
    provenance: Provenance = Provenance()
    extras: NDArray[Any] | None = None
    markers: Markers | None = None

    def __post_init__(self) -> None:
        for array in self._columns().values():
            array.flags.writeable = False

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name: array for name in _COLUMNS if (array := getattr(self, name)) is not None}

    @classmethod
    def from_nodes(
        cls,
        *,
        ids: ArrayLike,
        types: ArrayLike,
        xyz: ArrayLike,
        radii: ArrayLike,
        parent_ids: ArrayLike,
        origins: ArrayLike | None = None,
        extras: ArrayLike | None = None,
        name: str = "cell",
        provenance: Provenance | None = None,
    ) -> Morphology:
        """Build a cell from SWC columns in any row order. A root has a negative parent id."""
        node_ids = np.array(ids, dtype=np.int64)
        count = node_ids.size
        if not count:
            raise MorphdiamError("a cell needs at least one node", about=name)
        if count > MOST_NODES:
            raise MorphdiamError(
                f"the cell exceeds the limit of {MOST_NODES:,} nodes; split the cell", about=name
            )
        if origins is None:
            origins = np.full(count, Origin.FILE)
        codes, above, sources = (np.array(a, np.int64) for a in (types, parent_ids, origins))
        points, sizes = np.array(xyz, dtype=float, order="C"), np.asarray(radii, dtype=float)
        columns = (node_ids, codes, above, sources, sizes)
        if points.shape != (count, 3) or any(column.shape != (count,) for column in columns):
            raise MorphdiamError(
                "each column needs one value per id, and xyz needs three", about=name
            )
        if not -_FARTHEST < points.min() <= points.max() < _FARTHEST:
            node = node_ids[~(abs(points) < _FARTHEST).all(axis=1)][0]
            raise MorphdiamError(f"node {node} has no finite position; give it one", about=name)
        parents = _parent_rows(node_ids, above, name)
        sizes = np.where((sizes >= 0) & (sizes < _FARTHEST), sizes, np.nan)
        cell = cls(
            node_ids,
            codes,
            points,
            sizes,
            parents,
            sources,
            name,
            provenance or Provenance(),
            None if extras is None else np.array(extras, dtype=object),
        )
        if traversal.is_depth_first(parents):
            return cell
        _refuse_loops(node_ids, parents, name)
        return cell.rearranged(parents)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Morphology {self.name!r}: {len(self):,} nodes>"

    @property
    def diameters(self) -> Floats:
        return 2 * self.radii

    @property
    def parent_ids(self) -> Ints:
        return np.where(self.parents >= 0, self.ids[self.parents], -1)

    @cached_property
    def edge_lengths(self) -> Floats:
        """The distance from each node to its parent; 0 for a root."""
        lengths = distances_to_parents(self.xyz, self.parents)
        lengths.flags.writeable = False
        return lengths

    def rows_of(self, ids: ArrayLike) -> Ints:
        """Return the rows of these node ids. An unknown id raises an error."""
        wanted = np.atleast_1d(np.asarray(ids))
        rows, found = _look_up(self.ids, wanted)
        if not found.all():
            raise MorphdiamError(
                f"there is no node {wanted[~found][0]}; "
                f"use an id of this cell ({self.ids.min()} to {self.ids.max()})",
                about=self.name,
            )
        return rows

    def with_diameters(
        self, diameters: Floats, *, where: Mask, origin: Origin = Origin.TYPED
    ) -> Morphology:
        """Return a copy with new `diameters` (one per node) at the nodes marked by `where`."""
        return dataclasses.replace(
            self,
            radii=np.where(where, diameters / 2, self.radii),
            origins=np.where(where, int(origin), self.origins),
        )

    def with_step(self, step: str) -> Morphology:
        """Return a copy with `step` added to its provenance."""
        return self.with_provenance(steps=(*self.provenance.steps, step))

    def with_provenance(self, **changes: Any) -> Morphology:
        return dataclasses.replace(self, provenance=dataclasses.replace(self.provenance, **changes))

    def steps_coded(self, code: str) -> list[Message]:
        steps = self.provenance.steps
        return [step for step in steps if isinstance(step, Message) and step.code == code]

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, dropped or left in doubt about the cell, and has not been mended."""
        return tuple(dict.fromkeys([*self.standing_notes(), *self._notes_on_origins()]))

    def standing_notes(self) -> list[Note]:
        """Return the recorded notes, less those that were mended by a change to the
        arrays alone.
        """
        needed = {Topic.PREDICTION: Origin.PREDICTED, Topic.IMAGE: Origin.IMAGE}

        def stands(note: Note) -> bool:
            if (topic := note.kind.topic) in needed:
                return bool(((self.origins == needed[topic]) & (self.types != SOMA)).any())
            if topic is Topic.SPINES:
                return self.markers is not None and bool(self.markers.is_spine.any())
            typed = note.fields.get("typed")
            return not isinstance(typed, int) or self._typed_neurites() <= typed

        return [note for note in self.provenance.notes if stands(note)]

    def _notes_on_origins(self) -> Iterator[Note]:
        is_predicted = self.origins == Origin.PREDICTED
        is_soma, is_axon = self.types == SOMA, self.types == AXON
        if len(radii := self.radii[is_predicted & is_soma]):
            yield new_note("assumed_soma", radius=radii[0])
        is_dendrite = ~is_soma & ~is_axon
        if count := int((is_predicted & is_dendrite).sum()):
            yield new_note("predicted_diameters", count=count, total=int(is_dendrite.sum()))
        if (is_predicted & is_axon).any():
            yield new_note("assumed_axon")

    def _typed_neurites(self) -> int:
        """Return how many axons and apical trees there are.

        It grows when a guessed type is corrected.
        """
        is_first = (self.types != self.types[self.parents]) | (self.parents < 0)
        return int((is_first & np.isin(self.types, (AXON, APICAL))).sum())

    def with_notes(self, notes: Iterable[Note] = (), *, settled: Topic | None = None) -> Morphology:
        """Return a copy with these notes, and without its earlier ones on the topic that is
        `settled`.
        """
        kept = [n for n in self.standing_notes() if not settled or n.kind.topic is not settled]
        for note in notes:
            if note.kind.topic is Topic.TYPES and "typed" not in note.fields:
                note = new_note(note.code, **note.fields, typed=self._typed_neurites())
            kept.append(note)
        unique = tuple(dict.fromkeys(kept))
        return self if unique == self.provenance.notes else self.with_provenance(notes=unique)

    def rearranged(self, parents: Ints, keep: Mask | None = None) -> Morphology:
        """Return a copy joined by other parent rows.

        A node whose parent is not kept becomes a root.
        """
        order = traversal.depth_first_order(parents)
        if keep is not None:
            order = order[keep[order]]
        new_row = np.full(len(self) + 1, -1)
        new_row[order] = np.arange(len(order))
        return self.copies_of(order, parents=new_row[parents[order]])

    def copies_of(self, rows: Ints, **columns: NDArray[Any]) -> Morphology:
        """Return these rows, with some columns replaced. The caller sees to a valid `parents`."""
        copied: dict[str, Any] = {
            name: array.take(rows, axis=0)
            for name, array in self._columns().items()
            if name not in columns
        }
        copied.update(columns, markers=self.markers and self.markers.carried_to(rows, self.parents))
        return dataclasses.replace(self, **copied)


def new_ids(cell: Morphology, count: int) -> Ints:
    if int(cell.ids.max()) + count >= 2**63:
        text = "the node ids are too large to add more nodes; renumber with {run:standard}"
        raise refused("ids_too_large", text, about=cell.name)
    return np.asarray(cell.ids.max() + 1 + np.arange(count))


def distances_to_parents(xyz: Floats, parents: Ints) -> Floats:
    edges = xyz - xyz.take(parents, axis=0)
    return np.where(parents >= 0, np.sqrt(np.einsum("ij,ij->i", edges, edges)), 0.0)


def _look_up(ids: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    if wanted.dtype.kind == "i" and (np.diff(ids) == 1).all():  # as in most files
        rows = (wanted - ids[0]).clip(0, len(ids) - 1)
        return rows, ids[rows] == wanted
    by_id = np.argsort(ids, kind="stable")
    rows = by_id[np.searchsorted(ids[by_id], wanted).clip(max=len(ids) - 1)]
    return rows, ids[rows] == wanted


def _parent_rows(ids: Ints, parent_ids: Ints, name: str) -> Ints:
    ordered = np.sort(ids, kind="stable")
    if ordered[0] < 0:
        raise MorphdiamError(
            f"node id {ordered[0]} is negative; renumber the nodes from 1", about=name
        )
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        raise MorphdiamError(
            f"id {repeated[0]} is used twice; give each node its own id", about=name
        )
    rows, found = _look_up(ids, parent_ids)
    orphans = np.flatnonzero(~found & (parent_ids >= 0))
    if len(orphans):
        raise MorphdiamError(
            f"node {ids[orphans[0]]} names parent {parent_ids[orphans[0]]}, which is "
            "absent; restore that node, or set the parent to -1 to start a new tree",
            about=name,
        )
    return np.where(found, rows, -1)


def _refuse_loops(ids: Ints, parents: Ints, name: str) -> None:
    tops = traversal.roots_of(parents)
    on_loops = tops[parents[tops] >= 0]
    if len(on_loops):
        raise MorphdiamError(
            f"{_describe_loop(ids, parents, int(on_loops[0]))} form a loop; give one of "
            "them a parent outside the loop",
            about=name,
        )


def _describe_loop(ids: Ints, parents: Ints, start: int, most: int = 12) -> str:
    members = [start]
    while parents[members[-1]] != start and len(members) < most:
        members.append(int(parents[members[-1]]))
    more = "" if parents[members[-1]] == start else " and more"
    return "nodes " + ", ".join(map(str, sorted(ids[members]))) + more
