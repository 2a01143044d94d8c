"""Our predictions and simulations of the five cells of Reed & Blackwell (2021), against theirs."""

import pandas as pd
import reed_reference as reference

import napari_morphdiam as md
from napari_morphdiam.simulation.cable.solution import Cable


def cable_error(name):
    theirs = pd.read_csv(reference.FOLDER / "passive.csv", index_col="file").loc[f"{name}.swc"]
    cable = Cable(md.read(reference.FOLDER / f"{name}.swc"), md.Membrane())
    columns = {0: "input_resistance_mohm", 100: "impedance_100hz_mohm"}
    return max(abs(cable.input_impedance(hertz=f) / theirs[key] - 1) for f, key in columns.items())


def main():
    rows = {}
    for name in reference.CELL_TYPES:
        neuron, moose = (reference.simulate(name, simulator) for simulator in ("neuron", "moose"))
        rows[name] = {
            "diameters": reference.prediction_error(name, keep_initial=False),
            "with initial": reference.prediction_error(name, keep_initial=True),
            "NEURON": reference.passive_error(name, neuron),
            "MOOSE": reference.passive_error(name, moose),
            "NEURON - MOOSE": reference.disagreement(neuron, moose),
            "cable solution": cable_error(name),
        }
    print("Largest error, in percent")
    print((100 * pd.DataFrame(rows).T).to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
