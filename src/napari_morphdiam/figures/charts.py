"""Charts of one cell's morphometrics. Each can say which nodes a part of it stands for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from napari_morphdiam.features import crossings
from napari_morphdiam.features.measures import branch, measures_per
from napari_morphdiam.features.morphometrics import MEASURED, morphometrics, rows_by_node
from napari_morphdiam.features.neurites import KindChoice, Neurites, kinds_in
from napari_morphdiam.features.registry import LEVELS
from napari_morphdiam.features.sholl import sholl
from napari_morphdiam.figures.colours import BLUE, GREY, MANY, type_colours
from napari_morphdiam.figures.pictures import EditableFigure
from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import Morphology

CHARTS = ("dendrogram", "sholl", "histogram", "scatter")
#: From a box in a chart's own coordinates to the rows of the cell that it covers.
Picker = Callable[[Bbox], Ints]
_MOST_BINS = 40


@dataclass(frozen=True)
class Chart:
    """What to draw. `per`, `x` and `y` are for histograms and scatter plots; `by` and `step` for
    Sholl profiles."""

    cell: Morphology
    kind: str
    neurites: KindChoice = "dendrite"
    per: str = "branch"
    x: str = "length_um"
    y: str | None = None
    by: str = "radius"
    step: float = 10

    def parts(self) -> list[Neurites]:
        anatomy = anatomy_of(self.cell)
        parts = [Neurites(self.cell, anatomy, kind) for kind in kinds_in(self.neurites)]
        if not any(map(len, parts)):
            kinds = " or ".join(part.kind for part in parts)
            raise MorphdiamError(
                f"the cell has no {kinds} nodes; choose other neurites", about=self.cell.name
            )
        return [part for part in parts if len(part)]

    def draw(self, axes: Axes, colours: Floats | None = None) -> Picker:
        """`colours`, one per row of the cell, are for a dendrogram."""
        if check_choice(self.kind, CHARTS, "kind of plot") == "dendrogram":
            return draw_dendrogram(axes, self.parts(), colours)
        return {"sholl": _sholl, "histogram": _histogram, "scatter": _scatter}[self.kind](
            axes, self
        )


def figure_of(chart: Chart, colours: Floats | None = None) -> Figure:
    figure = EditableFigure(figsize=(6, 4.5), layout="constrained")
    chart.draw(figure.add_subplot(), colours)
    figure.suptitle(chart.cell.name, parse_math=False)
    return figure


def draw_dendrogram(axes: Axes, parts: list[Neurites], colours: Floats | None = None) -> Picker:
    """Draw the path along x, and a line for each tip down y."""
    lines, owners, drawn = [], [], 0
    for part in parts:
        branches = part.branches
        is_tip = branches.children == 0
        ranks = np.where(is_tip, drawn + np.cumsum(is_tip), 0)
        heights = traversal.sum_over_subtree(branches.parents, ranks) / branch.tips(part)
        drawn += int(is_tip.sum())
        (start, end), y = crossings.ends(part, "path"), heights[branches.of_node]
        forked = np.flatnonzero(branches.parents >= 0)
        nodes = branches.first[forked]
        lines += [
            np.c_[start, y, end, y],
            np.c_[start[nodes], y[part.parents[nodes]], start[nodes], y[nodes]],
        ]
        owners += [part.rows, part.rows[nodes]]
    ends, rows = np.concatenate(lines), np.concatenate(owners)
    colours = type_colours(parts[0].anatomy.types) if colours is None else colours
    width = float(np.clip(120 / drawn, 0.4, 1.8))
    axes.add_collection(
        LineCollection(list(ends.reshape(-1, 2, 2)), colors=colours[rows], lw=width)
    )
    axes.autoscale()
    axes.set(xlabel="Path from the stem (µm)", yticks=[], ylim=(drawn + 1, 0))
    axes.spines[["left", "right", "top"]].set_visible(False)
    low, high = np.minimum(ends[:, :2], ends[:, 2:]), np.maximum(ends[:, :2], ends[:, 2:])
    return lambda box: np.unique(rows[((low <= box.max) & (high >= box.min)).all(axis=1)])


def _sholl(axes: Axes, chart: Chart) -> Picker:
    parts = chart.parts()
    kinds = [part.kind for part in parts]
    table = sholl(chart.cell, by=chart.by, step=chart.step, neurites=kinds)
    for index, (kind, own) in enumerate(table.groupby("neurites", sort=False)):
        colour = MANY[index % len(MANY)]
        axes.plot(own["distance_um"], own["crossings"], ".-", color=colour, label=kind)
    if len(parts) > 1:
        axes.legend(frameon=False)
    axes.set(
        xlabel=f"{chart.by.capitalize()} from the soma (µm)", ylabel="Crossings", ylim=0, xlim=0
    )
    distances = table["distance_um"].unique()

    def pick(box: Bbox) -> Ints:
        shells = distances[(distances >= box.xmin) & (distances <= box.xmax)]
        if not len(shells):
            shells = distances[[abs(distances - box.xmin).argmin()]]
        return np.concatenate([p.rows[crossings.places(p, chart.by, shells)[0]] for p in parts])

    return pick


def _values(
    chart: Chart, columns: list[str]
) -> tuple[pd.DataFrame, list[str], Callable[[Mask], Ints]]:
    """Return the table, its columns' labels, and the rows of the cell that any of its rows stand
    for.
    """
    level, parts = check_choice(chart.per, LEVELS[:-1], "level"), chart.parts()
    kinds = [part.kind for part in parts]
    table = morphometrics(chart.cell, per=level, neurites=kinds, measures=columns)
    if table[columns].dropna().empty:
        raise MorphdiamError(
            f"no {level} has a {' and a '.join(columns)}; choose another measure",
            about=chart.cell.name,
        )
    doubts = ", ".join(sorted(set(table.get("diameters", ())) - {MEASURED}))
    labels = [
        measure.label + (f", {doubts} diameters" if doubts and measure.uses_diameters else "")
        for measure in (measures_per(level)[column] for column in columns)
    ]
    owners = rows_by_node(parts, level)
    return table, labels, lambda marked: np.flatnonzero(np.r_[marked, False][owners])


def _histogram(axes: Axes, chart: Chart) -> Picker:
    table, (label,), rows_of = _values(chart, [chart.x])
    values = table[chart.x].to_numpy(float)
    known = values[np.isfinite(values)]
    if table[chart.x].dtype.kind in "biu" and np.ptp(known) < _MOST_BINS:
        edges = np.arange(known.min() - 0.5, known.max() + 1)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    else:
        span = (
            known.min() - 1e-9 * (1 + abs(known.min())),
            known.max() + 1e-9 * (1 + abs(known.max())),
        )
        edges = np.linspace(*span, min(_MOST_BINS, 2 + round(len(known) ** 0.5)))
    axes.hist(known, edges.tolist(), color=BLUE, edgecolor=GREY, linewidth=0.4)
    axes.set(xlabel=label, ylabel=f"Count (one per {chart.per})")

    def pick(box: Bbox) -> Ints:
        first, last = np.searchsorted(edges, (box.xmin, box.xmax))
        bins = np.searchsorted(edges, values, "right")
        return rows_of((bins >= first) & (bins <= last) & np.isfinite(values))

    return pick


def _scatter(axes: Axes, chart: Chart) -> Picker:
    if chart.y is None:
        raise MorphdiamError("a scatter plot needs two measures; name the second as y")
    table, labels, rows_of = _values(chart, [chart.x, chart.y])
    points = np.c_[table[chart.x], table[chart.y]].astype(float)
    size = float(np.clip(3000 / len(points), 2, 16))
    axes.scatter(points[:, 0], points[:, 1], s=size, c=type_colours(table["type"].to_numpy()), lw=0)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    return lambda box: rows_of(((points >= box.min) & (points <= box.max)).all(axis=1))
