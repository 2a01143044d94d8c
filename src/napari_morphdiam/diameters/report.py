"""The report on fitted equations, as one HTML file that needs nothing else."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam import pages, plugins
from napari_morphdiam.colours import BLUE, GREY, ORANGE
from napari_morphdiam.diameters.diagnostics import autocorrelation, rall_forks
from napari_morphdiam.diameters.equations import FEATURES
from napari_morphdiam.diameters.evaluation import SCORES, Truth
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.messages import MorphdiamError, collect_warnings

if TYPE_CHECKING:
    from napari_morphdiam.diameters.fitting import Fit

_POINTS_PER_CELL = 400


def report_bytes(fit: Fit) -> bytes:
    trees = {str(tree): nodes for tree, nodes in fit.nodes.groupby("tree", sort=False)}
    scores, predictions, skipped = _predictions(fit)
    rall, rall_figure = _rall(trees)
    decay, decay_figure = _autocorrelations(trees)
    return pages.page_bytes(
        __package__,
        "report.html.jinja",
        fit=fit,
        skipped=skipped,
        tables={"terms": fit.table(), "scores": scores, "rall": rall, "decay": decay},
        figures={
            "correlations": _correlations(fit),
            "predictions": predictions,
            "rall": rall_figure,
            "decay": decay_figure,
        },
    )


def _correlations(fit: Fit) -> Figure:
    figure, panels = pages.panels(len(fit.regressions))
    labels = ["D", *FEATURES]
    for axes, (tree, node_class) in zip(panels, fit.regressions, strict=True):
        nodes = fit.nodes[(fit.nodes["tree"] == tree) & (fit.nodes["class"] == node_class)]
        squared = nodes[["diameter", *FEATURES]].corr().to_numpy() ** 2
        axes.imshow(squared, vmin=0, vmax=1.6, cmap="Blues")
        for (row, column), value in np.ndenumerate(squared):
            text = "" if np.isnan(value) else f"{value:.2f}"
            axes.text(column, row, text, ha="center", va="center", fontsize=8)
        axes.set_xticks(range(len(labels)), labels)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_title(f"{tree}, {node_class.replace('_', ' ')}")
    return figure


def _predictions(fit: Fit) -> tuple[pd.DataFrame, Figure, list[str]]:
    test = sorted(fit.test_cells)
    sets = {"training": ([i for i in range(len(fit.cells)) if i not in test], False)}
    if test:
        sets |= {"test": (test, False), "test, with initial diameters": (test, True)}
    figure, panels = pages.panels(len(sets))
    rows, skipped = [], []
    for axes, (label, (members, keep_initial)) in zip(panels, sets.items(), strict=True):
        scores = []
        for index in members:
            try:
                with collect_warnings(), plugins.silenced():
                    truth = Truth(fit.cells[index])
                    hidden = truth.hidden(but_initial=keep_initial)
                    diameters = predict(hidden, model=fit, keep_initial=keep_initial).diameters
            except MorphdiamError as refusal:
                skipped.append(str(refusal))
                continue
            scores.append(truth.score(diameters))
            shown = truth.rows[:: 1 + len(truth.rows) // _POINTS_PER_CELL]
            axes.loglog(truth.cell.diameters[shown], diameters[shown], ".", ms=2, color=BLUE)
        _equality_plot(axes, label, "True diameter (µm)", "Predicted diameter (µm)")
        medians = pd.DataFrame(scores, columns=list(SCORES)).median()
        rows.append({"cells": label, "number": len(scores), **medians.to_dict()})
    return pd.DataFrame(rows), figure, skipped


def _rall(trees: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, Figure]:
    figure, panels = pages.panels(len(trees))
    rows = []
    for axes, (tree, nodes) in zip(panels, trees.items(), strict=True):
        forks = rall_forks(nodes)
        axes.loglog(forks["parent"], forks["children"], ".", ms=3, color=BLUE)
        _equality_plot(axes, tree, "Parent diameter^1.5", "Sum of child diameters^1.5")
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
    return pd.DataFrame(rows), figure


def _autocorrelations(trees: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, Figure]:
    figure, panels = pages.panels(len(trees))
    rows = []
    for axes, (tree, nodes) in zip(panels, trees.items(), strict=True):
        axes.set(title=tree, xlabel="Lag (nodes)", ylabel="Correlation")
        found = autocorrelation([cell["diameter"].to_numpy() for _, cell in nodes.groupby("cell")])
        if found:
            axes.plot(found.values, color=BLUE, label="measured")
            axes.plot(found.fitted, "--", color=ORANGE, label="two exponentials")
            axes.legend(frameon=False)
            rows.append(
                {
                    "tree": tree,
                    "λ1 (nodes)": found.short,
                    "λ2 (nodes)": found.long,
                    "mean node spacing (µm)": nodes["length"].mean(),
                }
            )
    return pd.DataFrame(rows), figure


def _equality_plot(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    limits = (*axes.get_xlim(), *axes.get_ylim())
    ends = min(limits), max(limits)
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.set(title=title, xlabel=x_label, ylabel=y_label, xlim=ends, ylim=ends)
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
