"""A model as a Python script and a table of compartments, for MOOSE."""

from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.rendering import render


def moose_files(model: Model) -> dict[str, bytes]:
    from napari_morphdiam.io.tables import csv_bytes

    # The script works out the passive values itself, so that they follow edits to it.
    geometry = model.table().loc[:, :"path_um"]
    return {"compartments.csv": csv_bytes(geometry), "run_moose.py": render("run_moose.py", model)}
