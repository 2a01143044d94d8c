"""The report on fitted diameter equations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from napari_morphdiam.figures.colours import BLUE, GREY, ORANGE
from napari_morphdiam.figures.pictures import panels
from napari_morphdiam.figures.reports.page import page_bytes

#: By the title of a panel, the table that it shows.
Panels = Mapping[str, pd.DataFrame]
_AXES = {
    "predictions": ("True diameter (µm)", "Predicted diameter (µm)"),
    "rall": ("Parent diameter^1.5", "Sum of child diameters^1.5"),
}


def equations_page(
    tables: Mapping[str, pd.DataFrame],
    plotted: Mapping[str, Panels],
    cells: Sequence[str],
    skipped: Sequence[str],
    seed: int,
) -> bytes:
    figures = {
        "correlations": _correlations(plotted["correlations"]),
        "decay": _autocorrelations(plotted["decay"]),
        **{name: _against_equality(plotted[name], *labels) for name, labels in _AXES.items()},
    }
    return page_bytes(
        "equations", tables=tables, figures=figures, cells=cells, skipped=skipped, seed=seed
    )


def _correlations(shown: Panels) -> Figure:
    figure, all_axes = panels(len(shown))
    for axes, (title, squared) in zip(all_axes, shown.items(), strict=True):
        axes.imshow(squared, vmin=0, vmax=1.6, cmap="Blues")
        for (row, column), value in np.ndenumerate(squared.to_numpy()):
            text = "" if np.isnan(value) else f"{value:.2f}"
            axes.text(column, row, text, ha="center", va="center", fontsize=8)
        axes.set_xticks(range(len(squared)), squared.columns)
        axes.set_yticks(range(len(squared)), squared.columns)
        axes.set_title(title)
    return figure


def _against_equality(shown: Panels, x_label: str, y_label: str) -> Figure:
    figure, all_axes = panels(len(shown))
    for axes, (title, pairs) in zip(all_axes, shown.items(), strict=True):
        axes.loglog(*pairs.to_numpy().T, ".", ms=2.5, color=BLUE)
        limits = (*axes.get_xlim(), *axes.get_ylim())
        ends = min(limits), max(limits)
        axes.plot(ends, ends, color=GREY, linewidth=1)
        axes.set(title=title, xlabel=x_label, ylabel=y_label, xlim=ends, ylim=ends)
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    return figure


def _autocorrelations(shown: Panels) -> Figure:
    figure, all_axes = panels(len(shown))
    for axes, (title, curves) in zip(all_axes, shown.items(), strict=True):
        axes.set(title=title, xlabel="Lag (nodes)", ylabel="Correlation")
        if len(curves):
            axes.plot(curves["measured"], color=BLUE, label="measured")
            axes.plot(curves["fitted"], "--", color=ORANGE, label="two exponentials")
            axes.legend(frameon=False)
    return figure
