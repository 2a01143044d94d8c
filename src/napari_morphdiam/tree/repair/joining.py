"""Joining loose pieces to the cell."""

import numpy as np

from napari_morphdiam.messages import Message, refused, warn
from napari_morphdiam.notes import note
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check import defects
from napari_morphdiam.tree.morphology import Morphology

# The work grows with the square of this.
_MOST_PIECES = 10_000
# Micrometres. A wider gap is likelier a stray piece than a break in the tracing.
_USUAL_GAP = 20.0


def join_pieces(cell: Morphology, *, widest_gap: float = np.inf) -> Morphology:
    """Again and again, join the piece that has an end nearest to what is already joined.

    A piece with a soma and neurites of its own is another cell, and is left alone.
    """
    anatomy = anatomy_of(cell)
    parents, loose = anatomy.parents, defects.loose_roots(anatomy)
    if not loose.any():
        return cell
    if loose.sum() > _MOST_PIECES:
        text = "{count:,} pieces are too many to join; use {option:drop_pieces}"
        raise refused("too_many_pieces", text, about=cell.name, count=loose.sum())
    from scipy.spatial import KDTree

    pieces = traversal.roots_of(parents)
    is_end = (parents < 0) | (traversal.child_counts(parents) == 0)
    is_cell = np.bincount(pieces, defects.other_somata(cell, anatomy), minlength=len(cell)) > 0
    ends = np.flatnonzero(is_end & loose[pieces] & ~is_cell[pieces])
    gaps, anchors = np.full(len(ends), np.inf), np.zeros(len(ends), dtype=int)
    by_piece = np.argsort(pieces, kind="stable")
    sorted_pieces = pieces[by_piece]

    joins: list[tuple[int, int, float]] = []
    piece = pieces[~loose[pieces]][0]
    while len(ends):
        rows = by_piece[slice(*np.searchsorted(sorted_pieces, [piece, piece + 1]))]
        distances, nearest = KDTree(cell.xyz[rows]).query(cell.xyz[ends])
        nearest = rows[nearest]
        if anatomy.soma and not joins:  # an end inside the soma belongs to it, whatever is nearer
            outside = np.linalg.norm(cell.xyz[ends] - anatomy.soma.centre, axis=1)
            outside = (outside - np.nan_to_num(anatomy.soma.radius)).clip(0)
            nearest = np.where(outside <= distances, anatomy.soma.hub, nearest)
            distances = np.minimum(outside, distances)
        anchors, gaps = np.where(distances < gaps, nearest, anchors), np.minimum(distances, gaps)
        best = int(gaps.argmin())
        if gaps[best] > widest_gap:
            break
        joins.append((ends[best], anchors[best], gaps[best]))
        piece = pieces[ends[best]]
        ends, gaps, anchors = (array[pieces[ends] != piece] for array in (ends, gaps, anchors))

    if left := int(loose.sum()) - len(joins):
        warn(
            "pieces_left_loose",
            "{count:# piece} left loose, because each is too far away or has its own soma; "
            "{option:drop_pieces} removes loose pieces",
            about=cell.name,
            count=left,
        )
    if not joins:
        return cell
    tops, anchors, gaps = (np.array(column) for column in zip(*joins, strict=True))
    if (wide := int((gaps > _USUAL_GAP).sum())) and not np.isfinite(widest_gap):
        note("wide_joins", about=cell.name, count=wide, gap=_USUAL_GAP)
    parents = traversal.rerooted(parents, tops).copy()
    parents[tops] = anchors
    text = "{count:# piece} joined, over gaps of up to {gap:.3g} um"
    step = Message("pieces_joined", text, count=len(joins), gap=gaps.max())
    return cell.rearranged(parents).with_step(step)
