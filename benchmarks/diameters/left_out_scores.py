"""Score every measured cell with the model that never saw its lab, and with the baselines."""

import contextlib
import zlib
from functools import cache

import numpy as np
import pandas as pd
from resampling import area_and_length, denser, sparser

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, RESULTS, fold_model, in_parallel, manifest
from napari_morphdiam.diameters.evaluation import GroundTruth
from napari_morphdiam.diameters.model_files import read_model
from napari_morphdiam.messages import collect_warnings

COUNTS = (1, 2, 5, 10, 20, 50)
NOISE = 0.15
WITH_INTERVALS = (
    "trained",
    "10 measured",
    "10 noisy",
    "5 asked",
    "10 asked",
    "20 asked",
    "50 asked",
)
WITH_INTERVALS += ("input resistance", "lab cells")
LAB_CELLS = 3

load_model = cache(read_model)
load_manifest = cache(manifest)


def coverage(truth, estimate):
    bounds = estimate.intervals().set_index("id").loc[truth.cell.ids[truth.rows]]
    true = truth.cell.diameters[truth.rows]
    inside = (bounds["low"] <= true) & (true <= bounds["high"])
    found = {"coverage": np.average(inside, weights=truth.lengths), "cable": truth.lengths.sum()}
    with contextlib.suppress(md.MorphdiamError):  # a cell in pieces has no input resistance
        low, high = estimate.input_resistance_interval()
        found["resistance_covered"] = float(low <= truth.input_resistance <= high)
        found["resistance_reach"] = np.sqrt(high / low) - 1
    return found


def calibrations(truth, entry, first):
    """Each way of predicting this cell: its name, and the arguments of `estimate`."""
    rng = np.random.default_rng(zlib.crc32(entry["file"].encode()))
    yield "trained", {}
    yield "no cell type", {"cell_type": "other"}
    yield "constant", {"model": "constant"}
    yield "reed2021", {"model": "reed2021"}
    yield "stems", {"cell": truth.hidden(but_initial=True), "keep_initial": True}
    yield "10 measured", {"measured": truth.measurements(10)}
    asked = first.measure_next(max(COUNTS))
    pairs = zip(asked, truth.cell.diameters[truth.cell.rows_of(asked)], strict=True)
    known = [(node, diameter) for node, diameter in pairs if diameter > 0]
    for count in COUNTS if entry["held_back"] else [10]:
        yield f"{count} asked", {"measured": dict(known[:count])}
        if entry["held_back"]:
            noisy = {node: d * np.exp(rng.normal(0, NOISE)) for node, d in known[:count]}
            yield f"{count} noisy", {"measured": noisy}
    yield "input resistance", {"input_resistance": truth.input_resistance * 1e6}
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
        truth = GroundTruth(md.read(CELLS / entry["file"]))
        usual = {"model": load_model(fold_model(entry["fold"])), "cell_type": entry["cell_class"]}
        usual |= {"axon": "drop"}  # as the scores define the input resistance
        first = md.estimate(truth.hidden(), **usual)
        for method, options in calibrations(truth, entry, first):
            try:
                estimate = md.estimate(**{"cell": truth.hidden()} | usual | options)
            except md.MorphdiamError:
                continue  # Such as reed2021 on a class that it lacks. The tables count the cells.
            row = {"file": entry["file"], "method": method} | truth.score(estimate.cell.diameters)
            if method in WITH_INTERVALS:
                row |= coverage(truth, estimate)
            if method == "trained":
                row |= resampling_changes(truth.hidden(), estimate.cell, usual)
            rows.append(row)
    return rows


if __name__ == "__main__":
    scores = in_parallel(score_cell, manifest().to_dict("records"))
    pd.DataFrame([row for rows in scores for row in rows]).to_csv(RESULTS / "ours.csv", index=False)
