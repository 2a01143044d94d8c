"""Running a model's exported files in a child process, which may crash or hang without harm."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.messages import (
    MorphdiamError,
    Progress,
    refused,
)
from napari_morphdiam.simulation.contents import SUMMARY, result_names
from napari_morphdiam.simulation.measuring import Traces
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.simulators import Simulator

_POLL_SECONDS = 0.05
_LOG_LINES = 4


@dataclass(frozen=True)
class Output:
    """What the simulator wrote, and the `files` that it wrote it in."""

    traces: Traces
    area: float
    compartments: int
    files: dict[str, bytes]


def run_model(
    model: Model, simulator: Simulator, timeout: float | None, progress: Progress
) -> Output:
    """Run the model in a folder of its own, so that a stopped run leaves the user no
    half traces.
    """
    with tempfile.TemporaryDirectory(prefix="morphdiam-") as scratch:
        place = Path(scratch)
        for file, data in simulator.files(model).items():
            (place / file).write_bytes(data)
        _run(simulator, place, list(model.trials), timeout or _patience(model), progress)
        traces = {trial: pd.read_csv(place / f"{trial}.csv") for trial in model.trials}
        if not all(np.isfinite(trace.to_numpy(float)).all() for trace in traces.values()):
            raise MorphdiamError(
                f"{simulator.title} gave voltages that are not finite; check the membrane and the "
                "protocols",
                about=model.cell.name,
            )
        summary = pd.read_csv(place / SUMMARY).iloc[0]
        files = {file: (place / file).read_bytes() for file in result_names(model)}
    return Output(traces, float(summary["area_um2"]), int(summary["n_compartments"]), files)


def _patience(model: Model) -> float:
    """Return the seconds after which a simulator is taken to hang."""
    total = 60.0
    for trial in model.trials.values():
        parts = model.count + 10 * len(trial.synapses) + 100 * (1 + len(trial.record))
        total += parts * (0.01 + 1e-6 * model.time_steps(trial))
    return total


def _run(
    simulator: Simulator, folder: Path, names: list[str], timeout: float, progress: Progress
) -> None:
    log, deadline = folder / "log.txt", time.monotonic() + timeout
    with log.open("wb") as output:
        child = subprocess.Popen(
            simulator.command(),
            cwd=folder,
            # Unbuffered, or its last words would be lost when it is stopped.
            env={**os.environ, "NEURON_MODULE_OPTIONS": "-nogui", "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        while child.returncode is None and time.monotonic() < deadline:
            done = sum((folder / f"{name}.csv").exists() for name in names)
            running = names[min(done, len(names) - 1)]
            progress((done + 1) / (len(names) + 1), f"{simulator.title}: {running}")
            try:
                child.wait(_POLL_SECONDS)
            except subprocess.TimeoutExpired:
                continue
        status = child.returncode
    finally:
        child.kill()
        child.wait()
    # hoc can report an error and still exit with 0, but then it has not written the last file.
    if status == 0 and (folder / SUMMARY).exists():
        return
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines()]
    said = " | ".join([line for line in lines if line][-_LOG_LINES:]) or "no message"
    if status is None:
        raise refused(
            "timed_out",
            "{simulator} was stopped, unfinished after {seconds:.3g} s ({said}); allow more with "
            "{option:timeout}, or export the model and run `{command}`",
            simulator=simulator.title,
            seconds=timeout,
            said=said,
            command=simulator.by_hand,
        )
    raise MorphdiamError(
        f"{simulator.title} failed with status {status} ({said}); to see more, "
        f"export the model and run `{simulator.by_hand}`"
    )
