"""Edits by hand. Each takes node ids, and returns a new cell in which the other ids survive."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import Topic
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.check import defects
from napari_morphdiam.tree.morphology import BASAL, SOMA, Morphology, Origin, new_ids
from napari_morphdiam.tree.scaling import TRACED_STEP


def started_at(xyz: Floats, *, name: str, code: int = BASAL) -> Morphology:
    return Morphology.from_nodes(
        ids=[1], types=[code], xyz=[xyz], radii=[np.nan], parent_ids=[-1], name=name
    ).with_step(TRACED_STEP)


def nearest_node(cell: Morphology, xyz: Floats) -> int:
    return int(cell.ids[np.linalg.norm(cell.xyz - xyz, axis=1).argmin()])


def with_path(
    cell: Morphology, points: Floats, *, parent: int | None, code: int | None = None
) -> tuple[Morphology, int]:
    """Return the points as a chain below `parent`, or as a new tree; and the id of the last.

    Without a type `code`, they take the parent's.
    """
    count = len(points)
    row = -1 if parent is None else int(cell.rows_of(parent)[0])
    if code is None:
        code = BASAL if row < 0 or cell.types[row] == SOMA else int(anatomy_of(cell).types[row])
    ids = new_ids(cell, count)
    extras = {} if cell.extras is None else {"extras": np.r_[cell.extras, [_blank(cell)] * count]}
    grown = cell.copies_of(
        np.r_[: len(cell), np.zeros(count, dtype=int)],
        ids=np.r_[cell.ids, ids],
        types=np.r_[cell.types, np.full(count, code)],
        xyz=np.r_[cell.xyz, points],
        radii=np.r_[cell.radii, np.full(count, np.nan)],
        origins=np.r_[cell.origins, np.full(count, Origin.FILE)],
        **extras,
    )
    return grown.rearranged(np.r_[cell.parents, row, len(cell) : len(grown) - 1]), int(ids[-1])


def with_node_at(
    cell: Morphology, edge: int, xyz: Floats, *, within: float
) -> tuple[Morphology, int]:
    """Return the node at a place on the edge above the node `edge`: one of its ends, or
    a new one.
    """
    row = int(cell.rows_of(edge)[0])
    ends = [row, cell.parents[row]] if cell.parents[row] >= 0 else [row]
    apart = np.linalg.norm(cell.xyz[ends] - xyz, axis=1)
    if apart.min() <= within or len(ends) < 2 or (cell.types[ends] == SOMA).any():
        return cell, int(cell.ids[ends[apart.argmin()]])
    (new,) = new_ids(cell, 1)
    grown = cell.copies_of(
        np.r_[: len(cell), row],
        ids=np.r_[cell.ids, new],
        xyz=np.vstack([cell.xyz, xyz]),
        radii=np.r_[cell.radii, cell.radii[ends] @ apart[::-1] / apart.sum()],
    )
    parents = np.r_[cell.parents, cell.parents[row]]
    parents[row] = len(cell)
    return grown.rearranged(parents), int(new)


def _blank(cell: Morphology) -> str:
    assert cell.extras is not None
    return " ".join("0" for _ in cell.extras[0].split())


def moved(cell: Morphology, node: int, xyz: Floats) -> Morphology:
    """A soma moves as a whole."""
    row, in_soma = cell.rows_of(node)[0], anatomy_of(cell).in_soma
    places = cell.xyz + (xyz - cell.xyz[row]) * (in_soma & in_soma[row])[:, None]
    places[row] = xyz
    return dataclasses.replace(cell, xyz=places)


def subtrees(cell: Morphology, nodes: ArrayLike) -> Mask:
    """Return the nodes and all that lies beyond them, as seen from the soma."""
    tops = np.isin(cell.ids, cell.ids[cell.rows_of(nodes)])
    return traversal.sum_from_root(anatomy_of(cell).parents, tops) > 0


def without_subtrees(cell: Morphology, nodes: ArrayLike) -> Morphology:
    if (gone := subtrees(cell, nodes)).all():
        raise MorphdiamError("that is the whole cell; remove its layers instead", about=cell.name)
    return cell.rearranged(anatomy_of(cell).parents, ~gone)


def without_nodes(cell: Morphology, nodes: ArrayLike) -> Morphology:
    """Their children hang from the nearest ancestor that stays."""
    if (gone := np.isin(cell.ids, nodes)).all():
        raise MorphdiamError("that is the whole cell; remove its layers instead", about=cell.name)
    staying = traversal.roots_of(traversal.cut(cell.parents, ~gone))
    above = np.where(cell.parents < 0, -1, staying[cell.parents])
    return cell.rearranged(np.where(gone, cell.parents, above), ~gone)


def cut_above(cell: Morphology, nodes: ArrayLike) -> Morphology:
    parents, rows = anatomy_of(cell).parents.copy(), cell.rows_of(nodes)
    if (parents[rows] < 0).all():
        raise MorphdiamError(
            f"node {cell.ids[rows[0]]} is a root, so it has no parent to cut from; "
            "choose a more distal node",
            about=cell.name,
        )
    parents[rows] = -1
    return cell.rearranged(parents)


def joined(cell: Morphology, first: int, second: int) -> Morphology:
    """Hang one node's piece from the other. The piece with the soma, or the larger, stays put."""
    anatomy, rows = anatomy_of(cell), cell.rows_of([first, second])
    pieces = traversal.roots_of(anatomy.parents)
    if pieces[rows[0]] == pieces[rows[1]]:
        raise MorphdiamError(
            f"joining nodes {first} and {second} would make a loop; cut the existing "
            "connection first",
            about=cell.name,
        )
    weights = np.bincount(pieces, 1 + len(cell) * anatomy.in_soma)[pieces[rows]]
    loose, fixed = rows[np.argsort(weights, kind="stable")]
    parents = traversal.rerooted(anatomy.parents, int(loose)).copy()
    parents[loose] = fixed
    return cell.rearranged(parents)


def with_soma(
    cell: Morphology, node: int, radius: float = np.nan, origin: Origin = Origin.IMAGE
) -> Morphology:
    """Root the tree at a one-point soma. Nodes inside it go, and a former soma becomes neurite."""
    row, before = int(cell.rows_of(node)[0]), anatomy_of(cell)
    if before.soma and before.in_soma[row]:
        if np.isnan(radius):
            raise MorphdiamError(f"node {node} is already in the soma", about=cell.name)
        # Its other points end up inside the new one, and so go.
        cell = dataclasses.replace(
            cell, xyz=np.where(before.in_soma[:, None], before.soma.centre, cell.xyz)
        )
    is_it, was_soma = np.arange(len(cell)) == row, cell.types == SOMA
    cell = cell.with_diameters(
        np.full(len(cell), np.nan), where=was_soma | is_it, origin=Origin.FILE
    )
    cell = cell.with_diameters(
        np.full(len(cell), 2 * radius), where=is_it & (radius > 0), origin=origin
    )
    types = np.select([is_it, was_soma], [SOMA, BASAL], before.types)
    cell = dataclasses.replace(cell, types=types).rearranged(traversal.rerooted(cell.parents, row))
    return outside_soma(cell).with_notes(settled=Topic.SOMA)


def outside_soma(cell: Morphology) -> Morphology:
    """Return the cell without the neurite nodes inside a round soma, whose membrane would count
    twice.
    """
    if not (buried := defects.buried(cell)).any():
        return cell
    return without_nodes(cell.rearranged(anatomy_of(cell).parents), cell.ids[buried])


def with_type(cell: Morphology, nodes: ArrayLike, code: int) -> Morphology:
    """Give the type to these nodes' subtrees. The soma stays soma."""
    anatomy = anatomy_of(cell)
    chosen = subtrees(cell, nodes) & ~anatomy.in_soma
    typed = dataclasses.replace(cell, types=np.where(chosen, code, anatomy.types))
    return typed.with_notes(settled=Topic.TYPES)
