"""Choosing nodes for synapses. No choice depends on diameters, so a cell's versions compare."""

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.membrane import PARTS, parts_of
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology

REGIONS = {"dendrite": ("basal", "apical"), **{part: (part,) for part in PARTS}}
Span = tuple[float, float | None]


def mid_dendrite(cell: Morphology) -> int:
    """Return the node halfway along the longest dendritic path, or the root if there is no
    dendrite.
    """
    return on_longest(cell, 0.5) if anatomy_of(cell).dendrite.any() else int(cell.ids[0])


def on_longest(cell: Morphology, share: float, region: str = "dendrite") -> int:
    """Return the node at this share of the region's longest path."""
    is_in, path = in_region(cell, region), _paths(cell)
    tip = np.where(is_in, path, -1).argmax()
    on_path = traversal.sum_over_subtree(anatomy_of(cell).parents, np.arange(len(cell)) == tip) > 0
    return int(cell.ids[np.where(on_path & is_in, abs(path - share * path[tip]), np.inf).argmin()])


def evenly(cell: Morphology, count: int, region: str) -> list[int]:
    """Return so many nodes at about equal steps along the cable, or all if the region
    has no more.
    """
    rows = np.flatnonzero(in_region(cell, region))
    if count < len(rows):
        reached = np.cumsum(anatomy_of(cell).lengths[rows] + 1e-9)
        places = np.searchsorted(reached, (np.arange(count) + 0.5) / max(count, 1) * reached[-1])
        # Where two fall on one node, the later ones move on, as far as there is room.
        ranks = np.arange(count)
        rows = rows[np.maximum.accumulate(places - ranks).clip(max=len(rows) - count) + ranks]
    return [int(node) for node in cell.ids[rows]]


def at_random(cell: Morphology, count: int, region: str, span: Span, seed: int) -> list[int]:
    """Return nodes drawn by the cable nearest to each, among those within `span` µm of path."""
    if not count:
        return []
    return _drawn(cell, in_region(cell, region, span), np.random.default_rng(seed).random(count))


def clustered(
    cell: Morphology,
    count: int,
    region: str,
    span: Span,
    seed: int,
    length: float,
    around: int | None,
) -> list[int]:
    """Draw nodes as `at_random` does, within `length` µm of one branch: around that node, or a
    random one.
    """
    anatomy, path, rng = anatomy_of(cell), _paths(cell), np.random.default_rng(seed)
    is_first = anatomy.stems | (traversal.child_counts(anatomy.parents)[anatomy.parents] > 1)
    branches = traversal.roots_of(traversal.cut(anatomy.parents, is_first))
    is_open, chance = np.ones(len(cell), bool), rng.random(1)
    if around is None:
        is_open = in_region(cell, region, span)
        is_long = np.bincount(branches, anatomy.lengths * (is_open & ~is_first))[branches] >= length
        (around,) = _drawn(
            cell, is_open & is_long if (is_open & is_long).any() else is_open, chance
        )
    centre = cell.rows_of(around)[0]
    is_open &= branches == branches[centre]
    # Near an end of the branch, the stretch moves inward and keeps its length.
    start = max(min(path[centre] - length / 2, path[is_open].max() - length), path[is_open].min())
    is_open &= (path >= start) & (path <= start + length + 1e-6)
    return _drawn(cell, is_open, rng.random(count))


def in_region(cell: Morphology, region: str, span: Span = (0, None)) -> Mask:
    nearest, farthest = span[0], np.inf if span[1] is None else span[1]
    parts, path = parts_of(anatomy_of(cell).types), _paths(cell)
    chosen = np.isin(parts, [PARTS.index(part) for part in REGIONS[region]])
    if not (chosen := chosen & (path >= nearest) & (path <= farthest)).any():
        raise MorphdiamError(
            f"no {region} node lies {nearest:g} to {farthest:g} µm from the soma; "
            "choose another region for the synapses",
            about=cell.name,
        )
    return np.asarray(chosen)


def _paths(cell: Morphology) -> Floats:
    return traversal.sum_from_root(anatomy_of(cell).parents, anatomy_of(cell).lengths)


def _drawn(cell: Morphology, among: Mask, chances: Floats) -> list[int]:
    anatomy, rows = anatomy_of(cell), np.flatnonzero(among)
    cable = np.where(anatomy.stems, 0, anatomy.lengths)
    weights = cable + np.bincount(anatomy.parents.clip(0), cable, minlength=len(cell)) + 1e-9
    rows = rows[np.argsort(cell.ids[rows])]  # so that the order of the file's rows plays no part
    totals = np.cumsum(weights[rows])
    return [int(node) for node in cell.ids[rows[np.searchsorted(totals, chances * totals[-1])]]]
