"""A model as a Python script and a table of compartments, and the command that runs it."""

import sys
from importlib.util import find_spec

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.moose.compartments import moose_table
from napari_morphdiam.simulation.rendering import render

NO_MOOSE = "MOOSE is not installed; run `pip install pymoose` if it has a build for this computer"
# MOOSE does without its readers of SBML and NeuroML if they cannot be imported. They take seconds.
_RUN = (
    "import runpy, sys; sys.modules['moose.io.sbml'] = sys.modules['moose.neuroml2'] = None; "
    "runpy.run_path('run_moose.py', run_name='__main__')"
)


def moose_command() -> list[str]:
    if not find_spec("moose"):
        raise MorphdiamError(NO_MOOSE)
    return [sys.executable, "-c", _RUN]


def moose_files(model: Model) -> dict[str, bytes]:
    from napari_morphdiam.io.tables.csv_writer import csv_bytes

    # The script works out the passive values itself, so that they follow edits to it.
    geometry = moose_table(model).loc[:, :"path_um"]
    return {
        "compartments.csv": csv_bytes(geometry),
        "run_moose.py": render("moose/run_moose.py", model),
    }
