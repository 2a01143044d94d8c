"""A skeleton's radii from the cross-sections of its mask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.shaft.sample_points import SamplePoints
from napari_morphdiam.imaging.volume import Volume, interpolated
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

_RAYS, _STEPS, _AT_ONCE = 24, 40, 1000
# A ray this many times as long as the median one has run into a spine or a branch.
_LONGEST = 1.7
# Sections that are this much higher than wide, as a rule, were drawn in an image with its blur.
_STRETCHED = 1.3


def section_radii(cell: Morphology, inside: NDArray[Any], corner: Floats, volume: Volume) -> Floats:
    """Return the radii of circles with the same area.

    `inside` starts at `corner` in µm, and the cell's own radii are distances to its surface.
    """
    sample_points = SamplePoints(cell.xyz, cell.parents, volume)
    if not len(sample_points):
        return cell.radii
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    angles = angles[:: _RAYS // 2] if volume.is_flat else angles
    nearest = np.interp(sample_points.places, sample_points.node_places, cell.radii)
    reach = 4 * nearest + 2 * volume.voxel[: 2 if volume.is_flat else 3].max()
    rays = np.empty((len(sample_points), len(angles)))
    for rows in np.split(np.arange(len(rays)), range(_AT_ONCE, len(rays), _AT_ONCE)):
        ways = np.cos(angles)[:, None] * sample_points.across[rows, None]
        ways += np.sin(angles)[:, None] * sample_points.up[rows, None]
        steps = reach[rows, None] * (np.arange(_STEPS) + 0.5) / _STEPS
        places = sample_points.xyz[rows, None, None] + ways[:, :, None] * steps[:, None, :, None]
        shares = interpolated(
            inside.view(np.uint8), np.moveaxis((places - corner) / volume.voxel, -1, 0)
        )
        # Up to the first gap, so that nothing beyond it counts.
        rays[rows] = np.minimum.accumulate(shares, axis=2).mean(axis=2) * reach[rows, None]

    widths = rays[:, 0] + rays[:, len(angles) // 2]
    radii = widths / 2
    if not volume.is_flat:
        heights, is_level = (
            rays[:, _RAYS // 4 :: _RAYS // 2].sum(axis=1),
            abs(sample_points.up[:, 2]) > 0.8,
        )
        if not is_level.any() or np.median((heights - _STRETCHED * widths)[is_level]) < 0:
            spans = np.median(rays + np.roll(rays, _RAYS // 2, axis=1), axis=1, keepdims=True)
            radii = np.sqrt((np.minimum(rays, _LONGEST * spans / 2) ** 2).mean(axis=1))
    found = sample_points.at_nodes(
        sample_points.running_median(np.minimum(radii, 2.5 * nearest), 1)
    )
    return np.where(found > 0, found, cell.radii)
