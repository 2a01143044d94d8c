"""Export real cells of every class, run them in both simulators, and compare the resistances."""

import pandas as pd

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, in_parallel, manifest
from napari_morphdiam.messages import collect_warnings

PER_CLASS = 24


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
        for simulator in ("neuron", "moose"):
            run = md.simulate(cell, simulator=simulator, protocols="step")
            found[simulator] = run.input_resistance_mohm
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
