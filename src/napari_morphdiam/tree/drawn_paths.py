"""A cell from separately drawn paths."""

from collections.abc import Sequence

import numpy as np

from napari_morphdiam.messages import Message, MorphdiamError, warn
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import BASAL, SOMA, Morphology, Origin

# Micrometres between nodes, which lets an end join another path between two of its vertices.
_SPACING = 1.0


def evenly(points: Floats, spacing: float) -> Floats:
    """Return the same ends, and points at equal distances along the path between them."""
    reached = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    places = np.linspace(0, reached[-1], max(round(reached[-1] / spacing), 1) + 1)
    return np.column_stack([np.interp(places, reached, part) for part in points.T])


def _subdivided(points: Floats) -> Floats:
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if lengths.sum() > 1e6:
        raise MorphdiamError("a path is over a metre long; check the layer's scale and units")
    steps = [evenly(points[i : i + 2], _SPACING)[1:] for i in np.flatnonzero(lengths > 0)]
    return np.concatenate([points[:1], *steps])


def cell_from_paths(
    paths: Sequence[Floats], *, soma: tuple[Floats, float] | None, gap: float, name: str
) -> Morphology:
    """An end within `gap` of another path, or of the soma (centre, radius), joins it.

    The narrowest gaps close first, and none that would make a loop.
    """
    from scipy.spatial import KDTree

    chains = [_subdivided(path) for path in paths]
    if soma:
        chains.insert(0, soma[0][None])
    sizes = np.array([len(chain) for chain in chains])
    firsts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(chains)), sizes)
    xyz, ids = np.concatenate(chains), np.arange(sizes.sum())
    is_soma = (ids == 0) & bool(soma)
    cell = Morphology.from_nodes(
        ids=ids + 1,
        types=np.where(is_soma, SOMA, BASAL),
        xyz=xyz,
        radii=np.where(is_soma, soma[1] if soma else 0, np.nan),
        parent_ids=np.where(np.isin(ids, firsts), -1, ids),
        origins=np.where(is_soma, Origin.TYPED, Origin.FILE),
        name=name,
    )
    ends, offers = np.unique(np.r_[firsts, firsts + sizes - 1])[bool(soma) :], []
    for end, near in zip(ends, KDTree(xyz).query_ball_point(xyz[ends], gap), strict=True):
        offers += [(np.linalg.norm(xyz[end] - xyz[row]), end, row) for row in near]
        if soma and (outside := np.linalg.norm(xyz[end] - soma[0]) - soma[1]) <= gap:
            offers.append((outside, end, 0))
    pieces, used, doubled = np.arange(len(chains)), set(), []
    for distance, end, row in sorted(offers):
        ours, theirs = pieces[owners[[end, row]]]
        if ours != theirs and end not in used:
            cell = edits.joined(cell, row + 1, end + 1) if row else edits.joined(cell, end + 1, 1)
            pieces[pieces == ours] = theirs
            used.add(end)
            if distance == 0:
                doubled.append((end + 1, row + 1))
    parent_of = dict(zip(cell.ids.tolist(), cell.parent_ids.tolist(), strict=True))
    cell = edits.without_nodes(cell, [a if parent_of[a] == b else b for a, b in doubled])
    if (count := len(set(pieces.tolist()))) > 1:
        warn(
            "paths_in_pieces",
            "the paths form {count} pieces, over {gap:.3g} µm apart; join them",
            about=name,
            count=count,
            gap=gap,
        )
    step = Message("drawn", "made from {count:# drawn path}", count=len(paths))
    return edits.outside_soma(cell).with_step(step)
