"""Tracing real images of many kinds, each beside a baseline, and whether confidences hold.

The overlays are saved in `build/benchmarks`.
"""

import sys
import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import tifffile
from skimage.filters import threshold_otsu
from skimage.measure import label

import napari_morphdiam as md
from benchmarks.helpers import real_images
from benchmarks.helpers.corpus import CELLS, RESULTS, in_parallel
from napari_morphdiam.imaging.autotrace import confidence
from napari_morphdiam.imaging.autotrace.contrast import is_dark
from napari_morphdiam.imaging.autotrace.tracer import Tracer
from napari_morphdiam.imaging.files import as_volume
from napari_morphdiam.messages import collect_warnings
from training.tracer import confidence as fitting
from training.tracer.specimens import read_trees

IMAGES = real_images.DATA / "images"


def thresholded(image, voxel):
    """The baseline: the skeleton of the largest region above Otsu's threshold."""
    regions = label(image > threshold_otsu(image))
    return md.skeletonise(regions == np.bincount(regions[regions > 0]).argmax(), voxel_size=voxel)


def cable_f1(cell, gold, tolerance):
    return md.score(cell, gold, tolerance=tolerance, reroot=True).cable_f1


def flat_scores(entry):
    image, voxel = tifffile.imread(entry["file"]), (entry["pixel_um"],) * 2 + (1,)
    given = {"voxel_size": voxel, "root": (entry["root_x"], entry["root_y"])}
    shipped = confidence.shipped_model
    with collect_warnings():
        cells = {"threshold": thresholded(image, voxel), "ours": md.trace_cell(image, **given)}
        confidence.shipped_model = cache(lambda: entry["model"])
        cells["kind unseen"] = md.trace_cell(image, **given)
        confidence.shipped_model = shipped
        gold = md.read(entry["file"].removesuffix("tif") + "swc")
        return {name: cable_f1(cell, gold, 4 * voxel[0]) for name, cell in cells.items()}


def bigneuron():
    table = fitting.bigneuron(IMAGES / "bigneuron")
    examples = fitting.examples(read_trees(CELLS), IMAGES / "bigneuron", seed=0)
    without = {
        kind: fitting.fit([one for one in examples if one.kind != kind], seed=0)
        for kind in table["kind"].unique()
    }
    entries = [entry | {"model": without[entry["kind"]]} for entry in table.to_dict("records")]
    table = table.join(pd.DataFrame(in_parallel(flat_scores, entries)))
    table.to_csv(RESULTS / "bigneuron.csv", index=False)
    columns = ["ours", "kind unseen", "f1_0.2.0", "threshold", "f1_neutube"]
    rows = table.groupby("kind")[columns].mean()
    rows.loc["mean over the kinds"] = rows.mean()
    rows.loc["all images"] = table[columns].mean()
    rows.loc["held back"] = table.query("held_back")[columns].mean()
    rows.loc["with neuTube's result"] = table.dropna(subset="f1_neutube")[columns].mean()
    rows.loc["images under 0.6"] = (table[columns] < 0.6).sum()
    print(rows.round(3).to_string())


def confidences(entry):
    """Of the stretches that hang on a right one, and whether each is right."""
    voxel = (entry["pixel_um"],) * 2 + (1,)
    tracer = Tracer.of(as_volume(entry["file"], voxel_size=voxel), None, dark=False)
    with collect_warnings():
        nodes = tracer.candidates(np.array([entry["root_x"], entry["root_y"], 0]))
    judged = fitting.real(entry)
    return tracer.confidences(nodes)[0][judged.firsts], judged.is_right


def calibration():
    entries = fitting.bigneuron(IMAGES / "bigneuron").query("held_back").to_dict("records")
    given, is_right = map(np.concatenate, zip(*in_parallel(confidences, entries), strict=True))
    table = pd.DataFrame({"confidence": given, "right": is_right})
    groups = table.groupby(pd.cut(given, np.linspace(0, 1, 6)), observed=True)
    print(groups.mean().assign(stretches=groups.size()).round(2).to_string())
    print(
        f"Brier score {np.mean((given - is_right) ** 2):.3f}; always the mean {is_right.var():.3f}"
    )


def clutter():
    rows = {}
    for name, stack, voxel, root in real_images.sources("clutter"):
        gold = md.read(IMAGES / f"clutter/{name}.swc")
        cells = md.trace_cell(stack, voxel_size=voxel, root=root), thresholded(stack, voxel)
        rows[name] = [cable_f1(cell, gold, 1) for cell in cells]
    table = pd.DataFrame(rows, index=["ours", "threshold"])
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())
    cell = md.trace_cell(IMAGES / "spiny/whole_field.tif", root=(10, 36, 34))
    print(f"The whole field of spiny dendrites: {cell.edge_lengths.sum():.0f} µm")


def assorted():
    figures = [plt.subplots(3, 5, figsize=(20, 12), layout="constrained") for _ in range(2)]
    for place, (name, image, voxel, root) in enumerate(real_images.sources("assorted")):
        stack = image.reshape(-1, *image.shape[-2:]).astype(float)
        stack *= -1 if is_dark(as_volume(image, voxel_size=voxel), root) else 1
        for (_, axes), start in zip(figures, (root, None), strict=True):
            with collect_warnings() as said:
                cell = md.trace_cell(image, voxel_size=voxel, root=start)
            real_images.draw_over(axes.flat[place], stack, voxel, {"red": cell})
            axes.flat[place].plot(*(cell.xyz[0] / voxel)[:2], "c+")
            axes.flat[place].set_title(f"{name}, {cell.edge_lengths.sum():,.0f} µm")
            print(name, "no root" if start is None else "root", [message.code for message in said])
    for (figure, _), name in zip(figures, ("with", "without"), strict=True):
        figure.savefig(RESULTS / f"assorted_{name}_root.png", dpi=95)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    RESULTS.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[1:] or ("bigneuron", "calibration", "clutter", "assorted"):
        globals()[part]()
