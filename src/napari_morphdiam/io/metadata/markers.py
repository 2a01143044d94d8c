"""Placing a file's spines and markers on the cell's nodes, and keeping them in an SWC header."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_morphdiam.notes import note
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.markers import Markers
from napari_morphdiam.tree.morphology import Morphology

# Micrometres from the neurite's surface. A marker that is farther marks something else.
_FARTHEST = 5.0
_CANDIDATES, _IDS_PER_LINE = 16, 12


class Marker(NamedTuple):
    name: str
    xyz: Sequence[float]


def with_markers(cell: Morphology, found: Sequence[Marker], path: Path) -> Morphology:
    """Give each marker to the node at the end of its nearest edge."""
    if not found:
        return cell
    rows, gaps = _nearest_edges(cell, np.array([marker.xyz for marker in found], dtype=float))
    is_near = gaps <= _FARTHEST + np.nan_to_num(cell.radii[rows])
    if not is_near.all():
        note("markers_dropped", about=path, count=(~is_near).sum(), distance=_FARTHEST)
    if not is_near.any():
        return cell
    markers = Markers(rows[is_near], np.array([marker.name for marker in found])[is_near])
    if markers.is_spine.any():
        note("spines_without_membrane", about=path)
    return dataclasses.replace(cell, markers=markers)


def _nearest_edges(cell: Morphology, xyz: Floats) -> tuple[Ints, Floats]:
    from scipy.spatial import KDTree

    ends = cell.xyz
    edges = np.where(cell.parents[:, None] < 0, 0, ends[cell.parents] - ends)
    ranks = list(range(1, min(_CANDIDATES, len(cell)) + 1))
    xyz = np.nan_to_num(xyz).clip(-1e15, 1e15)
    # In ascending order, so that a marker on a node goes to it, and not to one of its children.
    rows = np.sort(np.hstack([KDTree(ends + t * edges).query(xyz, ranks)[1] for t in (0, 0.5)]))
    offsets, edges = xyz[:, None] - ends[rows], edges[rows]
    shares = ((offsets * edges).sum(axis=2) / (edges**2).sum(axis=2).clip(1e-18)).clip(0, 1)
    gaps = np.linalg.norm(offsets - shares[..., None] * edges, axis=2).round(6)
    return rows[np.arange(len(xyz)), gaps.argmin(axis=1)], gaps.min(axis=1)


def marker_lines(cell: Morphology) -> Iterator[str]:
    """Each has a name in JSON, and an id for each marker. Some programs need short lines."""
    if cell.markers is not None:
        for name in np.unique(cell.markers.names).tolist():
            ids = cell.ids[cell.markers.rows[cell.markers.names == name]].tolist()
            for start in range(0, len(ids), _IDS_PER_LINE):
                yield json.dumps([name, *ids[start : start + _IDS_PER_LINE]])


def with_marker_lines(cell: Morphology, lines: Sequence[str]) -> Morphology:
    """A damaged line is passed over, and so is a marker whose node has been deleted."""
    names, ids = list[str](), list[int]()
    for line in lines:
        try:
            name, *nodes = json.loads(line)
            ids += np.array([int(node) for node in nodes], dtype=np.int64).tolist()
            names += [str(name)] * len(nodes)
        except (ValueError, TypeError, OverflowError, RecursionError):
            continue
    if not (is_there := np.isin(ids, cell.ids)).any():
        return cell
    markers = Markers(cell.rows_of(np.array(ids)[is_there]), np.array(names)[is_there])
    return dataclasses.replace(cell, markers=markers)
