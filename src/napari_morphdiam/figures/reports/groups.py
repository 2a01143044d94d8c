"""The report on a comparison of groups, and its plots."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam.figures.colours import MANY
from napari_morphdiam.figures.pictures import picture_bytes
from napari_morphdiam.figures.reports.page import page_bytes
from napari_morphdiam.messages import format_number

_GOLDEN = (5**0.5 - 1) / 2


def group_files(
    tables: Mapping[str, pd.DataFrame], tested: pd.DataFrame, methods: str, cautions: Sequence[str]
) -> dict[str, bytes]:
    """`tables` are those of a `GroupComparison`, and `tested` has the values that it tested."""
    groups, labels = list(dict.fromkeys(tables["sholl"]["group"])), tested.attrs["labels"]
    figures = {
        "measures": _measures_figure(tables, tested, groups),
        "sholl": _sholl_figure(tables, tested.attrs["by"], groups),
    }
    files = {
        f"{name}.{kind}": picture_bytes(figure, kind)
        for name, figure in figures.items()
        for kind in ("svg", "pdf")
    }
    means = {
        (row["measure"], row["group"]): _with_error(row["mean"], row["sem"])
        for row in tables["means"].to_dict("records")
    }
    cells = tables["cells"]
    files["groups.html"] = page_bytes(
        "groups",
        groups=groups,
        labels=labels,
        means=means,
        tests=tables["tests"].to_dict("records"),
        differences=tables["differences"].to_dict("records"),
        flagged=cells[cells["left_out"] + cells["doubts"] != ""].to_dict("records"),
        has_animals="animal" in cells,
        pictures={name: files[f"{name}.svg"] for name in figures},
        methods=methods,
        cautions=cautions,
        gap=_with_interval,
        p_text=p_text,
    )
    return files


def _rounded(value: float, doubt: float) -> str:
    """Show no more digits than the second of its doubt."""
    if not (doubt > 0 and np.isfinite(value)):
        return format_number(value)
    return f"{value:z.{max(1 - int(np.floor(np.log10(doubt))), 0)}f}".replace("-", "−")


def _with_error(mean: float, error: float) -> str:
    return _rounded(mean, error) + f" ± {_rounded(error, error)}" * bool(error >= 0)


def _with_interval(row: Mapping[str, float]) -> str:
    if np.isnan(doubt := (row["high"] - row["low"]) / 2):
        return ""
    return "{} ({} to {})".format(
        *(_rounded(row[key], doubt) for key in ("difference", "low", "high"))
    )


def p_text(p: float) -> str:
    return "–" if np.isnan(p) else "< 0.0001" if p < 1e-4 else f"{p:.2g}"


def _title(tests: pd.DataFrame, measure: str) -> str:
    p = float(tests.set_index("measure")["p_adjusted"][measure])
    return "not tested" if np.isnan(p) else f"corrected p {'= ' * (p >= 1e-4)}{p_text(p)}"


def _measures_figure(
    tables: Mapping[str, pd.DataFrame], tested: pd.DataFrame, groups: list[str]
) -> Figure:
    labels = tested.attrs["labels"]
    measures = [name for name in labels if name in tested and tested[name].notna().any()]
    columns = max(min(len(measures), 4 if len(groups) < 4 else 2), 1)
    rows, is_slanted = max(-(-len(measures) // columns), 1), max(map(len, groups)) > 10
    width, height = 1.0 + 0.6 * min(len(groups), 12), 2.3 + 0.7 * is_slanted
    figure = Figure(figsize=(columns * width, rows * height))
    places = tested["group"].map(groups.index).to_numpy()
    # The cells of one animal lie above each other, and all dots are spread evenly.
    owners = tested["animal"] if "animal" in tested else tested.index.to_series()
    ranks = owners.groupby(places).transform(lambda own: pd.factorize(own)[0]).to_numpy(int)
    counts = pd.Series(ranks).groupby(places).transform("max").to_numpy() + 1
    spread = (ranks + 0.5) / counts if "animal" in tested else (ranks * _GOLDEN + 0.5) % 1
    x, size = places + 0.5 * spread - 0.35, float(np.clip(30 / len(tested) ** 0.5, 1.2, 4))
    for index, measure in enumerate(measures):
        row, column = divmod(index, columns)
        left, bottom = column + 0.75 / width, rows - row - 1 + (height - 1.95) / height
        box = left / columns, bottom / rows, (1 - 0.85 / width) / columns, 1.6 / height / rows
        axes, values = figure.add_axes(box), tested[measure].to_numpy()
        for place in range(len(groups)):
            own, colour = places == place, MANY[place % len(MANY)]
            axes.plot(x[own], values[own], "o", color=colour, ms=size, mew=0, alpha=0.8)
        means = tables["means"][tables["means"]["measure"] == measure]
        ticks = np.arange(len(groups))
        axes.errorbar(ticks + 0.3, means["mean"], means["sem"], fmt="_", color="black", lw=1)
        slant: Any = (
            {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        )
        axes.set_xticks(ticks, groups, parse_math=False, **slant)
        axes.set_xlim(-0.55, len(groups) - 0.45)
        axes.locator_params("y", nbins=5)
        _finish(axes, textwrap.fill(labels[measure], 26), _title(tables["tests"], measure))
    return figure


def _sholl_figure(tables: Mapping[str, pd.DataFrame], by: str, groups: list[str]) -> Figure:
    kinds = tables["sholl"].groupby("neurites", sort=False)
    figure = Figure(figsize=(5.5, 3.4 * len(kinds)), layout="constrained")
    for index, (kind, curves) in enumerate(kinds):
        axes, lines = figure.add_subplot(len(kinds), 1, index + 1), []
        for place, (_, own) in enumerate(curves.groupby("group", sort=False)):
            x, mean, error = (own[name].to_numpy() for name in ("distance_um", "mean", "sem"))
            colour = MANY[place % len(MANY)]
            axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.3, lw=0)
            lines += axes.plot(x, mean, color=colour)
        for text in axes.legend(lines, groups, frameon=False, fontsize=8).get_texts():
            text.set_parse_math(False)
        axes.set(xlim=0, ylim=0)
        axes.set_xlabel(f"{by.capitalize()} from the soma (µm)", fontsize=8)
        _finish(axes, f"Crossings, {kind}", _title(tables["tests"], f"{kind}_sholl_curve"))
    return figure


def _finish(axes: Axes, label: str, title: str) -> None:
    axes.set_ylabel(label, fontsize=8)
    axes.set_title(title, fontsize=8, y=1)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
