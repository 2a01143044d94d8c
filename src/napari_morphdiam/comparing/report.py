"""A comparison as one HTML file."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from napari_morphdiam import plots
from napari_morphdiam.pages import page_bytes, panels
from napari_morphdiam.simulation.description.measures import label_of
from napari_morphdiam.simulation.description.settings import toml_bytes
from napari_morphdiam.simulation.simulators import SIMULATORS

if TYPE_CHECKING:
    from napari_morphdiam.comparing.experiment import Comparison


def report_bytes(comparison: Comparison) -> bytes:
    runs, cells = comparison.runs, comparison.cells
    first = next(iter(runs.values()))
    traces, axes = panels(len(first.labels), columns=2, inches=5.2)
    for one, protocol in zip(axes, first.labels, strict=True):
        plots.draw_traces(one, runs, protocol)
    axes[0].legend(frameon=False)
    drawings, axes = panels(len(cells), columns=4, inches=2.6)
    for one, (name, cell) in zip(axes, cells.items(), strict=True):
        plots.draw_cell(one, cell, points_per_um=0.5)
        one.set_title(name, fontsize="small")
    measures = pd.DataFrame({name: run.measures for name, run in runs.items()}, dtype=float)
    return page_bytes(
        __package__,
        "report.html.jinja",
        cells=cells,
        simulator=SIMULATORS[first.simulator].title,
        differences=comparison.differences().reset_index(),
        measures=measures.dropna(how="all").rename(index=label_of).reset_index(names="Measure"),
        traces=traces,
        drawings=drawings,
        settings=toml_bytes(comparison.settings).decode(),
    )
