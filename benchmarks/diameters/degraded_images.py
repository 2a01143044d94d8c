"""Real images, blurred further, binned or dimmed: their dendrites must keep their diameters.

A row gives the fold change of the median diameter, the share of nodes that are trusted in both
images, and of those the share that stay within 20%, beside their mean confidence.
"""

import dataclasses
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

import napari_morphdiam as md
from benchmarks.helpers.corpus import RESULTS, in_parallel
from benchmarks.helpers.real_images import SPINY_VOXEL, sources, spiny
from napari_morphdiam.messages import collect_warnings

ADDED_BLUR, ADDED_NOISE = 0.2, 0.005  # µm, a Gaussian's sigma; a share of the image's range


def degraded(image, voxel, cell):
    """Yield the name, image, voxel size and tracing of each copy."""
    rng, values = np.random.default_rng(0), image.astype(np.float32)
    noise = ADDED_NOISE * np.ptp(values) * rng.standard_normal(image.shape, np.float32)
    sigmas = (0, ADDED_BLUR / voxel[1], ADDED_BLUR / voxel[0])
    yield "blurred", gaussian_filter(values, sigmas) + noise, voxel, cell
    depth, height, width = np.array(image.shape) // (1, 2, 2)
    binned = values[:, : 2 * height, : 2 * width].reshape(depth, height, 2, width, 2).mean((2, 4))
    shifted = dataclasses.replace(cell, xyz=cell.xyz - voxel * (0.5, 0.5, 0))
    yield "binned", binned, voxel * (2, 2, 1), shifted
    yield "halved", image // 2, voxel, cell


def diameters_in(found):
    return found.nodes["diameter"].fillna(found.nodes["rough"])


def changes(case):
    name, image, voxel, cell, stain = case
    rows = []
    with collect_warnings():
        before = md.measure(cell, image, voxel_size=voxel, stain=stain)
        for change, copy, size, tracing in degraded(image, voxel, cell):
            after = md.measure(tracing, copy, voxel_size=size, stain=stain)
            ratio = diameters_in(after).median() / diameters_in(before).median()
            kept = (after.nodes["diameter"] / before.nodes["diameter"]).dropna()
            rows.append(
                {
                    "image": name,
                    "change": change,
                    "stain": f"{before.stain}, {after.stain}",
                    "median": diameters_in(before).median(),
                    "fold": max(ratio, 1 / ratio),
                    "trusted": len(kept) / len(cell),
                    "within 20%": (abs(kept - 1) < 0.2).mean(),
                    "confidence": after.nodes["confidence"][kept.index].mean(),
                }
            )
    return rows


def cases(stain):
    for time in range(3):
        image, cell = spiny(time)
        yield f"time_{time}", image, SPINY_VOXEL, cell, stain
    for name, image, voxel, root in (*sources("assorted"), *sources("clutter")):
        if image.ndim == 3:
            if not (file := RESULTS / f"traced_{name}.swc").exists():
                md.write(md.trace_cell(image, voxel_size=voxel, root=root), file)
            yield name, image, voxel, md.read(file), stain


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    RESULTS.mkdir(parents=True, exist_ok=True)
    for stain in sys.argv[1:] or ("detected", "filled"):
        results = in_parallel(changes, cases(None if stain == "detected" else stain))
        table = pd.DataFrame([row for rows in results for row in rows])
        print(f"With the stain {stain}:", table.round(2).to_string(index=False), sep="\n")
        print(table.groupby("change")["fold"].agg(["median", "max"]).round(2).to_string())
