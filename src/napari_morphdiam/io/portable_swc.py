"""SWC that NEURON's Import3d, and so LFPy and BluePyOpt, read as we do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_morphdiam.io.discovery.sniffing import format_in
from napari_morphdiam.io.formats import format_of
from napari_morphdiam.messages import warn
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.diameter_steps import without_diameter_steps
from napari_morphdiam.tree.morphology import SOMA, Morphology
from napari_morphdiam.tree.repair import operations
from napari_morphdiam.tree.scaling import SKELETONISED, TRACED

if TYPE_CHECKING:
    import pandas as pd

# Import3d makes a table with a place for every id up to the largest.
_LARGEST_ID = 50_000_000


def for_other_programs(cell: Morphology, label: str) -> Morphology:
    if not has_own_ids(cell):
        return portable(cell)
    if cause := misread_by_import3d(cell):
        warn(
            "misread_by_import3d",
            "the node ids are kept, but NEURON's Import3d would misread the file, because "
            "{cause}; {run:standard} repairs that",
            about=label,
            cause=cause,
        )
    return cell


def has_own_ids(cell: Morphology) -> bool:
    """Return whether its ids are from SWC or from the caller, so that other files may refer to
    them.
    """
    source = cell.provenance.source
    if source is None:
        return not (cell.steps_coded(TRACED) or cell.steps_coded(SKELETONISED))
    return format_of(source) in ("swc", "eswc") or format_in(source) in ("swc", "points")


def portable(cell: Morphology) -> Morphology:
    """Return the cell, changed only as far as Import3d needs. The ids stay, if they can."""
    return _portable(cell)[0]


def _portable(cell: Morphology) -> tuple[Morphology, Ints]:
    """Also return the id that each of its nodes had before."""
    cell = without_diameter_steps(
        operations.reduce_soma(cell) if operations.has_odd_soma(cell) else cell
    )
    return operations.renumbered(cell) if misread_by_import3d(cell) else (cell, cell.ids)


def swc_columns(cell: Morphology, ids: ArrayLike) -> dict[str, NDArray[Any]]:
    """Return columns that lead from these ids to the nodes of the cell's SWC file.

    A node that the file leaves out, such as a diameter step, has the nearest that it keeps towards
    the soma.
    """
    written, before = (cell, cell.ids) if has_own_ids(cell) else _portable(cell)
    is_kept = np.isin(cell.ids, before)
    kept = traversal.roots_of(traversal.cut(anatomy_of(cell).parents, is_kept))
    by_id = np.argsort(before)
    rows = by_id[np.searchsorted(before[by_id], cell.ids[kept[cell.rows_of(ids)]])]
    return {"swc_id": written.ids[rows], **dict(zip("xyz", written.xyz[rows].T, strict=True))}


def with_swc_columns(table: pd.DataFrame, cell: Morphology) -> pd.DataFrame:
    """Add the `swc_columns` to a table with a column `id`, which is written beside the cell's SWC
    file.
    """
    return table.assign(**swc_columns(cell, table["id"].to_numpy()))


def misread_by_import3d(cell: Morphology) -> str | None:
    """Return why it would be, with its rows in the order of their ids."""
    soma, has_parent = anatomy_of(cell).soma, cell.parents >= 0
    if (late := cell.ids[has_parent & (cell.parent_ids > cell.ids)]).size:
        return f"node {late[0]} has a lower id than its parent"
    if cell.ids.max() > _LARGEST_ID:
        return "its ids are too large"
    if soma and not soma.nodes[cell.ids.argmin()]:
        return "it does not start at its soma"
    if operations.has_odd_soma(cell):
        return "its soma is an outline, or consists of points without an area"
    if len(operations.typed_apart_from_root(cell)):
        return "it has no soma, and its type changes at the root"
    ranks = np.argsort(np.argsort(cell.ids))
    # After a stem's first node, or a root that is no soma, it takes the next row for a child.
    is_first = (cell.types != SOMA) & np.where(has_parent, cell.types[cell.parents] == SOMA, True)
    is_followed = np.isin(
        np.arange(len(cell)), cell.parents[has_parent & (ranks == ranks[cell.parents] + 1)]
    )
    if (
        apart := cell.ids[is_first & ~is_followed & (traversal.child_counts(cell.parents) > 0)]
    ).size:
        return f"node {apart[0]} is not followed by its child"
    if soma and ranks[soma.nodes].max() >= soma.nodes.sum():
        return "its soma's points do not come first"
    return None
