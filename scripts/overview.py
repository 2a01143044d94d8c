"""Draw the README's picture of the whole path, by taking it on the synthetic sample stack."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import napari_morphdiam as md
from napari_morphdiam.figures.colours import BLUE, GREEN, GREY, ORANGE
from napari_morphdiam.imaging.rendering import SAMPLE_VOXEL, sample_stack
from napari_morphdiam.messages import collect_warnings

PICTURE = Path(__file__).parents[1] / "docs/images/overview.png"
TRUE_MEMBRANE = md.Membrane(rm="20 kohm*cm^2", cm="1 uF/cm^2", ra="150 ohm*cm", rest="-70 mV")
STEP = md.Step(amplitude="-20 pA", duration="200 ms")
SYNAPSE = md.Synapse(conductance="1 nS")
TITLES = (
    "1. Open an image stack",
    "2. Trace the cell",
    "3. Find the diameters",
    "4. Fit the membrane",
    "5. Simulate a synapse",
)


def recording_of(cell):
    trace = md.simulate(cell, membrane=TRUE_MEMBRANE, protocols=[STEP]).traces["step"]
    time = np.arange(2800) / 10
    voltage = np.interp(time - 30, trace["time_ms"], trace["soma_mv"])
    voltage += np.random.default_rng(0).normal(0, 0.25, len(time))
    return pd.DataFrame({"time (ms)": time, "voltage (mV)": voltage})


def draw_tree(axes, cell, colours, widths):
    rows = np.flatnonzero(cell.parents >= 0)
    edges = np.stack([cell.xyz[rows, :2], cell.xyz[cell.parents[rows], :2]], axis=1)
    colours, widths = (np.broadcast_to(each, len(cell))[rows] for each in (colours, widths))
    axes.add_collection(LineCollection(edges, colors=colours, lw=widths, capstyle="round"))


def draw_cells(panels, stack, traced, measured):
    height, width = np.array(stack.shape[1:]) * SAMPLE_VOXEL[1::-1]
    for axes in panels[:2]:
        axes.imshow(stack.max(axis=0), "gray", vmin=40, vmax=800, extent=(0, width, height, 0))
    draw_tree(panels[1], traced, GREEN, 1.3)
    colours = np.where(measured.origins == md.Origin.IMAGE, ORANGE, BLUE)
    draw_tree(panels[2], measured, colours, 2 * measured.diameters)
    panels[2].plot(*measured.xyz[0, :2], "o", color=GREY, ms=4 * measured.radii[0])
    keys = [Line2D([], [], color=colour, lw=3) for colour in (ORANGE, BLUE)]
    panels[2].legend(keys, ["measured", "predicted"], frameon=False, loc=2, handlelength=1)
    for axes in panels:
        axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[], aspect="equal")


def draw_models(panels, cell, fit):
    (trace,) = fit.traces.values()
    panels[0].plot(trace["time_ms"], trace["recorded_mv"], color=GREY, lw=0.6, label="recording")
    panels[0].plot(trace["time_ms"], trace["fitted_mv"], color=ORANGE, label="fit")
    for simulator, style, colour in (("neuron", "-", BLUE), ("moose", "--", "black")):
        run = md.simulate(cell, simulator=simulator, settings=fit.settings, protocols=[SYNAPSE])
        trace = run.traces["synapse"].set_index("time_ms")["soma_mv"]
        panels[1].plot(trace, style, color=colour, label=simulator.upper())
    for axes in panels:
        axes.set(xlabel="Time (ms)", ylabel="Voltage at the soma (mV)")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)


def main():
    stack, gold = sample_stack()
    traced = md.trace_cell(stack, voxel_size=SAMPLE_VOXEL)
    measured = md.measure(traced, stack, voxel_size=SAMPLE_VOXEL).filled()
    stimulus = {"current": "-20 pA", "start": "30 ms", "duration": "200 ms"}
    fit = md.fit_membrane(measured, recording_of(gold), **stimulus)
    figure = Figure(figsize=(15, 3.2), layout="constrained")
    panels = figure.subplots(1, len(TITLES))
    draw_cells(panels[:3], stack, traced, measured)
    draw_models(panels[3:], measured, fit)
    for axes, title in zip(panels, TITLES, strict=True):
        axes.set_title(title, fontsize="x-large")
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    with collect_warnings():
        main()
