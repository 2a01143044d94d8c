"""From a path of voxels to a smooth curve in the middle of its neurite."""

import numpy as np

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.autotrace.foreground import Foreground
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.drawn_paths import evenly

_DISC = np.array([(u, v) for u in range(-2, 3) for v in range(-2, 3) if u * u + v * v < 6])


def smoothed(points: Floats, sigma: float) -> Floats:
    """The curve is mirrored through its ends, so that these stay in place."""
    from scipy.ndimage import gaussian_filter1d

    if (count := min(len(points) - 1, 8)) < 2:
        return points
    padded = np.pad(points, ((count, count), (0, 0)), mode="reflect", reflect_type="odd")
    inner = gaussian_filter1d(padded, sigma, axis=0)[count + 1 : -count - 1]
    return np.vstack([points[0], inner, points[-1]])


def _across(points: Floats) -> tuple[Floats, Floats]:
    """Return unit vectors across the curve: in the xy plane, and across both."""
    rows = np.arange(len(points))
    along = points[(rows + 2).clip(max=rows[-1])] - points[(rows - 2).clip(0)] + (1e-6, 0, 0)
    side = np.c_[along[:, 1], -along[:, 0], 0 * rows]
    up = np.cross(along, side)
    side, up = (v / np.linalg.norm(v, axis=1, keepdims=True).clip(1e-300) for v in (side, up))
    return side, up


def centred(foreground: Foreground, path: Floats, *, clear: float, keep_end: bool) -> Floats:
    """The first point stays, and so do those within `clear` µm, which lie in its neurite."""
    spacing, sigma = parameters.NODE_SPACING * foreground.pixel, parameters.CURVE_SMOOTHING
    points = evenly(smoothed(evenly(path, foreground.pixel), 1.5 * sigma), spacing)
    if len(points) < 3:
        return points
    freedom = np.clip(np.arange(len(points)) * spacing / (2 * clear + spacing) - 0.5, 0, 1)
    freedom[-1] *= not keep_end
    side, up = _across(points)
    disc = _DISC[:, :1] * side[:, None] + _DISC[:, 1:] * up[:, None] * (not foreground.is_flat)
    disc *= np.maximum(foreground.voxel / 2, 0.9 * foreground.pixel)
    weights = foreground.sample(foreground.centreline, points[:, None] + disc) ** 3
    shifts = (weights[..., None] * disc).sum(axis=1) / weights.sum(axis=1)[:, None].clip(1e-30)
    return smoothed(points + freedom[:, None] * shifts, 0.6 * sigma)
