"""Train the classifier that suggests a cell type: `python -m training.cell_types FOLDER`."""

import argparse
import dataclasses
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

import napari_morphdiam as md
from napari_morphdiam.diameters.cell_types import FORMAT_VERSION, SHIPPED, TypeClassifier, inputs_of
from napari_morphdiam.diameters.model_files import rounded
from napari_morphdiam.diameters.network import Network
from napari_morphdiam.io.files import write_files
from napari_morphdiam.tree.arrays import Floats
from training.corpus import credit_for, lab_folds, weight_among

_NETWORKS, _FOLDS = 5, 5


def train(inputs: Floats, cells: pd.DataFrame) -> TypeClassifier:
    """`cells` has each row's `lab` and `cell_class`. The mixed bag `other` is left out."""
    is_typed = (cells["cell_class"] != "other").to_numpy()
    inputs, cells = inputs[is_typed], cells[is_typed]
    folds = cells["lab"].map(lab_folds(cells["lab"].tolist(), _FOLDS)).to_numpy()
    trials = []
    for fold in np.unique(folds):
        blind = _fit(inputs[folds != fold], cells[folds != fold])
        tested = (folds == fold) & cells["cell_class"].isin(blind.classes).to_numpy()
        truth = np.searchsorted(blind.classes, cells["cell_class"].to_numpy(str)[tested])
        trials.append((blind.scores(inputs[tested]), truth))

    def surprise(temperature: float) -> float:
        return -sum(
            float(log_softmax(scores / temperature, axis=1)[np.arange(len(truth)), truth].sum())
            for scores, truth in trials
        )

    best = minimize_scalar(surprise, bounds=(0.5, 5), method="bounded")
    return dataclasses.replace(_fit(inputs, cells), temperature=round(float(best.x), 3))


def _fit(inputs: Floats, cells: pd.DataFrame) -> TypeClassifier:
    labels = cells["cell_class"].to_numpy(str)
    bare = TypeClassifier(sorted(set(labels)), np.nanmean(inputs, 0), np.nanstd(inputs, 0), [])
    weights = weight_among(cells.groupby(["lab", "cell_class"])["lab"].transform("size").to_numpy())
    networks = []
    for seed in range(_NETWORKS):
        net = MLPClassifier(32, alpha=1, max_iter=300, learning_rate_init=0.01, random_state=seed)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            net.fit(bare.standardised(inputs).clip(-4, 4), labels, weights / weights.mean())
        networks.append(Network.of({"weights": net.coefs_, "biases": net.intercepts_}))
    return dataclasses.replace(bare, networks=networks)


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.cell_types", description=__doc__)
    parser.add_argument("folder", type=Path, help="cells, with a manifest.csv")
    folder = parser.parse_args().folder
    cells = pd.read_csv(folder / "manifest.csv")
    trained = train(np.array([inputs_of(md.read(folder / file)) for file in cells["file"]]), cells)
    credit = credit_for(cells[cells["cell_class"] != "other"])
    record = {"format_version": FORMAT_VERSION, **dataclasses.asdict(trained), "credit": credit}
    write_files({SHIPPED: (json.dumps(record, default=rounded) + "\n").encode()})
    print(SHIPPED)


if __name__ == "__main__":
    main()
