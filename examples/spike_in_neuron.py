"""Pull a cell into NEURON, give it Hodgkin-Huxley channels, and make it spike.

In napari's console this takes the first open cell, and elsewhere the built-in one.
"""

from neuron import h

import napari_morphdiam as md

traced = next(iter(md.cells().values()), None) or md.sample_cell()
cell = md.to_neuron(md.predict(traced), axon="stub", membrane=md.Membrane(cm="1 uF/cm^2"))

h.load_file("stdrun.hoc")
h.finitialize(-65)
impedance = h.Impedance()
impedance.loc(cell.soma.x, sec=cell.soma.sec)
impedance.compute(0)
print(f"Input resistance: {impedance.input(cell.soma.x, sec=cell.soma.sec):.0f} MOhm")

for section in cell.somatic + cell.axonal:
    section.insert("hh")
    section.gnabar_hh, section.gkbar_hh = 0.5, 0.1  # S/cm², to drive the passive dendrites
clamp = h.IClamp(cell.soma)
clamp.delay, clamp.dur, clamp.amp = 5, 100, 1.0  # ms, ms, nA

spikes = h.Vector()
detector = h.NetCon(cell.soma._ref_v, None, sec=cell.soma.sec)
detector.threshold = 0
detector.record(spikes)
h.finitialize(-65)
h.continuerun(110)
if not len(spikes):
    raise SystemExit("No spike; raise the current")
print("Spikes at", ", ".join(f"{time:.1f}" for time in spikes), "ms")
