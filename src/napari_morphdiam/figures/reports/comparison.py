"""The report on versions of one cell that went through the same protocols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from napari_morphdiam.figures.cells import draw_from_above
from napari_morphdiam.figures.pictures import panels
from napari_morphdiam.figures.reports.page import page_bytes
from napari_morphdiam.figures.traces import draw_traces
from napari_morphdiam.simulation.description.measures import label_of
from napari_morphdiam.simulation.description.settings import Settings, toml_bytes
from napari_morphdiam.simulation.simulators import SIMULATORS
from napari_morphdiam.tree.morphology import Morphology

if TYPE_CHECKING:
    from napari_morphdiam.experiments.result import Simulation


def comparison_page(
    cells: Mapping[str, Morphology],
    runs: Mapping[str, Simulation],
    differences: pd.DataFrame,
    settings: Settings,
) -> bytes:
    first = next(iter(runs.values()))
    traces, axes = panels(len(first.labels), columns=2, inches=5.2)
    for one, protocol in zip(axes, first.labels, strict=True):
        draw_traces(one, runs, protocol)
    axes[0].legend(frameon=False)
    drawings, axes = panels(len(cells), columns=4, inches=2.6)
    for one, (name, cell) in zip(axes, cells.items(), strict=True):
        draw_from_above(one, cell)
        one.set_title(name, fontsize="small")
    measures = pd.DataFrame({name: run.measures for name, run in runs.items()}, dtype=float)
    return page_bytes(
        "comparison",
        cells=cells,
        simulator=SIMULATORS[first.simulator].title,
        differences=differences.reset_index(),
        measures=measures.dropna(how="all").rename(index=label_of).reset_index(names="Measure"),
        traces=traces,
        drawings=drawings,
        settings=toml_bytes(settings).decode(),
    )
