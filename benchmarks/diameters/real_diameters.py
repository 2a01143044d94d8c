"""Diameters from real shapes and real images: electron microscopy, and one tree on three days."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import napari_morphdiam as md
from benchmarks.helpers import em_images
from benchmarks.helpers.corpus import RESULTS
from benchmarks.helpers.real_images import OLFACTORY, SPINY_VOXEL, VOXEL, olfactory, spiny
from napari_morphdiam.figures.colours import BLUE, ORANGE
from napari_morphdiam.tree.traversal import child_counts


def known_shapes(shapes):
    for optics in em_images.OPTICS:
        image, voxel, cell, rows = em_images.side_by_side(shapes, optics)
        found = md.measure(cell, image, voxel_size=voxel)
        errors, of_model, of_median = (
            abs(diameters / rows["diameter"] - 1)[rows["scored"]]
            for diameters in (
                found.filled().diameters,
                md.predict(cell).diameters,
                rows["diameter"].median(),
            )
        )
        trusted = found.nodes[rows["scored"]].query("status == 'measured'")
        print(
            f"{optics}: median error {errors.median():.1%} (model alone {of_model.median():.0%}, "
            f"the true median everywhere {of_median.median():.0%}); "
            f"{len(trusted) / len(errors):.0%}"
            f" trusted, of which {(errors[trusted.index] < 0.2).mean():.0%} within 20% at a mean "
            f"confidence of {trusted['confidence'].mean():.2f}; {found.about_image()}"
        )


def masks(shapes):
    ratios, tips = [], []
    for mask, table in shapes:
        cell = md.skeletonise(mask > 0, voxel_size=em_images.MASK_VOXEL)
        scored = table[table["scored"]]
        nearest = KDTree(cell.xyz).query(scored[["x", "y", "z"]])[1]
        ratios += (cell.diameters[nearest] / scored["diameter"]).tolist()
        whole = md.skeletonise(mask > 0, voxel_size=em_images.MASK_VOXEL, keep_spines=True)
        tips.append([(child_counts(c.parents) == 0).sum() for c in (cell, whole)])
    off = np.array(ratios) - 1
    print(f"masks: {np.median(off):+.1%} at the median, error {np.median(abs(off)):.1%}")
    print("  tips without and with spines:", *np.transpose(tips))


def three_days():
    medians, figure = [], Figure(figsize=(6, 11.3), layout="constrained")
    for time, axes in enumerate(figure.subplots(3)):
        image, cell = spiny(time)
        found = md.measure(cell, image, voxel_size=SPINY_VOXEL)
        filled = found.filled()
        medians.append(pd.Series(filled.diameters).groupby(np.cumsum(cell.parents < 0)).median())
        print(f"day {time}:", medians[-1].round(2).tolist(), found.about_image(), found.summary())
        draw_outline(axes, image, filled, (found.nodes["status"] == "measured").to_numpy())
    print("largest over smallest:", (np.max(medians, 0) / np.min(medians, 0)).round(2))
    figure.savefig(RESULTS / "spiny_measured.jpg", dpi=110)


def draw_outline(axes, image, cell, is_trusted):
    axes.imshow(image.max(axis=0) ** 0.7, cmap="gray")
    rows, xy = np.flatnonzero(cell.parents >= 0), cell.xyz[:, :2]
    ahead = np.where(
        np.r_[cell.parents[1:], -1] >= 0, np.arange(len(cell)) + 1, np.arange(len(cell))
    )
    along = xy[ahead] - xy[np.where(cell.parents < 0, np.arange(len(cell)), cell.parents)]
    across = along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True).clip(1e-9)
    for side in (-1, 1):
        edge = (xy + side * cell.radii[:, None] * across) / SPINY_VOXEL[:2]
        lines = np.stack([edge[rows], edge[cell.parents[rows]]], axis=1)
        colours = np.where(is_trusted[rows], ORANGE, BLUE)
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=1))
    axes.set_axis_off()


def membrane_label():
    for number in OLFACTORY:
        image, gold = olfactory(number)
        cell = dataclasses.replace(gold, xyz=gold.xyz * VOXEL, radii=np.nan * gold.radii)
        for stain in (None, "membrane"):
            found = md.measure(cell, image, voxel_size=VOXEL, stain=stain)
            print(
                f"OP_{number}: {found.about_image()}; median "
                f"{np.median(found.filled().diameters):.2f}"
                f" µm; {(found.nodes['status'] == 'measured').mean():.0%} trusted"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    RESULTS.mkdir(parents=True, exist_ok=True)
    known_shapes(em_images.dendrites())
    masks(em_images.dendrites())
    three_days()
    membrane_label()
