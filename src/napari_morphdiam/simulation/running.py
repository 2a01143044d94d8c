"""`simulate`: run the exported files in a child process, which may crash without harm."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress
from napari_morphdiam.simulation.compartments import D_LAMBDA
from napari_morphdiam.simulation.folder import SUMMARY, write_model
from napari_morphdiam.simulation.measures import Simulation, measure
from napari_morphdiam.simulation.membrane import Membrane
from napari_morphdiam.simulation.model import build_model
from napari_morphdiam.simulation.protocols import Protocols
from napari_morphdiam.simulation.simulators import Simulator, simulator_named
from napari_morphdiam.tree.morphology import Morphology

_POLL_SECONDS = 0.05
_LOG_LINES = 4


def simulate(
    cell: Morphology,
    *,
    simulator: str = "neuron",
    membrane: Membrane | None = None,
    protocols: Protocols = None,
    axon: str = "keep",
    d_lambda: float = D_LAMBDA,
    folder: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = ignore_progress,
) -> Simulation:
    """Export `cell`, run the files, and return their traces and measures.

    The options are those of `export`. The model and its traces are kept if a `folder` is given.
    `progress(fraction, text)` is called many times a second; raising from it stops the simulator.
    """
    chosen = simulator_named(simulator)
    command = chosen.command()
    progress(0, "Building the model")
    model = build_model(cell, membrane=membrane, protocols=protocols, axon=axon, d_lambda=d_lambda)
    with tempfile.TemporaryDirectory(prefix="morphdiam-") as scratch:
        # The user's folder is touched only after the run, so a stopped one leaves no half traces.
        place = Path(scratch)
        write_model(model, chosen, place, overwrite=False)
        _run(chosen, command, place, list(model.protocols), progress)
        traces = {name: pd.read_csv(place / f"{name}.csv") for name in model.protocols}
        if not all(np.isfinite(trace.to_numpy(float)).all() for trace in traces.values()):
            raise MorphdiamError(
                f"{cell.name}: {chosen.title} gave voltages that are not finite; check the "
                "membrane and the protocols"
            )
        simulation = measure(model, chosen.name, traces, pd.read_csv(place / SUMMARY))
        if folder is not None:
            results = {
                n: (place / n).read_bytes() for n in (SUMMARY, *map("{}.csv".format, traces))
            }
            write_model(model, chosen, Path(folder), overwrite=overwrite, results=results)
    return simulation


def _run(
    simulator: Simulator, command: list[str], folder: Path, names: list[str], progress: Progress
) -> None:
    log = folder / "log.txt"
    with log.open("wb") as output:
        child = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, "NEURON_MODULE_OPTIONS": "-nogui"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        while child.returncode is None:
            done = sum((folder / f"{name}.csv").exists() for name in names)
            running = names[min(done, len(names) - 1)]
            progress((done + 1) / (len(names) + 1), f"{simulator.title}: {running}")
            try:
                child.wait(_POLL_SECONDS)
            except subprocess.TimeoutExpired:
                continue
    finally:
        child.kill()
        child.wait()
    # hoc can report an error and still exit with 0, but then it has not written the last file.
    if child.returncode or not (folder / SUMMARY).exists():
        lines = [line.strip() for line in log.read_text(errors="replace").splitlines()]
        said = " | ".join([line for line in lines if line][-_LOG_LINES:]) or "no message"
        raise MorphdiamError(
            f"{simulator.title} failed with status {child.returncode} ({said}); to see more, "
            f"export the model and run `{simulator.by_hand}`"
        )
