"""What the report on a fit shows: test scores, correlations, Rall's rule and autocorrelation.

Each comes as a table to read, or as the tables that its panels plot, by their titles.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import correlate

from napari_morphdiam import plugins
from napari_morphdiam.diameters.equations import FEATURES, EquationSet
from napari_morphdiam.diameters.evaluation import SCORES, GroundTruth
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

_LONGEST_LAG = 600
_FEWEST_LAGS = 8
_POINTS_PER_CELL = 400
Panels = dict[str, pd.DataFrame]


def correlations(nodes: pd.DataFrame, groups: Iterable[tuple[str, str]]) -> Panels:
    """Return the squared correlations of diameter and features, for each tree and node class."""
    grouped = nodes.rename(columns={"diameter": "D"}).groupby(["tree", "class"])
    return {
        ", ".join(group).replace("_", " "): grouped.get_group(group)[["D", *FEATURES]].corr() ** 2
        for group in groups
    }


def prediction_scores(
    equations: EquationSet, training: Sequence[Morphology], test: Sequence[Morphology]
) -> tuple[pd.DataFrame, Panels, list[str]]:
    """Also return the reasons why any cells could not be predicted."""
    sets = {"training": (training, False)}
    if test:
        sets |= {"test": (test, False), "test, with initial diameters": (test, True)}
    rows, plotted, skipped = [], {}, []
    for label, (cells, keep_initial) in sets.items():
        scores, pairs = [], [np.empty((0, 2))]
        for cell in cells:
            try:
                with collect_warnings(), plugins.silenced():
                    truth = GroundTruth(cell)
                    hidden = truth.hidden(but_initial=keep_initial)
                    found = predict(hidden, model=equations, keep_initial=keep_initial).diameters
            except MorphdiamError as refusal:
                skipped.append(str(refusal))
                continue
            scores.append(truth.score(found))
            shown = truth.rows[:: 1 + len(truth.rows) // _POINTS_PER_CELL]
            pairs.append(np.c_[cell.diameters[shown], found[shown]])
        plotted[label] = pd.DataFrame(np.concatenate(pairs), columns=["true", "predicted"])
        medians = pd.DataFrame(scores, columns=list(SCORES)).median()
        rows.append({"cells": label, "number": len(scores), **medians.to_dict()})
    return pd.DataFrame(rows), plotted, skipped


def rall_rule(nodes: pd.DataFrame) -> tuple[pd.DataFrame, Panels]:
    plotted = {str(tree): rall_forks(own) for tree, own in nodes.groupby("tree", sort=False)}
    rows = []
    for tree, forks in plotted.items():
        ratios = forks["children"] / forks["parent"]
        rows.append(
            {
                "tree": tree,
                "forks": len(forks),
                "r2": forks.corr().to_numpy()[0, 1] ** 2,
                "median_ratio": ratios.median(),
                "lower_quartile": ratios.quantile(0.25),
                "upper_quartile": ratios.quantile(0.75),
            }
        )
    return pd.DataFrame(rows), plotted


def decay(nodes: pd.DataFrame) -> tuple[pd.DataFrame, Panels]:
    rows, plotted = [], {}
    for tree, own in nodes.groupby("tree", sort=False):
        found = autocorrelation([cell["diameter"].to_numpy() for _, cell in own.groupby("cell")])
        curves = {"measured": found.values, "fitted": found.fitted} if found else {}
        plotted[str(tree)] = pd.DataFrame(curves)
        if found:
            rows.append(
                {
                    "tree": tree,
                    "λ1 (nodes)": found.short,
                    "λ2 (nodes)": found.long,
                    "mean node spacing (µm)": own["length"].mean(),
                }
            )
    return pd.DataFrame(rows), plotted


def rall_forks(nodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row per fork: the `parent` diameter to the power 3/2, and that sum over its
    `children`.
    """
    children = nodes[nodes["class"] == "branch_child"].dropna(subset="PD")
    powers = children.assign(own=children["diameter"] ** 1.5, above=children["PD"] ** 1.5)
    forks = powers.groupby(["cell", "parent"]).agg(
        parent=("above", "first"), children=("own", "sum"), count=("own", "size")
    )
    return forks.loc[forks["count"] > 1, ["parent", "children"]].reset_index(drop=True)


@dataclass(frozen=True)
class Autocorrelation:
    """By lag in nodes, with its fit by two exponentials, whose constants are in nodes too."""

    values: Floats
    fitted: Floats
    short: float
    long: float


def autocorrelation(runs: list[Floats]) -> Autocorrelation | None:
    """Return the mean over cells, each given as its diameters in depth-first order.

    None if too short.
    """
    varied = [run - run.mean() for run in runs if len(run) >= 2 * _FEWEST_LAGS and np.ptp(run) > 0]
    if not varied:
        return None
    lags = np.arange(min(_LONGEST_LAG, int(np.median([len(run) for run in varied])) // 2))
    curves = [np.r_[correlate(run, run)[len(run) - 1 :] / (run @ run), 0 * lags] for run in varied]
    values = np.mean([curve[: len(lags)] for curve in curves], axis=0)

    def curve(parameters: Floats) -> Floats:
        share, first, second = parameters[0], *np.exp(parameters[1:])
        return np.asarray(share * np.exp(-lags / first) + (1 - share) * np.exp(-lags / second))

    start = [0.5, np.log(len(lags) / 50), np.log(len(lags) / 3)]
    bounds = ([0, -3, -3], [1, 12, 12])

    def misfit(parameters: Floats) -> Floats:
        return np.asarray(curve(parameters) - values)

    best = least_squares(misfit, start, bounds=bounds).x
    short, long = sorted(np.exp(best[1:]).tolist())
    return Autocorrelation(values, curve(best), short, long)
