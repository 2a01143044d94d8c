"""Small rendered images with known diameters."""

from functools import cache

import numpy as np
import tifffile

import napari_morphdiam as md
from napari_morphdiam.imaging.rendering import render
from napari_morphdiam.tree.drawn_paths import evenly

VOXEL, BLUR = np.array([0.2, 0.2, 0.8]), np.array([0.5, 0.5, 1.5])
SOMA, FORK, BEND = (10, 25, 8), (35, 25, 8), (48, 36, 11)
THICK_TIP, THIN_TIP = (66, 36, 11), (62, 8, 5)


@cache
def y_cell(thin=1.0):
    """A soma, a 3 µm trunk, a bent 1.8 µm branch and a straight thin one."""
    xyz, radii, parents, fork = [SOMA], [5.0], [-1], None
    for corners, diameter in (
        ([(15.5, 25, 8), FORK], 3),
        ([FORK, BEND, THICK_TIP], 1.8),
        ([FORK, THIN_TIP], thin),
    ):
        points = evenly(np.array(corners, float), 1)[bool(fork) :]
        parents += [fork or 1, *range(len(xyz) + 1, len(xyz) + len(points))]
        xyz += points.tolist()
        radii += [diameter / 2] * len(points)
        fork = fork or len(xyz)
    types = [1] + [3] * (len(xyz) - 1)
    ids = np.arange(len(xyz)) + 1
    return md.Morphology.from_nodes(ids=ids, types=types, xyz=xyz, radii=radii, parent_ids=parents)


@cache
def y_stack(thin=1.0):
    stack = render(y_cell(thin), VOXEL, BLUR, (21, 230, 370))
    stack.flags.writeable = False
    return stack


def without_radii(cell):
    unknown = np.full(len(cell), np.nan)
    return cell.with_diameters(unknown, where=np.isnan(unknown), origin=md.Origin.FILE)


def two_channels(path):
    """As ImageJ saves them, with the cell in the second."""
    about = {"axes": "ZCYX", "unit": "um", "spacing": VOXEL[2]}
    stack = np.stack([y_stack() * 0, y_stack()], axis=1)
    tifffile.imwrite(path, stack, imagej=True, resolution=1 / VOXEL[:2], metadata=about)
    return path


def slices(folder):
    """With the files that gather in such a folder."""
    folder.mkdir()
    for number, plane in enumerate(y_stack(), start=1):
        tifffile.imwrite(folder / f"{number}.tif", plane)
    (folder / "Thumbs.db").write_bytes(b"\xd0\xcf")
    md.write(y_cell(), folder / "mine.swc")
    return folder
