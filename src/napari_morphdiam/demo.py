"""The main job on the built-in cell, with no display."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from napari_morphdiam.diameters.estimate import Estimate
from napari_morphdiam.diameters.prediction import estimate
from napari_morphdiam.experiments.result import Simulation
from napari_morphdiam.experiments.simulating import simulate
from napari_morphdiam.figures.cells import draw_from_above, draw_profiles
from napari_morphdiam.figures.pictures import picture_bytes
from napari_morphdiam.figures.traces import draw_traces
from napari_morphdiam.io.files import write_files
from napari_morphdiam.io.tables.csv_writer import write_csv
from napari_morphdiam.io.writing import write
from napari_morphdiam.messages import MorphdiamError, Progress, collect_warnings, warn
from napari_morphdiam.simulation.description.measures import LABELS
from napari_morphdiam.simulation.description.protocols import PAPERS
from napari_morphdiam.simulation.folder import export
from napari_morphdiam.simulation.simulators import SIMULATORS
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.samples.pyramidal_cell import sample_cell


def run_demo(folder: Path, *, overwrite: bool, progress: Progress) -> pd.DataFrame:
    """Fill `folder` with both cells, both models, a figure and the table that is returned."""
    progress(0, "Growing a synthetic pyramidal cell and predicting its diameters")
    traced = sample_cell()
    prediction = estimate(traced, cell_type="neocortical_pyramidal")
    predicted = prediction.cell

    runs: dict[str, Simulation] = {}
    for index, (name, simulator) in enumerate(SIMULATORS.items(), start=1):
        try:
            simulator.command()
        except MorphdiamError as absent:
            warn("simulator_absent", "{cause}; its model is written, but not run", cause=absent)
            export(predicted, folder / name, simulator=name, overwrite=overwrite)
            continue
        progress(index / (len(SIMULATORS) + 1), f"Running {simulator.title}")
        if not runs:
            with collect_warnings():  # its placeholders are the point of this run
                runs[f"{simulator.title}, 1 µm throughout"] = simulate(traced, simulator=name)
        runs[f"{simulator.title}, predicted"] = simulate(
            predicted, simulator=name, folder=folder / name, overwrite=overwrite
        )

    table = pd.DataFrame({label: run.measures for label, run in runs.items()}, index=list(LABELS))
    table = table.rename(index=LABELS)
    write(traced, folder / f"{traced.name}.swc")
    write(predicted, folder / f"{traced.name}_predicted.swc")
    write_csv(table.reset_index(names="measure"), folder / "table.csv")
    write_files({folder / "figure.png": _figure(traced, prediction, runs)})
    return table


def _figure(traced: Morphology, prediction: Estimate, runs: dict[str, Simulation]) -> bytes:
    predicted = prediction.cell
    figure = Figure(figsize=(13, 8), layout="constrained")
    rows = ["profile", *(PAPERS if runs else ())]
    axes = figure.subplot_mosaic(
        [["traced", "predicted", row] for row in rows],
        width_ratios=[1, 1, 1.6],
    )
    for key, cell, title in (
        ("traced", traced, "Synthetic cell, 1 µm throughout"),
        ("predicted", predicted, "Predicted diameters"),
    ):
        draw_from_above(axes[key], cell)
        axes[key].set_title(title)
    draw_profiles(axes["profile"], traced, predicted, prediction.intervals())
    for protocol in rows[1:]:
        draw_traces(axes[protocol], runs, protocol)
    if runs:
        axes["pulse"].legend(frameon=False)
    return picture_bytes(figure, dpi=110)
