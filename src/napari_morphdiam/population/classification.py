"""`classify`: how well the radius scale factors at forks tell two classes of cell apart."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.features.morphometrics import MEASURED, morphometrics
from napari_morphdiam.features.neurites import KindChoice, kinds_in
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.tables.csv_writer import write_with_tables
from napari_morphdiam.messages import (
    MorphdiamError,
    Progress,
    collect_warnings,
    counted,
    ignore_progress,
    part_of,
    warn,
)
from napari_morphdiam.population.classifiers import CLASSIFIERS, scores_of
from napari_morphdiam.population.members import Cells, members_of, one_each
from napari_morphdiam.population.roc import auc_with_interval
from napari_morphdiam.tree.arrays import Ints, Mask
from napari_morphdiam.tree.morphology import Morphology

FEATURES = ["beta_mean", "beta_half_difference", "relative_leaf_number"]
# So that each fold trains on three quarters, as the paper does.
FOLDS = 4
_FEWEST_FORKS, _MOST_TRAINING_FORKS, _ROC_POINTS = 10, 1000, 101


@dataclass(frozen=True, eq=False)
class Classification:
    """The result of `classify`.

    Every table except `forks` has rows for each pair of classes, number of `features` and
    `classifier`.

    Attributes
    ----------
    auc
        The area under the ROC curve (`auc`) over branch points, the `low` and `high` ends of its
        95% interval, and the number of correctly classified cells (`cells_right`).
    votes
        For each cell, the `share` of its branch points that were classified as `class_b`, and the
        resulting `vote`.
    roc
        The ROC curves, with `class_b` as the positive class.
    forks
        The features of every branch point that was used.
    """

    auc: pd.DataFrame
    votes: pd.DataFrame = field(repr=False)
    roc: pd.DataFrame = field(repr=False)
    forks: pd.DataFrame = field(repr=False)
    split_by: str = "cell"

    def save(self, folder: PathLike) -> Path:
        """Write each table as CSV and the report as `classification.html`, and return its path."""
        from napari_morphdiam.figures.reports.population import classification_page

        tables = {name: getattr(self, name) for name in ("auc", "votes", "roc", "forks")}
        page = classification_page(tables, CLASSIFIERS, self.split_by)
        return write_with_tables(Path(folder) / "classification.html", page, tables)


def classify(
    cells: Cells,
    labels: Iterable[object],
    *,
    groups: Iterable[object] | None = None,
    neurites: KindChoice = "dendrite",
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> Classification:
    """Classify cells by their branch points, as Desai-Chowdhry et al. did.

    `cells` may be files, and every pair of `labels` is compared.

    Seven classifiers are trained on the mean and half difference of β at each branch point, and
    then again with the relative leaf number added. Each branch point is scored by a classifier that
    was not trained on its cell or, if you give `groups` such as labs, on its group.
    """
    given, kinds = list(cells), kinds_in(neurites)
    classes = one_each(labels, given, "labels")
    units = (
        list(map(str, range(len(given)))) if groups is None else one_each(groups, given, "groups")
    )
    _refuse_one_class(set(classes), "")
    members = members_of(given, lambda cell: _usable_forks(cell, kinds), part_of(progress, 0, 0.2))
    if not members:
        raise MorphdiamError("no cell has a usable branch point; use cells with measured diameters")
    forks = pd.concat(
        [
            m.kept.assign(cell=m.source, index=m.index, label=classes[m.index], unit=units[m.index])
            for m in members
        ],
        ignore_index=True,
    )
    split_by = "cell" if groups is None else "group"
    pairs = list(itertools.combinations(_usable_classes(forks, set(classes), split_by), 2))
    results = []
    for done, pair in enumerate(pairs):
        report = part_of(part_of(progress, 0.2, 1), done / len(pairs), (done + 1) / len(pairs))
        results += _study(forks[forks["label"].isin(pair)], pair, seed, report)
    auc, votes, roc = (
        pd.concat(tables, ignore_index=True) for tables in zip(*results, strict=True)
    )
    return Classification(auc, votes, roc, forks[["cell", "label", "id", *FEATURES]], split_by)


def _usable_forks(cell: Morphology, kinds: list[str]) -> pd.DataFrame:
    with collect_warnings():
        wanted = [*FEATURES, "passes_beta_filter"]
        forks = morphometrics(cell, per="fork", neurites=kinds, measures=wanted)
    sources = set(forks["diameters"]) - {MEASURED, "partly unknown"}
    usable = forks[forks["passes_beta_filter"] & ~forks["diameters"].isin(sources)]
    if len(usable):
        return usable[["id", *FEATURES]]
    cause = (
        "the cell has none"
        if forks.empty
        else "no branch point has two daughters that are both thinner than the parent"
    )
    cause = f"its diameters are {' and '.join(sorted(sources))}" if sources else cause
    raise MorphdiamError(f"no usable branch points, because {cause}", about=cell.name)


def _usable_classes(forks: pd.DataFrame, classes: set[str], split_by: str) -> list[str]:
    fewest, lacks = FOLDS if split_by == "cell" else 2, {}
    for label in sorted(classes):
        own = forks[forks["label"] == label]
        if own.empty:
            lacks[label] = f"{label} has no cell with usable branch points"
        elif (count := own["unit"].nunique()) < fewest:
            lacks[label] = f"{label} has too few {split_by}s ({count} usable, {fewest} needed)"
        elif len(own) < _FEWEST_FORKS:
            lacks[label] = f"{label} has only {counted(len(own), 'usable branch point')}"
    _refuse_one_class(classes - lacks.keys(), ", and ".join(lacks.values()))
    for lack in lacks.values():
        warn("class_left_out", "{cause}, and is left out", cause=lack)
    return sorted(classes - lacks.keys())


def _refuse_one_class(classes: set[str], cause: str) -> None:
    if len(classes) < 2:
        cause = cause or (f"all cells are of one class, {min(classes)}" if classes else "no cells")
        raise MorphdiamError(f"classification needs at least two classes: {cause}; add cells")


def _folds(units: Ints, is_positive: Mask, rng: np.random.Generator) -> Ints:
    """Deal whole units, so that each class is spread over the folds as evenly as it can be."""
    has = np.array([np.bincount(units, side) > 0 for side in (is_positive, ~is_positive)]).T
    order = rng.permutation(len(has))
    loads, folds = np.zeros((FOLDS, 2)), np.empty(len(has), dtype=np.int64)
    for unit in order[np.argsort(-has.sum(axis=1)[order], kind="stable")]:
        folds[unit] = np.lexsort((loads.sum(axis=1), loads @ has[unit]))[0]
        loads[folds[unit]] += has[unit]
    return folds[units]


def _balanced(among: Mask, is_positive: Mask, rng: np.random.Generator) -> Ints:
    """Return as many rows of each class, so that scores mean the same in every fold."""
    sides = [np.flatnonzero(among & side) for side in (is_positive, ~is_positive)]
    count = min(*map(len, sides), _MOST_TRAINING_FORKS)
    return np.concatenate([rng.choice(side, count, replace=False) for side in sides])


def _study(
    forks: pd.DataFrame, pair: tuple[str, str], seed: int, progress: Progress
) -> list[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    from sklearn.metrics import roc_curve

    rng = np.random.default_rng(seed)
    values, is_positive = forks[FEATURES].to_numpy(), (forks["label"] == pair[1]).to_numpy()
    units = pd.factorize(forks["unit"])[0]
    folds = _folds(units, is_positive, rng)
    splits = [(_balanced(folds != f, is_positive, rng), folds == f) for f in np.unique(folds)]
    runs, results = list(itertools.product((2, 3), CLASSIFIERS)), []
    for done, (count, name) in enumerate(runs):
        progress(done / len(runs), f"{pair[0]} against {pair[1]}")
        scores, used = np.empty(len(forks)), values[:, :count]
        for rows, tested in splits:
            scores[tested] = scores_of(name, used[rows], is_positive[rows], used[tested], seed)
        key = {"class_a": pair[0], "class_b": pair[1], "features": count, "classifier": name}
        by_cell = forks.assign(share=scores > 0.5).groupby(["index", "cell", "label"])["share"]
        votes = by_cell.agg(forks="size", share="mean").reset_index().drop(columns="index")
        votes["vote"] = np.select([votes["share"] < 0.5, votes["share"] > 0.5], pair, "tie")
        auc, low, high = auc_with_interval(scores, is_positive, units, seed)
        right = int((votes["vote"] == votes["label"]).sum())
        found = {"auc": auc, "low": low, "high": high, "cells_right": right, "cells": len(votes)}
        false_rates = np.linspace(0, 1, _ROC_POINTS)
        true_rates = np.interp(false_rates, *roc_curve(is_positive, scores)[:2])
        curve = {"false_positive_rate": false_rates, "true_positive_rate": true_rates}
        votes = pd.DataFrame(key | {str(name): votes[name] for name in votes})
        results.append((pd.DataFrame([key | found]), votes, pd.DataFrame(key | curve)))
    return results
