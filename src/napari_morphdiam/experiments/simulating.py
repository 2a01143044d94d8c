"""`simulate`: run a model, and give its measures, its tables and their intervals."""

import contextvars
import dataclasses
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from napari_morphdiam import plugins
from napari_morphdiam.experiments.result import Simulation, values_of
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.tables.csv_writer import csv_bytes
from napari_morphdiam.machine import cores
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of
from napari_morphdiam.notes import Note, Result, gathering, note, restate
from napari_morphdiam.simulation.description.measures import LABELS
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.protocols import Protocols
from napari_morphdiam.simulation.description.rig import nodes_in
from napari_morphdiam.simulation.description.series import Distance
from napari_morphdiam.simulation.description.settings import (
    SettingsChoice,
    settings_among,
)
from napari_morphdiam.simulation.description.trials import Protocol
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.simulation.folder import write_model
from napari_morphdiam.simulation.measuring import Traces, measures_of, with_ideal_current
from napari_morphdiam.simulation.model import Model, build_model
from napari_morphdiam.simulation.running import Output, run_model
from napari_morphdiam.simulation.simulators import Simulator, exporter_named, simulator_named
from napari_morphdiam.tree.morphology import Morphology

# The share of the progress bar that the cell's own run has, if there are intervals to find.
_OWN_RUN = 0.2


def simulate(
    cell: Morphology,
    *,
    simulator: str = "neuron",
    settings: SettingsChoice = None,
    intervals: bool = False,
    folder: PathLike | None = None,
    name: str | None = None,
    overwrite: bool = False,
    timeout: float | None = None,
    jobs: int | None = None,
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
) -> Simulation:
    """Export `cell`, run the files, and return their traces and measures.

    The options are as for `export`.

    Parameters
    ----------
    intervals, jobs
        Give each measure, trace and table a 90% interval, for the doubt in the diameters and in a
        fitted membrane. Trials with several synapses are then run again on `jobs` cores, by default
        all.
    folder
        Where to keep the model with its traces, tables and plots.
    timeout
        The simulator is stopped after so many seconds. The default is a minute plus about twenty
        times the expected run time.
    progress
        `progress(fraction, text)` is called many times a second, and raising an exception in it
        stops the simulator.
    """
    chosen, exporter = simulator_named(simulator), exporter_named(simulator)
    chosen.command()
    if timeout is not None and not timeout > 0:
        raise MorphdiamError(f"the timeout must be above 0 seconds, not {timeout:g}")
    if jobs is not None and not jobs >= 1:
        raise MorphdiamError(f"the number of jobs must be 1 or more, not {jobs}")
    progress(0, "Building the model")
    model = build_model(cell, settings_among(locals()), name=name)
    with gathering() as notes:
        if intervals:
            output, run = _with_intervals(model, chosen, timeout, jobs or cores(), progress)
        else:
            run = _result(model, chosen.name, output := run_model(model, chosen, timeout, progress))
        if folder is not None and Path(folder, file := chosen.channels).exists():
            note("channels_not_run", about=cell.name, file=file, command=chosen.by_hand)
    model.notes.extend([*notes, *(_advice(model) if intervals else ())])
    if folder is not None:
        extended = {
            f"{trial}.csv": csv_bytes(trace)
            for trial, trace in run.traces.items()
            if trace.shape != output.traces[trial].shape
        }
        write_model(
            model,
            exporter,
            Path(folder),
            overwrite=overwrite,
            results=output.files | extended,
            summaries=_summaries(run),
            versions=chosen.versions(),
        )
    plugins.announce(model.cell, "exported")
    return dataclasses.replace(run, notes=tuple(model.notes))


def _with_intervals(
    model: Model, simulator: Simulator, timeout: float | None, jobs: int, progress: Progress
) -> tuple[Output, Simulation]:
    from napari_morphdiam.experiments.intervals import with_intervals
    from napari_morphdiam.experiments.versions import Versions

    def runner(other: Model, tell: Progress) -> Traces:
        return run_model(other, simulator, timeout, tell).traces

    def tell(fraction: float, text: str) -> None:
        if versions.done():
            versions.result()  # a refusal need not wait for the simulator
        progress(_OWN_RUN * fraction, text)

    with ThreadPoolExecutor(1) as pool:  # this thread has nothing to do but wait for the simulator
        versions = pool.submit(contextvars.copy_context().run, Versions.plausible, model.cable)
        output = run_model(model, simulator, timeout, tell)
    run, rest = _result(model, simulator.name, output), part_of(progress, _OWN_RUN, 1)
    return output, with_intervals(run, model, versions.result(), runner, jobs, rest)


def _result(model: Model, simulator: str, output: Output) -> Simulation:
    traces = {name: with_ideal_current(model.trials[name], t) for name, t in output.traces.items()}
    found: dict[str, Any] = {"compartment_error_percent": round(100 * model.error, 4)}
    for protocol in model.settings.protocols:
        found |= measures_of(model, protocol, traces)
    return Simulation(
        simulator,
        traces,
        output.area,
        output.compartments,
        **{name: value for name, value in found.items() if name in LABELS},
        other_measures={name: value for name, value in found.items() if name not in LABELS},
        labels={
            protocol: {name: trial.label for name, trial in trials.items()}
            for protocol, trials in model.by_protocol.items()
        },
        tables={p.name: _table(model, p, traces) for p in model.settings.protocols if p._has_table},
    )


def _table(model: Model, protocol: Protocol, traces: Traces) -> pd.DataFrame:
    from napari_morphdiam.experiments import tables

    if isinstance(protocol, Distance):
        return tables.distance_table(model, protocol)
    return tables.summation_table(model, protocol.name, traces)


def _advice(model: Model) -> tuple[Note, ...]:
    from napari_morphdiam.experiments.advice import notes_on_intervals

    sites = [node for trial in model.trials.values() for node in nodes_in(trial)]
    notes = notes_on_intervals(model.cell, model.settings.membrane, sites)
    return restate(model.source.name, notes, Result.MODEL)


def _summaries(run: Simulation) -> dict[str, bytes]:
    """Return the files that the exported scripts do not write."""
    files = {}
    for name, table in run.tables.items():
        from napari_morphdiam.figures.pictures import picture_bytes

        files[f"{name}_table.csv"] = csv_bytes(table)
        files[f"{name}.png"] = picture_bytes(run.figure(name))
    if run.intervals:
        values = values_of(run)
        rows = [(name, values[name], *ends) for name, ends in run.intervals.items()]
        files["intervals.csv"] = csv_bytes(
            pd.DataFrame(rows, columns=["measure", "value", "low", "high"])
        )
    return files
