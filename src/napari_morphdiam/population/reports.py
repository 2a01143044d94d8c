"""The tables and the report of a study, in a folder."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam.colours import GREY, MANY
from napari_morphdiam.io.files import write_files
from napari_morphdiam.io.tables import csv_bytes
from napari_morphdiam.pages import page_bytes, panels, plain
from napari_morphdiam.population.classification import Classification
from napari_morphdiam.population.classifiers import CLASSIFIERS
from napari_morphdiam.population.mixtures import Clustering

_MARKERS = "os^Dv"


def save_classification(study: Classification, folder: Path) -> Path:
    pairs = []
    for (a, b), auc in study.auc.groupby(["class_a", "class_b"]):
        curves = study.roc[(study.roc["class_a"] == a) & (study.roc["class_b"] == b)]
        shown = auc.assign(
            text=[
                f"{r.auc:.2f} ({r.low:.2f} to {r.high:.2f}); {r.cells_right!s} of {r.cells!s}"
                for r in auc.itertuples()
            ]
        ).pivot(index="classifier", columns="features", values="text")
        shown = shown.loc[list(CLASSIFIERS)].rename(index=CLASSIFIERS).add_suffix(" features")
        forks = study.forks[study.forks["label"].isin([a, b])]
        pairs.append((a, b, shown.reset_index(), _pair_figure(forks, curves)))
    page = page_bytes(__package__, "classification.html.jinja", study=study, pairs=pairs)
    tables = {name: getattr(study, name) for name in ("auc", "votes", "roc", "forks")}
    return _save(folder / "classification.html", page, tables)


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


def save_clustering(found: Clustering, folder: Path) -> Path:
    cells = found.cells
    colourings = [name for name in ("cluster", "label") if name in cells]
    x, *others = cells.columns.drop(["cell", "probability", *colourings])
    figure, (bic, *maps) = panels(1 + len(colourings), inches=3.8)
    for colour, (shape, own) in zip(MANY, found.bic.groupby("covariance"), strict=False):
        bic.plot(own["clusters"], own["bic"], ".-", color=colour, label=shape)
    bic.set(xlabel="Clusters", ylabel="BIC (lower is better)")
    bic.legend(frameon=False, fontsize="small")
    for axes, colouring in zip(maps, colourings, strict=True):
        _scatter(axes, cells, x, others[0] if others else "cluster", colouring, size=12)
        axes.set_title(f"By {colouring}")
    tables = {"clusters": cells, "bic": found.bic, **found.tables}
    counts = cells.groupby("cluster").size().reset_index(name="cells")
    if found.association:
        tables["association"] = found.association.pairs
        counts = pd.crosstab(cells["label"], cells["cluster"]).reset_index()
    page = page_bytes(__package__, "clusters.html.jinja", found=found, drawn=figure, counts=counts)
    path = _save(folder / "clusters.html", page, tables)
    stale = folder / "association.csv"
    if not found.association and stale.is_file() and stale.read_bytes().startswith(b"label,clus"):
        stale.unlink()
    return path


def _scatter(axes: Axes, table: pd.DataFrame, x: str, y: str, by: str, *, size: float) -> None:
    for index, (name, own) in enumerate(table.groupby(by)):
        marker, colour = _MARKERS[index // len(MANY) % len(_MARKERS)], MANY[index % len(MANY)]
        axes.scatter(
            own[x], own[y], size, colour, marker=marker, lw=0, alpha=0.7, label=plain(name)
        )
    axes.set(xlabel=x, ylabel=y)
    axes.legend(frameon=False, fontsize="x-small", markerscale=(16 / size) ** 0.5)


def _save(path: Path, page: bytes, tables: Mapping[str, pd.DataFrame]) -> Path:
    files = {path.with_name(f"{name}.csv"): csv_bytes(table) for name, table in tables.items()}
    write_files({path: page, **files})
    return path
