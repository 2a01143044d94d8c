"""The reports on classifying and on clustering cells."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam.figures.colours import GREY, MANY
from napari_morphdiam.figures.pictures import panels, plain
from napari_morphdiam.figures.reports.page import page_bytes

_MARKERS = "os^Dv"


def classification_page(
    tables: Mapping[str, pd.DataFrame], classifiers: Mapping[str, str], split_by: str
) -> bytes:
    """`tables` are those of a `Classification`, and `classifiers` gives each one's title."""
    pairs, roc, forks = [], tables["roc"], tables["forks"]
    for (a, b), auc in tables["auc"].groupby(["class_a", "class_b"]):
        curves = roc[(roc["class_a"] == a) & (roc["class_b"] == b)]
        shown = auc.assign(
            text=[
                f"{r.auc:.2f} ({r.low:.2f} to {r.high:.2f}); {r.cells_right!s} of {r.cells!s}"
                for r in auc.itertuples()
            ]
        ).pivot(index="classifier", columns="features", values="text")
        shown = shown.loc[list(classifiers)].rename(index=classifiers).add_suffix(" features")
        figure = _pair_figure(forks[forks["label"].isin([a, b])], curves)
        pairs.append((a, b, shown.reset_index(), figure))
    return page_bytes("classification", split_by=split_by, pairs=pairs)


def _pair_figure(forks: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    figure, (space, *rocs) = panels(3)
    _scatter(space, forks, "beta_mean", "beta_half_difference", "label", size=3)
    space.set(xlabel="Mean β", ylabel="Half difference of β")
    for axes, (count, own) in zip(rocs, curves.groupby("features"), strict=True):
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        for colour, (name, curve) in zip(MANY, own.groupby("classifier", sort=False), strict=False):
            axes.plot(*curve.filter(like="_rate").to_numpy().T, color=colour, label=name)
        axes.set(title=f"{count} features", xlabel="False positives", ylabel="True positives")
    rocs[-1].legend(frameon=False, fontsize="small")
    return figure


def clustering_page(tables: Mapping[str, pd.DataFrame], summary: str, method: str) -> bytes:
    """`tables` are those that a `Clustering` saves."""
    cells = tables["clusters"]
    colourings = [name for name in ("cluster", "label") if name in cells]
    x, *others = cells.columns.drop(["cell", "probability", *colourings])
    figure, (bic, *maps) = panels(1 + len(colourings), inches=3.8)
    for colour, (shape, own) in zip(MANY, tables["bic"].groupby("covariance"), strict=False):
        bic.plot(own["clusters"], own["bic"], ".-", color=colour, label=shape)
    bic.set(xlabel="Clusters", ylabel="BIC (lower is better)")
    bic.legend(frameon=False, fontsize="small")
    for axes, colouring in zip(maps, colourings, strict=True):
        _scatter(axes, cells, x, others[0] if others else "cluster", colouring, size=12)
        axes.set_title(f"By {colouring}")
    counts = cells.groupby("cluster").size().reset_index(name="cells")
    if "association" in tables:
        counts = pd.crosstab(cells["label"], cells["cluster"]).reset_index()
    return page_bytes(
        "clusters", summary=summary, method=method, tables=tables, drawn=figure, counts=counts
    )


def _scatter(axes: Axes, table: pd.DataFrame, x: str, y: str, by: str, *, size: float) -> None:
    for index, (name, own) in enumerate(table.groupby(by)):
        marker, colour = _MARKERS[index // len(MANY) % len(_MARKERS)], MANY[index % len(MANY)]
        axes.scatter(
            own[x], own[y], size, colour, marker=marker, lw=0, alpha=0.7, label=plain(name)
        )
    axes.set(xlabel=x, ylabel=y)
    axes.legend(frameon=False, fontsize="x-small", markerscale=(16 / size) ** 0.5)
