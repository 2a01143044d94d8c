"""Tracing real stacks, degraded copies of them, and rendered cells, each beside a baseline."""

import dataclasses
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import zoom
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import KDTree, distance_matrix

import napari_morphdiam as md
from benchmarks.helpers import microscope, real_images
from benchmarks.helpers.corpus import CELLS, RESULTS
from benchmarks.helpers.real_images import OLFACTORY, SPINY_VOXEL, VOXEL, tips_of
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check.doubled_cable import samples_of

CLASSES = (
    *("granule", "interneuron", "neocortical_pyramidal", "spiny_projection"),
    *("hippocampal_pyramidal", "purkinje", "retinal_ganglion", "motoneuron"),
)
# A voxel in µm, and the objective's aperture.
OPTICS = (((0.25, 0.25, 0.7), 1.1), ((0.33, 0.33, 1.0), 0.8), ((0.5, 0.5, 1.5), 0.6))
FIELD, MARGIN = (75, 75, 30), 16


def without_the_image(points):
    """The shortest tree of straight lines through these points."""
    before = breadth_first_order(minimum_spanning_tree(distance_matrix(points, points)), 0, False)[
        1
    ]
    ids = np.arange(len(points))
    return md.Morphology.from_nodes(
        ids=ids, types=3 + 0 * ids, xyz=points, radii=ids * np.nan, parent_ids=before.clip(-1)
    )


def noisy(stack):
    """77 photons at full brightness, over a background that rises from 8 to 18 across the image."""
    rng, background = np.random.default_rng(0), np.linspace(8, 18, stack.shape[2])
    photons = rng.poisson(0.3 * stack + background)
    return (3 * photons + rng.normal(100, 4, stack.shape)).astype(np.uint16), VOXEL


def coarse(stack):
    smaller = zoom(stack.astype(np.float32), (1, 0.6, 0.6), order=1)
    return smaller, VOXEL * ((np.array(stack.shape) - 1) / (np.array(smaller.shape) - 1))[::-1]


def olfactory_table():
    rows = {}
    for number in OLFACTORY:
        stack, gold = real_images.olfactory(number)
        root, tips = gold.xyz[0] * VOXEL, tips_of(gold) * VOXEL
        cells = {
            "The root": md.trace_cell(stack, voxel_size=VOXEL, root=root),
            "The root and the tips": md.trace_cell(stack, voxel_size=VOXEL, root=root, tips=tips),
            "Straight lines between root and tips, no image": without_the_image(
                np.r_[[root], tips]
            ),
        }
        for text, (image, voxel) in {
            "The root, with noise and a sloping background": noisy(stack),
            "The root, with pixels of 0.55 µm": coarse(stack),
        }.items():
            cells[text] = md.trace_cell(image, voxel_size=voxel, root=root)
        for text, cell in cells.items():
            rows.setdefault(text, []).append(real_images.olfactory_scores(cell, gold))
    for text, scores in rows.items():
        listed = (f"{a:.2f} / {b:.2f}" for a, b in [*scores, np.median(scores, axis=0)])
        print(f"| {text} | {' | '.join(listed)} |", np.median(scores, axis=0).round(3), flush=True)


def spiny_dendrites():
    figure, axes = plt.subplots(3, figsize=(8, 15), layout="constrained")
    for time, plot in enumerate(axes):
        stack, lines = real_images.spiny(time)
        cell = md.trace_cell(stack, voxel_size=SPINY_VOXEL, root=lines.xyz[lines.parents < 0][2])
        ours, theirs = (samples_of(c, 0.2).xyz / (1, 1, 2) for c in (cell, lines))
        found = (KDTree(ours).query(theirs)[0] < 1).mean()
        print(f"spiny {time}: {found:.1%} found within 1 µm (2 in z); {len(tips_of(cell))} tips")
        real_images.draw_over(plot, stack, SPINY_VOXEL, {"lime": lines, "red": cell})
    RESULTS.mkdir(parents=True, exist_ok=True)
    figure.savefig(RESULTS / "spiny_traced.png", dpi=80)


def middles_of_cells(count, seed):
    """Of each class in turn, the dendrites near the soma."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        files = sorted((CELLS / CLASSES[number % len(CLASSES)]).rglob("*.gz"))
        for file in rng.permutation(files):
            repairs = dict.fromkeys(("reroot", "reduce_soma", "drop_pieces", "drop_repeats"), True)
            cell = md.read(file)
            soma = anatomy_of(cell).soma
            if not soma or not 4 < soma.radius < 13 or len(cell) > 20_000:
                continue
            cell = md.repair(cell, resample=1, **repairs)
            is_out = (abs(cell.xyz - cell.xyz[0]) > FIELD).any(axis=1) | anatomy_of(cell).axon
            cell = cell.rearranged(cell.parents, traversal.sum_from_root(cell.parents, is_out) == 0)
            if 500 < cell.edge_lengths.sum() < 3500 and (cell.radii > 0.12).all():
                yield dataclasses.replace(cell, xyz=cell.xyz - cell.xyz.min(axis=0) + MARGIN)
                break


def resistance(cell):
    return Cable(cell, md.Membrane()).input_impedance()


def rendered_cells(count=16, seed=2):
    """Other seeds gave the cells that the tracer was developed on."""
    rows = []
    for number, gold in enumerate(middles_of_cells(count, seed)):
        voxel, aperture = OPTICS[number % len(OPTICS)]
        voxel = np.array(voxel)
        shape = tuple(((gold.xyz.max(axis=0) + MARGIN) / voxel).astype(int)[::-1])
        light = microscope.light_of(gold, voxel, microscope.point_spread(aperture, voxel)[0], shape)
        stack = microscope.Exposure(light, (100, 300)[number % 2])[tuple(map(slice, shape))]
        cell = md.trace_cell(stack, voxel_size=voxel)
        score = md.score(cell, gold)
        models = (
            md.measure(cell, stack, voxel_size=voxel).filled(),
            md.predict(gold, model="constant"),
        )
        errors = [abs(resistance(model) / resistance(gold) - 1) for model in models]
        rows.append([score.diadem, score.cable_f1, *errors])
        print(gold.name, np.round(rows[-1], 3), file=sys.stderr, flush=True)
    diadem, cable, error, baseline = np.array(rows).T
    print(
        f"{len(rows)} rendered cells, medians: DIADEM {np.median(diadem):.2f}, cable F1 "
        f"{np.median(cable):.2f}, input resistance off by {np.median(error):.1%} (worst "
        f"{error.max():.0%}); the true tree at 2 µm by {np.median(baseline):.0%}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("olfactory_table", "spiny_dendrites", "rendered_cells"):
        globals()[part]()
