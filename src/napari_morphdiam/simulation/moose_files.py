"""A model as a Python script and a table of compartments, for MOOSE."""

import numpy as np
import pandas as pd

from napari_morphdiam.io.tables import csv_bytes
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.rendering import render
from napari_morphdiam.tree.morphology import APICAL, AXON, SOMA

_PARTS = {SOMA: "soma", AXON: "axon", APICAL: "apical"}


def moose_files(model: Model) -> dict[str, bytes]:
    compartments = model.compartments
    parts = [_PARTS.get(code, "basal") for code in compartments.types.tolist()]
    names = np.array(["soma", *(f"{part}_{row}" for row, part in enumerate(parts) if row)])
    table = pd.DataFrame(
        {
            "name": names,
            "parent": np.where(compartments.parents < 0, "", names[compartments.parents]),
            "length_um": compartments.lengths,
            "area_um2": compartments.areas,
            "axial_per_um": compartments.axial,
            **dict(zip(("x_um", "y_um", "z_um"), compartments.ends.T, strict=True)),
        }
    )
    site = names[compartments.row_of(*model.synapse_place)]
    return {
        "compartments.csv": csv_bytes(table),
        "run_moose.py": render("run_moose.py", model, site=site),
    }
