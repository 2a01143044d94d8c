"""SWC that NEURON's Import3d, and so LFPy and BluePyOpt, read as we do."""

import numpy as np

from napari_morphdiam.io.names import format_of
from napari_morphdiam.io.sniffing import format_in
from napari_morphdiam.messages import warn
from napari_morphdiam.tree import repairs, traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import SOMA, Morphology
from napari_morphdiam.tree.scaling import SKELETONISED, TRACED
from napari_morphdiam.tree.seams import without_seams

# Import3d makes a table with a place for every id up to the largest.
_LARGEST_ID = 50_000_000


def for_other_programs(cell: Morphology, label: str) -> Morphology:
    if not has_own_ids(cell):
        return portable(cell)
    if cause := misread_by_import3d(cell):
        warn(
            f"{label}: the node ids are kept, but NEURON's Import3d would misread the file, "
            f"because {cause}; `convert --standard` repairs that"
        )
    return cell


def has_own_ids(cell: Morphology) -> bool:
    """Whether its ids are from SWC or from the caller, so that other files may refer to them."""
    source = cell.provenance.source
    if source is None:
        return not {TRACED, SKELETONISED} & set(cell.provenance.steps)
    return format_of(source) in ("swc", "eswc") or format_in(source) in ("swc", "points")


def portable(cell: Morphology) -> Morphology:
    """Changed only as far as Import3d needs. The ids stay, if they can."""
    cell = without_seams(repairs.reduce_soma(cell) if repairs.has_odd_soma(cell) else cell)
    return repairs.standardised(cell) if misread_by_import3d(cell) else cell


def misread_by_import3d(cell: Morphology) -> str | None:
    """Why it would be, with its rows in the order of their ids."""
    soma, has_parent = anatomy_of(cell).soma, cell.parents >= 0
    if (late := cell.ids[has_parent & (cell.parent_ids > cell.ids)]).size:
        return f"node {late[0]} has a lower id than its parent"
    if cell.ids.max() > _LARGEST_ID:
        return "its ids are too large"
    if soma and not soma.nodes[cell.ids.argmin()]:
        return "it does not start at its soma"
    if repairs.has_odd_soma(cell):
        return "its soma is an outline, or consists of points without an area"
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
