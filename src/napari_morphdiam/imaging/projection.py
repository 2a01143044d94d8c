"""The projection of the part of an image that a cell lies in."""

import numpy as np

from napari_morphdiam.figures.gallery import Backdrop
from napari_morphdiam.imaging.overlap import lies_in
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

_VOXELS_AT_ONCE = 50_000_000


def projection_under(cell: Morphology, volume: Volume, view: Floats) -> Backdrop:
    """Take the brightest voxels along the line of sight, or the darkest for dark neurites."""
    if not lies_in(cell, volume):
        text = f"it does not lie in {volume.name}; check the voxel size, and the cell's units"
        raise MorphdiamError(text, about=cell.name)
    right, up = abs(view).argmax(axis=1).tolist()
    depth = 3 - right - up
    if abs(view).max(axis=1).min() < 0.9999 or (volume.is_flat and depth != 2):
        raise MorphdiamError("the image cannot be projected in this view; look along its z axis")
    margin = 0.2 * np.ptp(cell.xyz, axis=0).max() * (np.arange(3) != depth) + 3
    corners = volume.indices(
        np.array([cell.xyz.min(axis=0) - margin, cell.xyz.max(axis=0) + margin])
    )
    low, high = np.sort(corners, axis=0).round().clip(0, volume.shape - 1).astype(int)
    size = high - low + 1
    slices = max(_VOXELS_AT_ONCE // int(size[0] * size[1]), 1)
    parts = []
    for z in range(low[2], high[2] + 1, slices):
        block, _ = volume.block(np.r_[low[:2], z], np.r_[high[:2], min(z + slices - 1, high[2])])
        parts.append([extreme(block, axis=depth, keepdims=True) for extreme in (np.min, np.max)])
        typical = float(np.median(block[::4, ::4]))
    darkest, brightest = (
        extreme(np.concatenate(own, axis=2), axis=depth).astype(np.float32)
        for extreme, own in zip((np.min, np.max), zip(*parts, strict=True), strict=True)
    )
    is_dark = typical - np.percentile(darkest, 0.5) > np.percentile(brightest, 99.5) - typical
    values = darkest if is_dark else brightest
    edges = (volume.origin + np.array([low - 0.5, high + 0.5]) * volume.voxel) @ view.T
    return Backdrop(values.T if right < up else values, tuple(edges.T.ravel().tolist()))
