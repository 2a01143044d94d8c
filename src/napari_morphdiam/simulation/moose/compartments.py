"""The model's compartments as MOOSE gets them, with a `soma` that has membrane."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_morphdiam.simulation.cable.solution import admittance
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import SOMA

if TYPE_CHECKING:
    import pandas as pd

# The share by which moving membrane may change the soma's impedance, at the d-lambda frequency.
_TOLERANCE = 0.002


def lumped_into_soma(model: Model) -> Ints:
    """Return the compartments of a soma of cylinders that have the voltage of its electrode.

    In the model, the electrode is at a point between two of them. Channels there would do nothing.
    """
    parts = model.compartments
    is_beyond = traversal.sum_from_root(parts.parents, parts.types != SOMA) > 0
    rows = np.flatnonzero(~is_beyond)[1:]
    if model.geometry.sphere_radius or not len(rows):
        return rows[:0]
    rm, cm, ra = parts.specific(model.settings.membrane)
    to_middle = traversal.sum_from_root(parts.parents, ra * parts.axial) - ra * parts.halves[:, 1]
    rows = rows[np.argsort(to_middle[rows], kind="stable")]
    loads = abs(admittance(rm, cm, model.settings.frequency) * parts.areas)
    return rows[: max(1, int((np.cumsum((to_middle * loads)[rows]) < _TOLERANCE).sum()))]


def moose_table(model: Model) -> pd.DataFrame:
    """Return the columns of `Model.table`.

    The compartments that gave their membrane to `soma` stay, as resistors.
    """
    table, rows = model.table(), lumped_into_soma(model)
    if len(rows):
        for column in ("area_um2", "leak_siemens", "capacitance_farad"):
            values = table[column].to_numpy(copy=True)
            values[0], values[rows] = values[rows].sum(), 0
            table[column] = values
        table.loc[0, "length_um"] = model.compartments.lengths[rows].sum()
    return table
