"""`compare`: a measured cell beside three guesses at its diameters, through the same protocols."""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam import plugins
from napari_morphdiam.diameters.measurements import real_diameters
from napari_morphdiam.diameters.model_choice import DEFAULT_MODEL, ModelChoice
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.experiments.result import Simulation
from napari_morphdiam.experiments.simulating import simulate
from napari_morphdiam.io.files import PathLike, read_bytes, write_files
from napari_morphdiam.io.tables.csv_writer import csv_bytes
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of, warn
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.protocols import PAPERS, Protocols
from napari_morphdiam.simulation.description.settings import (
    Settings,
    SettingsChoice,
    settings_among,
)
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology, Origin

ORIGINAL = "original"
#: The measures whose normalised differences are given, and their short names.
COMPARED = {
    "tau1_ms": "τ1",
    "tau2_ms": "τ2",
    "delta_v_mv": "ΔV",
    "synapse_peak_mv": "Peak, synapse",
    "synapse_soma_peak_mv": "Peak, soma",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`: the cell and the simulation of each version, by version name."""

    cells: dict[str, Morphology]
    runs: dict[str, Simulation] = field(repr=False)
    settings: Settings = field(repr=False)

    def table(self) -> pd.DataFrame:
        """Tabulate each version's measures, with a `_difference` column for each compared one.

        The difference is the paper's normalised difference, |version − original| / |original|.
        """
        values = pd.DataFrame([run.measures for run in self.runs.values()], dtype=float)
        compared = values[list(COMPARED)]
        differences = (compared / compared.iloc[0] - 1).abs()
        names = pd.DataFrame({"cell": self.cells[ORIGINAL].name, "version": list(self.runs)})
        renamed = differences.rename(columns=lambda name: f"{name.rpartition('_')[0]}_difference")
        return pd.concat([names, renamed, values], axis=1)

    def differences(self) -> pd.DataFrame:
        """Tabulate only the differences, in a readable form."""
        table = self.table().set_index("version").iloc[1:, 1 : 1 + len(COMPARED)]
        return table.set_axis(list(COMPARED.values()), axis=1).dropna(axis=1, how="all")

    def save(self, path: PathLike) -> Path:
        """Write the report to `path`, which ends in `.html`, and the table beside it as `.csv`."""
        from napari_morphdiam.figures.reports.comparison import comparison_page

        path = Path(path)
        if path.suffix.lower() != ".html":
            raise MorphdiamError(f"{path}: the report is saved as HTML; end the name in .html")
        table = path.with_suffix(".csv")
        if table.is_file() and not read_bytes(table).startswith(b"cell,version,"):
            raise MorphdiamError(
                f"{table}: a different table already has this name; choose another name for the "
                "report"
            )
        page = comparison_page(self.cells, self.runs, self.differences(), self.settings)
        write_files({path: page, table: csv_bytes(self.table())})
        return path


def compare(
    cell: Morphology,
    *,
    model: ModelChoice = DEFAULT_MODEL,
    cell_type: str | None = None,
    simulator: str = "neuron",
    settings: SettingsChoice = None,
    timeout: float | None = None,
    progress: Progress = ignore_progress,
    membrane: Membrane | None = None,
    protocols: Protocols = None,
    record: Iterable[int] | str | None = None,
    axon: str | None = None,
    d_lambda: Value | None = None,
    frequency: Value | None = None,
    holding_current: Value | None = None,
    clamp: Value | None = None,
    series_resistance: Value | None = None,
) -> Comparison:
    """Simulate four versions of `cell` that differ in their dendritic diameters.

    The versions have the original diameters, predicted diameters, diameters predicted from the
    initial ones, and a constant 2 µm.

    `model` and `cell_type` are as for `predict`, and the other options as for `simulate`.
    """
    chosen = settings_among(locals())
    if not any(protocol.name in PAPERS for protocol in chosen.protocols):
        raise MorphdiamError(f"a comparison needs one of {', '.join(PAPERS)}; add that protocol")
    try:
        real_diameters(cell, anatomy_of(cell))
    except MorphdiamError as refusal:
        if not (cell.radii[anatomy_of(cell).dendrite] > 0).all():
            raise
        warn(
            "no_real_diameters",
            "{cause}, or the differences say nothing about accuracy",
            cause=refusal,
        )
    # Diameters that are marked as measured would be kept, and give the answer away.
    unmarked = dataclasses.replace(cell, origins=np.full(len(cell), int(Origin.FILE)))
    guess = functools.partial(predict, unmarked, model=model, cell_type=cell_type)
    with plugins.silenced():
        cells = {
            ORIGINAL: cell,
            "predicted": guess(),
            "predicted with initial diameters": guess(keep_initial=True),
            "constant 2 µm": guess(model="constant"),
        }
        runs = {}
        for done, (name, version) in enumerate(cells.items()):
            report = part_of(progress, done / len(cells), (done + 1) / len(cells))
            runs[name] = simulate(
                version, simulator=simulator, settings=chosen, timeout=timeout, progress=report
            )
    return Comparison(cells, runs, chosen)
