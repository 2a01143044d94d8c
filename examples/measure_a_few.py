"""A few measurements, at the places that the model asks for, narrow the input resistance."""

import napari_morphdiam as md

cell = md.sample_cell()
first = md.estimate(cell, cell_type="neocortical_pyramidal")
print("With no measurements:", first)
print("Measurements needed for 15%:", first.measurements_needed(0.15))

# Stands in for the microscope: one plausible cell plays the true one.
(truth,) = first.samples(1, seed=3)
nodes = first.measure_next(10)
measured = dict(zip(nodes, truth.diameters[truth.rows_of(nodes)], strict=True))

second = md.estimate(cell, cell_type="neocortical_pyramidal", measured=measured)
print("With ten:", second)
print(f"The true cell has {md.simulate(truth).input_resistance_mohm:.1f} MOhm")
print(second.intervals().head())
