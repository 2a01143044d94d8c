"""Export real cells of every class, run them in both simulators, and compare the resistances."""

import contextlib
import importlib
import io
import runpy
import tempfile
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.description.measures import peak

PER_CLASS = 24


def resistance_in_moose(cell):
    """The exported script runs in a fork of this process, since MOOSE takes seconds to import."""
    importlib.import_module("moose")
    with tempfile.TemporaryDirectory() as scratch:
        folder = md.export(cell, Path(scratch) / "model", simulator="moose", protocols="step")
        child = get_context("fork").Process(target=run_quietly, args=[folder / "run_moose.py"])
        child.start()
        child.join()
        soma = pd.read_csv(folder / "step.csv")["soma_mv"]
    return peak(soma - soma[0]) * 1e-9 / md.Step().amplitude


def run_quietly(script):
    with contextlib.redirect_stdout(io.StringIO()):
        runpy.run_path(str(script), run_name="__main__")


def resistances(file):
    found = {"file": file}
    with collect_warnings():
        cell = md.read(CELLS / file)
        try:
            found["exact"] = md.electrotonic_maps(cell)["input_impedance_mohm"][0]
        except md.MorphdiamError as refusal:
            found["refusal"] = str(refusal)
            cell = md.repair(cell, drop_pieces=True)
            cell = md.predict(cell, only_missing=True, placeholder=0, include_axon=True)
            found["exact"] = md.electrotonic_maps(cell)["input_impedance_mohm"][0]
        run = md.simulate(cell, simulator="neuron", protocols="step")
        found |= {"neuron": run.input_resistance_mohm, "moose": resistance_in_moose(cell)}
    return found | {"reported": run.compartment_error_percent / 100}


def main():
    drawn = manifest().sample(frac=1, random_state=0).groupby("cell_class").head(PER_CLASS)
    table = pd.DataFrame(in_parallel(resistances, drawn["file"])).set_index("file")
    print(f"{len(table)} cells of {drawn['cell_class'].nunique()} classes ran in both simulators")
    print("Refused at first, and run after the repair:", *table.get("refusal").dropna(), sep="\n  ")
    errors = {
        "MOOSE against NEURON": abs(table["moose"] / table["neuron"] - 1),
        "NEURON against the cable solution": abs(table["neuron"] / table["exact"] - 1),
        "Reported error of the compartments": table["reported"],
    }
    for name, error in errors.items():
        print(f"{name}: median {error.median():.3%}, largest {error.max():.3%} ({error.idxmax()})")


if __name__ == "__main__":
    main()
