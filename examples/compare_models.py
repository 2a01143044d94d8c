"""How much the choice of diameters matters to the input resistance and to a distant synapse."""

import napari_morphdiam as md

cell = md.sample_cell()
nodes = md.node_features(cell)
farthest = int(nodes["id"][nodes["PS"].idxmax()])
protocols = [md.Step(), md.Synapse(node=farthest, conductance="1 nS")]

for model in ("trained", "reed2021", "constant", "rall"):
    predicted = md.predict(cell, model=model, cell_type="hippocampal_pyramidal")
    run = md.simulate(predicted, protocols=protocols)
    print(
        f"{model:>9}: {run.input_resistance_mohm:6.1f} MOhm; "
        f"the synapse gives {run.synapse_soma_peak_mv:.3f} mV at the soma"
    )
