"""The main job on your own cell: python predict_and_simulate.py [CELL.swc]"""

import sys

import napari_morphdiam as md

cell = md.read(sys.argv[1]) if len(sys.argv) > 1 else md.sample_cell()
print(md.node_features(cell).head())

cell = md.predict(cell, cell_type="neocortical_pyramidal")
md.write(cell, f"{cell.name}_predicted.swc")

membrane = md.Membrane(rm="20 kohm*cm^2", cm="1 uF/cm^2", ra="150 ohm*cm")
for simulator in ("neuron", "moose"):
    run = md.simulate(cell, simulator=simulator, membrane=membrane, folder=f"{simulator}_model")
    print(f"{simulator}: {run.input_resistance_mohm:.1f} MOhm, tau1 {run.tau1_ms:.1f} ms")
