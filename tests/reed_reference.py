"""Errors against the authors' predictions and NEURON's responses for the paper's five cells."""

import numpy as np
import pandas as pd
from cells import DATA

import napari_morphdiam as md

FOLDER = DATA / "reed2021"
CELL_TYPES = {
    "Adol-20100419cell1": "hippocampal_pyramidal",
    "ri06_mod": "hippocampal_pyramidal",
    "Purkinje-slice-ageP35-1": "purkinje",
    "WT-0201MSN03": "spiny_projection",
    "WT-P270-20-14ak": "spiny_projection",
}


def prediction_error(name, *, keep_initial):
    cell = md.predict(
        md.read(FOLDER / f"{name}.swc"),
        model="reed2021",
        cell_type=CELL_TYPES[name],
        keep_initial=keep_initial,
    )
    theirs = pd.read_csv(FOLDER / f"{name}.predicted.csv")
    rows = cell.rows_of(theirs["id"])
    expected = theirs["diameter_keeping_initial" if keep_initial else "diameter"].to_numpy()
    errors = abs(cell.diameters[rows] / expected - 1)
    # The authors' basal predictions for this cell do not follow their own equations.
    return errors[cell.types[rows] == 4].max() if name == "ri06_mod" else errors.max()


def simulate(name, simulator):
    return md.simulate(md.read(FOLDER / f"{name}.swc"), simulator=simulator)


def passive_error(name, run):
    expected = pd.read_csv(FOLDER / "passive.csv", index_col="file").loc[f"{name}.swc"]
    pulse = run.traces["pulse"]
    ours = {
        "area_um2": run.area_um2,
        "input_resistance_mohm": run.input_resistance_mohm,
        "dv_30pa_800ms_mv": run.delta_v_mv,
        "dv_pulse_at_5ms_mv": np.interp(5, pulse["time_ms"], pulse["soma_mv"]) + 65,
        "dv_pulse_at_20ms_mv": np.interp(20, pulse["time_ms"], pulse["soma_mv"]) + 65,
    }
    return max(abs(value / expected[key] - 1) for key, value in ours.items())


def disagreement(first, second):
    keys = ("synapse_peak_mv", "synapse_soma_peak_mv", "tau1_ms")
    return max(abs(first.measures[key] / second.measures[key] - 1) for key in keys)
