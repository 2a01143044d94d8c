"""Matplotlib drawings, shared by the demo's figure and the widgets."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from napari_morphdiam.colours import GREY, ORANGE, PALETTE, TYPE_COLOURS, type_colours
from napari_morphdiam.features.nodes import tree_features
from napari_morphdiam.simulation.measures import Simulation
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import SOMA, Morphology

_TRACE_STYLES = tuple(zip(PALETTE, ("-", "--", ":", "-."), strict=True))


def draw_cell(axes: Axes, cell: Morphology, *, points_per_um: float) -> None:
    """The cell from above, with y downward as in napari and line widths that follow diameters."""
    anatomy = anatomy_of(cell)
    rows = np.flatnonzero((anatomy.parents >= 0) & ~anatomy.in_soma)
    axes.add_collection(
        LineCollection(
            list(np.stack([cell.xyz[rows, :2], cell.xyz[anatomy.parents[rows], :2]], axis=1)),
            linewidths=np.nan_to_num(cell.diameters[rows]) * points_per_um,
            colors=type_colours(anatomy.types)[rows].tolist(),
            capstyle="round",
        )
    )
    if soma := anatomy.soma:
        x, y, _ = soma.centre
        axes.add_patch(Circle((x, y), soma.radius, color=TYPE_COLOURS[SOMA], zorder=3))
    axes.autoscale()
    axes.set(aspect="equal", xlabel="x (µm)", ylabel="y (µm)")
    axes.invert_yaxis()


def draw_profiles(axes: Axes, before: Morphology, after: Morphology) -> None:
    """Dendritic diameter against path length, for two versions of one cell."""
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
    axes.set(xlabel="Path from the soma (µm)", ylabel="Diameter (µm)", ylim=(0, None))
    axes.legend(frameon=False, loc="upper right")


def draw_traces(axes: Axes, runs: Mapping[str, Simulation], protocol: str) -> None:
    """One protocol's voltages, from one or more labelled runs."""
    for index, (label, run) in enumerate(runs.items()):
        trace = run.traces[protocol]
        colour, dashes = _TRACE_STYLES[index % len(_TRACE_STYLES)]
        axes.plot(trace["time_ms"], trace["soma_mv"], dashes, color=colour, label=label)
        if "synapse_mv" in trace:
            axes.plot(trace["time_ms"], trace["synapse_mv"], dashes, color=colour, linewidth=0.7)
    where = "thin: at the synapse, thick: at the soma" if protocol == "synapse" else "at the soma"
    axes.set(xlabel="Time (ms)", ylabel="Voltage (mV)")
    axes.set_title(f"{protocol.capitalize()} ({where})", fontsize="medium")
    axes.ticklabel_format(axis="y", useOffset=False)
