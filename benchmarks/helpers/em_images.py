"""Real dendrites' shapes, from electron microscopy, as a light microscope would show them."""

import numpy as np
import pandas as pd
import tifffile
from scipy.ndimage import gaussian_filter

import napari_morphdiam as md
from benchmarks.helpers.real_images import DATA

MASK_VOXEL = np.array([0.032, 0.032, 0.04])
# The blur's full width at half maximum in µm, and the voxel in masks' voxels, along x, y and z.
OPTICS = {
    "confocal": (np.array([0.24, 0.24, 0.7]), np.array([2, 2, 6])),
    "two-photon": (np.array([0.5, 0.5, 1.8]), np.array([4, 4, 12])),
}
MARGIN, PHOTONS, BACKGROUND = 2.0, 300, 5


def dendrites():
    """Each mask, in z, y, x order, with the table of its shaft."""
    files = sorted((DATA / "images/em").glob("*.tif"))
    return [(tifffile.imread(file), pd.read_csv(file.with_suffix(".csv"))) for file in files]


def side_by_side(shapes, optics, seed=0):
    """The image, its voxel size, the centrelines as one cell, and their rows of the tables."""
    blur, binning = OPTICS[optics]
    voxel, parts, tables, left = MASK_VOXEL * binning, [], [], 0
    margin = np.ceil(MARGIN / voxel).astype(int)
    for mask, table in shapes:
        filled = np.pad(
            mask > 0, [(0, -n % b) for n, b in zip(mask.shape, binning[::-1], strict=True)]
        )
        z, y, x = np.array(filled.shape) // binning[::-1]
        binned = filled.reshape(z, binning[2], y, binning[1], x, binning[0]).mean(axis=(1, 3, 5))
        parts.append(np.pad(binned, [(m, m) for m in margin[::-1]]))
        table = table.assign(dendrite=len(tables))
        table[["x", "y", "z"]] += (margin + (left, 0, 0)) * voxel - (voxel - MASK_VOXEL) / 2  # noqa: RUF005
        tables.append(table)
        left += parts[-1].shape[2]
    size = np.max([part.shape for part in parts], axis=0)
    dye = np.dstack([np.pad(p, [(0, n) for n in (size - p.shape) * (1, 1, 0)]) for p in parts])
    light = PHOTONS * gaussian_filter(dye, (blur / voxel / 2.3548)[::-1]) + BACKGROUND
    rows = pd.concat(tables, ignore_index=True)
    ids = np.arange(len(rows)) + 1
    cell = md.Morphology.from_nodes(
        ids=ids,
        types=np.full(len(ids), 3),
        xyz=rows[["x", "y", "z"]].to_numpy(),
        radii=np.full(len(ids), np.nan),
        parent_ids=np.where(rows["dendrite"].duplicated(), ids - 1, -1),
    )
    return np.random.default_rng(seed).poisson(light).astype(np.uint16), voxel, cell, rows
