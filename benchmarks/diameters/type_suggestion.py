"""The suggested cell type with each cell's lab left out, and what it does to the diameters."""

from functools import cache

import numpy as np
import pandas as pd

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, FOLDS, fold_model, in_parallel, manifest
from napari_morphdiam.diameters.cell_types import CONFIDENT, inputs_of
from napari_morphdiam.diameters.evaluation import SCORES
from napari_morphdiam.diameters.model_files import read_model
from napari_morphdiam.messages import collect_warnings
from training.cell_types import train

load_model = cache(read_model)


def inputs_in(file):
    with collect_warnings():
        return inputs_of(md.read(CELLS / file))


def scores_of(entry):
    types = {"none": "other", "suggested": entry["used"], "true": entry["cell_class"]}
    with collect_warnings():
        cell, model = md.read(CELLS / entry["file"]), load_model(fold_model(entry["fold"]))
        scores = {t: md.evaluate(cell, model=model, cell_type=t) for t in set(types.values())}
    return [{"type": name, **entry, **scores[used]} for name, used in types.items()]


def main():
    cells = manifest()
    inputs = np.array(in_parallel(inputs_in, cells["file"]))
    for fold in range(FOLDS):
        tested = (cells["fold"] == fold).to_numpy()
        found = list(map(train(inputs[~tested], cells[~tested]), inputs[tested]))
        cells.loc[tested, "suggested"] = [suggestion.cell_type for suggestion in found]
        cells.loc[tested, "confidence"] = [suggestion.confidence for suggestion in found]
    cells["taken"] = cells["confidence"] >= CONFIDENT
    cells["used"] = cells["suggested"].where(cells["taken"], "other")
    typed = cells[cells["cell_class"] != "other"].eval("right = suggested == cell_class")
    for name, own in {"All labs": typed, "Held back": typed[typed["held_back"]]}.items():
        commonest = own["cell_class"].value_counts(normalize=True).max()
        print(
            f"{name}: {own['right'].mean():.0%} of {len(own)} right; {commonest:.0%} of one class"
        )
        print(f"{own['taken'].mean():.0%} taken, {own[own['taken']]['right'].mean():.0%} right")
    print(typed.groupby("cell_class")["right"].agg(["size", "mean"]).round(2))

    neurons = cells[~cells["cell_class"].isin(["astrocyte", "microglia"])]
    scores = pd.DataFrame(
        [r for rows in in_parallel(scores_of, neurons.to_dict("records")) for r in rows]
    )
    for name, own in {"All labs": scores, "Held back": scores[scores["held_back"]]}.items():
        print(name, own.groupby("type")[list(SCORES)].agg(["median", "mean"]).round(4), sep="\n")


if __name__ == "__main__":
    main()
