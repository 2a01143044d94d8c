"""The fit over its recording, for the saved figure and for the model page."""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from napari_morphdiam.colours import GREY, MANY, ORANGE

_COLOURS = (ORANGE, *(colour for colour in MANY if colour not in (GREY, ORANGE)))


def draw_fit(figure: Figure, traces: Mapping[str, pd.DataFrame]) -> None:
    """The fit is solid where it was fitted, and dotted where the recording was left out."""
    has_recording = any(trace["is_fitted"].any() for trace in traces.values())
    top, *below = figure.subplots(
        1 + has_recording, sharex=True, height_ratios=[3, 1][: 1 + has_recording], squeeze=False
    )[:, 0]
    shown = []
    for index, (label, trace) in enumerate(traces.items()):
        colour, times, fitted = (
            _COLOURS[index % len(_COLOURS)],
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
    if len(traces) <= len(_COLOURS):
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    for axes in below:
        axes.axhline(0, color=GREY, lw=0.5)
        axes.set_ylabel("Residual")
    figure.axes[-1].set_xlabel("Time (ms)")


def figure_of(traces: Mapping[str, pd.DataFrame], caption: str) -> Figure:
    draw_fit(figure := Figure(figsize=(7, 6), layout="constrained"), traces)
    figure.axes[0].set_title(caption, loc="left", fontsize="medium", parse_math=False)
    return figure


def png_bytes(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=150)
    return picture.getvalue()
