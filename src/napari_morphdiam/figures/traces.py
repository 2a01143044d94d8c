"""Voltage traces: those of simulations, and a fitted membrane's over its recording."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_morphdiam.figures.colours import GREY, MANY, ORANGE, PALETTE
from napari_morphdiam.simulation.description.clamping import IDEAL_CURRENT
from napari_morphdiam.simulation.description.rig import CLAMP_CURRENT
from napari_morphdiam.tree.arrays import Floats

if TYPE_CHECKING:
    from napari_morphdiam.experiments.result import Simulation

#: A sweep's name, its times in ms and its voltages in mV.
Curve = tuple[str, Floats, Floats]
_TRACE_STYLES = tuple(zip(PALETTE, ("-", "--", ":", "-."), strict=True))
_FIT_COLOURS = (ORANGE, *(colour for colour in MANY if colour not in (GREY, ORANGE)))


def legend_beside(axes: Axes) -> None:
    axes.legend(
        frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.4, borderaxespad=0
    )


def draw_traces(axes: Axes, runs: Mapping[str, Simulation], protocol: str) -> None:
    """Draw one protocol's voltages.

    Colour tells the runs apart, or the trials or places of one run.
    """
    places: list[str] = []
    for index, (label, run) in enumerate(runs.items()):
        colour, dashes = _TRACE_STYLES[index % len(_TRACE_STYLES)]
        trials = run.labels[protocol]
        for number, (name, trial) in enumerate(trials.items()):
            trace = run.traces[name].set_index("time_ms")
            columns = [str(column) for column in trace if str(column).endswith("_mv")]
            places = [column.removesuffix("_mv").replace("_", " ") for column in columns]
            for place, column in enumerate(columns):
                text = label if not number and not place else None
                if len(runs) == 1:
                    colour = MANY[(number if len(trials) > 1 else place) % len(MANY)]
                    text = places[place] if len(trials) == 1 else None if place else trial or name
                axes.plot(trace[column], dashes, color=colour, label=text, lw=0.7 if place else 1.5)
                _draw_band(axes, trace, column, colour)
        if len(runs) == 1 and 1 < max(len(trials), len(places)) <= len(MANY):
            legend_beside(axes)
    elsewhere = places[1] if len(places) == 2 else "elsewhere"
    where = f"thick lines: soma, thin lines: {elsewhere}" if places[1:] else "at the soma"
    axes.set(xlabel="Time (ms)", ylabel="Voltage (mV)")
    axes.set_title(f"{protocol.capitalize()} ({where})", fontsize="medium")
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_band(axes: Axes, trace: pd.DataFrame, column: str, colour: str) -> None:
    if f"{column}_low" in trace:
        ends = trace[f"{column}_low"], trace[f"{column}_high"]
        axes.fill_between(trace.index, *ends, color=colour, alpha=0.25, lw=0)


def is_clamped(run: Simulation, protocol: str) -> bool:
    return any(CLAMP_CURRENT in run.traces[name] for name in run.labels[protocol])


def draw_currents(axes: Axes, run: Simulation, protocol: str) -> None:
    """Draw the clamp's current in each trial, and the last trial's under a perfect clamp."""
    traces = [run.traces[name].set_index("time_ms") for name in run.labels[protocol]]
    for number, trace in enumerate(traces):
        if CLAMP_CURRENT in trace:
            colour = MANY[number % len(MANY)]
            axes.plot(trace[CLAMP_CURRENT], color=colour, label=None if number else "recorded")
            _draw_band(axes, trace, CLAMP_CURRENT, colour)
    if IDEAL_CURRENT in traces[-1]:
        axes.plot(traces[-1][IDEAL_CURRENT], "--", color=GREY, lw=1, label="perfect clamp")
        axes.legend(frameon=False)
    axes.set_ylabel("Current (pA)")
    axes.ticklabel_format(axis="y", useOffset=False)


def draw_fit(figure: Figure, traces: Mapping[str, pd.DataFrame]) -> None:
    """The fit is solid where it was fitted, and dotted where the recording was left out."""
    has_recording = any(trace["is_fitted"].any() for trace in traces.values())
    top, *below = figure.subplots(
        1 + has_recording, sharex=True, height_ratios=[3, 1][: 1 + has_recording], squeeze=False
    )[:, 0]
    shown = []
    for index, (label, trace) in enumerate(traces.items()):
        colour, times, fitted = (
            _FIT_COLOURS[index % len(_FIT_COLOURS)],
            trace["time_ms"],
            trace["fitted_mv"],
        )
        solid = fitted.where(trace["is_fitted"] | (not has_recording))
        top.plot(times, trace["recorded_mv"], color=GREY, lw=2.2, alpha=0.7, zorder=1)
        top.plot(times, fitted, ":", color=colour, lw=0.8)
        top.plot(times, solid, color=colour, lw=1.1, label=label)
        for axes in below:
            axes.plot(times, trace["recorded_mv"] - solid, color=colour, lw=0.6)
        shown += [fitted, trace["recorded_mv"][trace["is_fitted"]]]
    # The electrode's artefact can be many times the response.
    low, high = np.min(values := np.concatenate(shown)), np.max(values)
    top.set(ylabel="Voltage (mV)", ylim=(low - 0.1 * (high - low), high + 0.1 * (high - low)))
    top.ticklabel_format(axis="y", useOffset=False)
    if len(traces) <= len(_FIT_COLOURS):
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    for axes in below:
        axes.axhline(0, color=GREY, lw=0.5)
        axes.set_ylabel("Residual")
    figure.axes[-1].set_xlabel("Time (ms)")


def fit_figure(traces: Mapping[str, pd.DataFrame], caption: str) -> Figure:
    draw_fit(figure := Figure(figsize=(7, 6), layout="constrained"), traces)
    figure.axes[0].set_title(caption, loc="left", fontsize="medium", parse_math=False)
    return figure


def draw_sweeps(
    figure: Figure, channels: Mapping[str, Sequence[Curve]], channel: str, chosen: Collection[str]
) -> None:
    """Draw a row for each channel.

    Each line has its sweep's name as its `gid`, and each row its own.
    """
    rows = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, curves) in zip(rows, channels.items(), strict=True):
        for name, milliseconds, millivolts in curves:
            is_on = title == channel and name in chosen
            style: dict[str, Any] = {"color": ORANGE if is_on else GREY, "zorder": 2 + is_on}
            axes.plot(
                milliseconds, millivolts, lw=0.8, alpha=1 if is_on else 0.5, gid=name, **style
            )
        # Spikes would leave no room for the responses that are fitted.
        ends = np.array([np.quantile(curve[2], [0, 0.9]) for curve in curves])
        low, high = ends.min(), ends.max()
        axes.set(gid=title, ylim=(low - 0.05 * (high - low) - 0.1, high + 0.3 * (high - low) + 0.1))
        axes.set_ylabel(f"{title} (mV)" if len(channels) > 1 else "Voltage (mV)", parse_math=False)
    rows[-1].set_xlabel("Time (ms)")
