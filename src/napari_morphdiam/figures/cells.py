"""A cell's shape, and its diameters along the dendrites."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from napari_morphdiam.features.nodes import tree_features
from napari_morphdiam.figures.colours import (
    BLUE,
    GREY,
    ORANGE,
    PINK,
    type_colours,
)
from napari_morphdiam.figures.gallery import draw_cell
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology, Origin


def draw_from_above(axes: Axes, cell: Morphology) -> None:
    """Draw the cell on labelled axes, with y downward as in napari."""
    colours, rows = type_colours(anatomy_of(cell).types), np.arange(len(cell))
    thinnest = float(np.ptp(cell.xyz, axis=0).max()) / 1500
    draw_cell(axes, cell, colours, np.eye(3)[:2], rows, thinnest)
    axes.autoscale()
    axes.set(aspect="equal", xlabel="x (µm)", ylabel="y (µm)")
    axes.invert_yaxis()


def draw_profiles(
    axes: Axes, before: Morphology, after: Morphology, intervals: pd.DataFrame | None = None
) -> None:
    """Plot dendritic diameter against path length, for two versions of one cell.

    `intervals` are shown along the longest path alone, since all of them would hide each other.
    """
    anatomy = anatomy_of(before)
    path = tree_features(anatomy)["PS"]
    rows = np.flatnonzero(anatomy.dendrite)
    above = np.where(anatomy.stems | (anatomy.parents < 0), np.arange(len(before)), anatomy.parents)
    # One line with gaps draws far faster than a line per edge.
    gaps = np.full(len(rows), np.nan)
    x = np.column_stack([path[above[rows]], path[rows], gaps]).ravel()
    for cell, label, colour in ((before, "before", GREY), (after, "after", ORANGE)):
        y = np.column_stack([cell.diameters[above[rows]], cell.diameters[rows], gaps]).ravel()
        axes.plot(x, y, color=colour, linewidth=0.9, label=label)
    measured = anatomy.dendrite & np.isin(after.origins, (Origin.TYPED, Origin.IMAGE))
    if measured.any():
        axes.plot(
            path[measured], after.diameters[measured], "o", color=PINK, ms=4, label="measured"
        )
    if intervals is not None:
        is_end = np.arange(len(path)) == rows[path[rows].argmax()]
        along = rows[traversal.sum_over_subtree(anatomy.parents, is_end)[rows] > 0]
        along = along[np.argsort(path[along])]
        low, high = intervals.set_index("id").loc[after.ids[along], ["low", "high"]].to_numpy().T
        label = "90%, longest path"
        axes.fill_between(path[along], low, high, color=BLUE, alpha=0.3, lw=0, label=label)
    axes.set(xlabel="Path from the soma (µm)", ylabel="Diameter (µm)", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(frameon=False, loc="upper right")
