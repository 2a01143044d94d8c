"""The simulators: the files that each takes, and the command that runs them."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec

from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.moose_files import moose_files
from napari_morphdiam.simulation.neuron_files import neuron_files


@dataclass(frozen=True)
class Simulator:
    """`command` is ours and is refused if the simulator is absent; `by_hand` is what users type."""

    name: str
    title: str
    files: Callable[[Model], dict[str, bytes]]
    command: Callable[[], list[str]]
    by_hand: str


def _neuron_command() -> list[str]:
    # The module comes first: pip's `nrniv` is on the PATH only in an activated environment.
    if find_spec("neuron"):
        return [sys.executable, "-c", "from neuron import h; h.xopen('run.hoc')"]
    if program := shutil.which("nrniv"):
        return [program, "-nogui", "run.hoc"]
    raise MorphdiamError(
        "NEURON is not installed; run `pip install neuron` (on Windows, use NEURON's installer)"
    )


def _moose_command() -> list[str]:
    if not find_spec("moose"):
        raise MorphdiamError("MOOSE is not installed; run `pip install pymoose`")
    return [sys.executable, "run_moose.py"]


SIMULATORS = {
    "neuron": Simulator("neuron", "NEURON", neuron_files, _neuron_command, "nrniv run.hoc"),
    "moose": Simulator("moose", "MOOSE", moose_files, _moose_command, "python run_moose.py"),
}


def simulator_named(name: str) -> Simulator:
    return SIMULATORS[check_choice(str(name).lower(), SIMULATORS, "simulator")]
