"""Score every measured cell with the model that never saw its lab, and with the baselines."""

import zlib
from functools import cache

import numpy as np
import pandas as pd

import napari_morphdiam as md
from benchmarks.corpus import CELLS, RESULTS, fold_model, in_parallel, manifest
from napari_morphdiam.diameters.evaluation import Truth
from napari_morphdiam.diameters.model_files import read_model
from napari_morphdiam.messages import collect_warnings
from tests.resampling import area_and_length, denser, sparser

COUNTS = (1, 2, 5, 10, 20, 50)
NOISE = 0.15
LAB_CELLS = 3

load_model = cache(read_model)
load_manifest = cache(manifest)


def coverage(truth, estimate):
    bounds = estimate.intervals().set_index("id").loc[truth.cell.ids[truth.rows]]
    true = truth.cell.diameters[truth.rows]
    inside = (bounds["low"] <= true) & (true <= bounds["high"])
    return {"coverage": np.average(inside, weights=truth.lengths), "cable": truth.lengths.sum()}


def calibrations(truth, entry):
    """Each way of predicting this cell: its name, and the arguments of `estimate`."""
    rng = np.random.default_rng(zlib.crc32(entry["file"].encode()))
    yield "trained", {}
    yield "no cell type", {"cell_type": "other"}
    yield "constant", {"model": "constant"}
    yield "reed2021", {"model": "reed2021"}
    yield "stems", {"cell": truth.hidden(but_initial=True), "keep_initial": True}
    for count in COUNTS:
        exact = truth.measurements(count)
        yield f"{count} measured", {"measured": exact}
        noisy = {node: d * np.exp(rng.normal(0, NOISE)) for node, d in exact.items()}
        yield f"{count} noisy", {"measured": noisy}
    # As the scores define it: without the axon.
    hidden = truth.hidden()
    no_axon = hidden.with_diameters(np.full(len(hidden), np.nan), where=hidden.types == 2)
    yield "input resistance", {"cell": no_axon, "input_resistance": truth.input_resistance * 1e6}
    mates = load_manifest().query(
        "lab == @entry['lab'] and cell_class == @entry['cell_class'] and file != @entry['file']"
    )
    if len(mates) >= LAB_CELLS:
        files = mates["file"].sample(LAB_CELLS, random_state=rng)
        yield "lab cells", {"lab_cells": [md.read(CELLS / file) for file in files]}


def resampling_changes(cell, predicted, options):
    area, length = area_and_length(predicted)
    changes = {}
    for name, resample in (("half", denser), ("twice", sparser)):
        new_area, new_length = area_and_length(md.predict(resample(cell), **options))
        changes[f"area_{name}"] = abs(new_area / area - 1)
        changes[f"area_per_length_{name}"] = abs(new_area / new_length / (area / length) - 1)
    return changes


def score_cell(entry):
    rows = []
    with collect_warnings():
        truth = Truth(md.read(CELLS / entry["file"]))
        usual = {"model": load_model(fold_model(entry["fold"])), "cell_type": entry["cell_class"]}
        for method, options in calibrations(truth, entry):
            try:
                estimate = md.estimate(**{"cell": truth.hidden()} | usual | options)
            except md.MorphdiamError:
                continue  # Such as reed2021 on a class that it lacks. The tables count the cells.
            row = {"file": entry["file"], "method": method} | truth.score(estimate.cell.diameters)
            if method in ("trained", "10 measured", "10 noisy", "input resistance", "lab cells"):
                row |= coverage(truth, estimate)
            if method == "trained":
                row |= resampling_changes(truth.hidden(), estimate.cell, usual)
            # Sampling is slow, so a tenth of the cells, picked by their names, stand for all.
            if (
                method in ("trained", "10 measured")
                and zlib.crc32(entry["file"].encode()) % 10 == 0
            ):
                with_axon = truth.cell.types == 2
                bare = truth.hidden().with_diameters(np.zeros(len(truth.cell)), where=with_axon)
                low, high = md.estimate(bare, **usual | options).input_resistance_interval()
                row["resistance_covered"] = float(low <= truth.input_resistance <= high)
            rows.append(row)
    return rows


if __name__ == "__main__":
    scores = in_parallel(score_cell, manifest().to_dict("records"))
    pd.DataFrame([row for rows in scores for row in rows]).to_csv(RESULTS / "ours.csv", index=False)
