"""The real stacks with their reference tracings, and scores in the units that those are in."""

import dataclasses

import numpy as np
import pandas as pd
import tifffile
from matplotlib.collections import LineCollection

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from napari_morphdiam.tree.morphology import Provenance
from napari_morphdiam.tree.traversal import child_counts

DATA = CELLS.parent
OLFACTORY, VOXEL, SPINY_VOXEL = (
    (1, 2, 7, 9),
    np.array([0.3296, 0.3296, 1]),
    np.array([0.12, 0.12, 1]),
)


def olfactory(number):
    """The stack, and its gold standard in voxels."""
    folder = "diadem/images" if number == 1 else "images/olfactory"
    gold = md.read(DATA / f"diadem/pairs/gold/OP_{number}.swc", units="um")
    return tifffile.imread(DATA / f"{folder}/OP_{number}.tif"), gold


def spiny(time):
    stem = DATA / f"images/spiny/time_{time}"
    return tifffile.imread(stem.with_suffix(".tif")), md.read(stem.with_suffix(".swc"))


def sources(folder):
    """Yield the name, image, voxel size and root of each image."""
    for entry in pd.read_csv(DATA / "images" / folder / "sources.csv").itertuples():
        voxel, root = (np.array(v.split(","), float) for v in (entry.voxel_size, entry.root_um))
        yield (
            entry.name,
            tifffile.imread(DATA / "images" / folder / f"{entry.name}.tif"),
            voxel,
            root,
        )


def tips_of(cell):
    return cell.xyz[child_counts(cell.parents) == 0]


def olfactory_scores(cell, gold):
    """DIADEM and cable F1 of a cell in µm."""
    test = dataclasses.replace(cell, xyz=cell.xyz / VOXEL, provenance=Provenance())
    score = md.score(test, gold, preset="olfactory", tolerance=4, reroot=True)
    return score.diadem, score.cable_f1


def draw_over(axes, stack, voxel, cells):
    """`cells` maps colours to cells in µm."""
    top = stack.max(axis=0).astype(float)
    axes.imshow((top - np.median(top)).clip(0) ** 0.6, cmap="gray")
    for colour, cell in cells.items():
        rows, xy = np.flatnonzero(cell.parents >= 0), (cell.xyz / voxel)[:, :2]
        edges = np.stack([xy[rows], xy[cell.parents[rows]]], axis=1)
        axes.add_collection(LineCollection(edges, colors=colour, linewidths=0.9))
    axes.set_axis_off()
