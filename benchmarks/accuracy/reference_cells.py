"""Our predictions and simulations of the five cells of Reed & Blackwell (2021), against theirs."""

import pandas as pd
import reed_reference as reference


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
        }
    print("Largest error, in percent")
    print((100 * pd.DataFrame(rows).T).to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
