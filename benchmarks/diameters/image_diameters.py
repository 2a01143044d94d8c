"""Diameters measured in synthetic stacks of real cells, alone and with the model.

The cells are from the labs that were held back, and each is predicted by a model that never saw its
lab (run `fold_models` first). `--development` takes the other labs, to try ideas on.
"""

import dataclasses
import itertools
import sys

import numpy as np
import pandas as pd

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, RESULTS, fold_model, in_parallel, manifest
from benchmarks.helpers.microscope import Exposure, light_of, point_spread
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.tree.anatomy import anatomy_of

# The objective's aperture, with a voxel size that is usual for it.
OPTICS = [(1.1, (0.11, 0.11, 0.4)), (0.8, (0.16, 0.16, 0.6)), (0.5, (0.25, 0.25, 1.2))]
PHOTONS = (1000, 150, 40)
MOST_CABLE, MOST_VOXELS, TRACING_ERROR = 4000, 2e9, np.array([0.08, 0.08, 0.25])


def dendrites_of(path):
    cell = md.read(path)
    cell = md.repair(cell, reduce_soma=True, drop_pieces=True, drop_repeats=True)
    anatomy = anatomy_of(cell)
    cell = cell.rearranged(anatomy.parents, ~anatomy.axon)
    cell = md.repair(cell, drop_pieces=True)
    margin = 11 + np.nanmax(cell.radii)
    return dataclasses.replace(cell, xyz=cell.xyz - cell.xyz.min(axis=0) + margin), margin


def chosen_cells(development, count):
    """A cell from each lab in turn, of those small enough to render."""
    cells = manifest().query("held_back != @development").sample(frac=1, random_state=0)
    cells = cells.iloc[np.argsort(cells.groupby("lab").cumcount().to_numpy(), kind="stable")]
    chosen = []
    for row in cells.to_dict("records"):
        with collect_warnings():
            cell, _ = dendrites_of(CELLS / row["file"])
        voxels = (cell.xyz.max(axis=0) / OPTICS[0][1]).prod()
        fits = cell.edge_lengths.sum() < MOST_CABLE and voxels < MOST_VOXELS
        if fits and (cell.radii > 0).all() and anatomy_of(cell).soma and len(cell) > 150:
            chosen.append(row)
        if len(chosen) == count:
            return chosen
    return chosen


def scores(gold, cell):
    anatomy = anatomy_of(gold)
    errors = abs(np.log(cell.diameters / gold.diameters))[anatomy.dendrite]
    ours, true = (Cable(c, md.Membrane()).input_impedance() for c in (cell, gold))
    return np.exp(np.average(errors, weights=anatomy.lengths[anatomy.dendrite])), abs(
        ours / true - 1
    )


def image_alone(traced, found):
    """Every diameter that the image gives, however rough, and the nearest where there is none."""
    from scipy.spatial import KDTree

    own = found.nodes["diameter"].fillna(found.nodes["rough"]).to_numpy()
    known = np.isfinite(own)
    nearest = KDTree(traced.xyz[known]).query(traced.xyz)[1]
    return traced.with_diameters(own[known][nearest], where=anatomy_of(traced).dendrite)


def trials(case):
    row, (aperture, voxel), spines = case
    with collect_warnings():
        gold, margin = dendrites_of(CELLS / row["file"])
        voxel, is_dendrite = np.array(voxel), anatomy_of(gold).dendrite
        kernel, blur = point_spread(aperture, voxel)
        shape = tuple(((gold.xyz.max(axis=0) + margin) / voxel).astype(int)[::-1])
        light = light_of(gold, voxel, kernel, shape, spines=spines)
        slips = np.random.default_rng(0).normal(0, TRACING_ERROR, gold.xyz.shape)
        traced = dataclasses.replace(
            gold, xyz=gold.xyz + slips, radii=np.where(is_dendrite, np.nan, gold.radii)
        )
        options = {"model": fold_model(row["fold"]), "cell_type": row["cell_class"]}

        def scored(cell):  # on the true centreline, so that only the diameters differ
            return scores(gold, dataclasses.replace(cell, xyz=gold.xyz))

        results = []
        for photons in PHOTONS:
            result = {
                "file": row["file"],
                "spines": spines,
                "blur": round(blur, 2),
                "photons": photons,
            }
            try:
                found = md.measure(traced, Exposure(light, photons), voxel_size=voxel)
            except md.MorphdiamError:
                results.append(result | {"refused": 1})
                continue
            errors = abs(found.nodes["diameter"] / gold.diameters - 1)[is_dendrite]
            result |= {
                "refused": 0,
                "found_blur": found.blur / blur,
                "trusted": errors.notna().mean(),
                "error": errors.median(),
                "within_20": (errors.dropna() < 0.2).mean(),
                "confidence": found.nodes["confidence"][is_dendrite][errors.notna()].mean(),
                "spine_factor": found.spine_factor,
            }
            for name, cell in (
                ("image", image_alone(traced, found)),
                ("model", md.predict(traced, **options)),
                ("both", found.filled(**options)),
            ):
                result[f"fold_{name}"], result[f"rin_{name}"] = scored(cell)
            results.append(result)
    return results


def main():
    development = "--development" in sys.argv
    cells = chosen_cells(development, 12 if development else 20)
    cases = list(itertools.product(cells, OPTICS, (False, True)))
    table = pd.DataFrame([result for found in in_parallel(trials, cases) for result in found])
    table.to_csv(RESULTS / "image_diameters.csv", index=False)
    print(f"{len(cells)} cells, {len(table)} stacks, {table['refused'].sum()} refused. Medians:")
    numbers = table.drop(columns=["file", "refused"])
    for keys in (["spines", "blur", "photons"], ["spines"]):
        print(numbers.groupby(keys).median().round(3).to_string())
    is_close = table[["rin_image", "rin_model", "rin_both"]] < 0.1
    print("Input resistance within 10%:", is_close.groupby(table["spines"]).mean(), sep="\n")


if __name__ == "__main__":
    main()
