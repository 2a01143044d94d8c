"""The nodes of the neighbouring slices, shown faintly in the one that is seen."""

from typing import Any

import numpy as np

from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers, overlays
from napari_morphdiam.viewer.frames import micrometres_per

_SLICES, _MOST = 6, 5000
# napari shows a point of a cell within so many µm of the slice.
_IN_SLICE = 0.5


def slice_depth(viewer: Any) -> float:
    dims = viewer.dims
    return float(dims.point[-3] * (micrometres_per(dims.units[-3] if dims.units else None) or 1))


def nearby_nodes(viewer: Any, cell: Morphology, spacing: float) -> dict[str, Any] | None:
    """Return the arguments of a Points layer; None unless single slices of the stack are shown."""
    dims = viewer.dims
    if dims.ndim < 3 or dims.ndim - 3 in dims.displayed or dims.thickness[-3] > 0:
        return None
    depth = slice_depth(viewer)
    apart = abs(cell.xyz[:, 2] - depth)
    rows = np.flatnonzero((apart > _IN_SLICE) & (apart < _SLICES * spacing))
    rows = rows[:: 1 + len(rows) // _MOST]
    colours = layers.colours_by_type(cell, rows) if len(rows) else np.empty((0, 4))
    colours[:, 3] = 0.5 * (1 - apart[rows] / (_SLICES + 1) / spacing)
    xyz = np.c_[cell.xyz[rows, :2], np.full(len(rows), depth)]
    return overlays.dots_at(xyz, "nearby nodes", colours)
