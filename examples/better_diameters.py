"""Give a published model better diameters, and keep its channels.

The model here stands for one that you would load with `h.load_file`: the built-in cell, with
dendrites of 2 µm throughout and Hodgkin-Huxley channels that thin out away from the soma.
"""

import numpy as np
from neuron import h

import napari_morphdiam as md

h.load_file("stdrun.hoc")


def published_model():
    traced = md.predict(md.sample_cell(), model="constant")
    model = md.to_neuron(traced, axon="stub", membrane=md.Membrane(cm="1 uF/cm^2"))
    for section in model.all:
        section.insert("hh")
        for segment in section:
            is_dendrite = section not in model.somatic + model.axonal
            share = 0.05 * np.exp(-h.distance(model.soma, segment) / 100) if is_dendrite else 1
            segment.hh.gnabar, segment.hh.gkbar, segment.hh.gl = 0.5 * share, 0.1 * share, 0
    return model


def describe(model, title):
    sodium = sum(10 * s.hh.gnabar * s.area() for section in model.all for s in section)  # nS
    clamp = h.IClamp(model.soma)
    clamp.delay, clamp.dur, clamp.amp = 5, 100, 0.5  # ms, ms, nA
    spikes = h.APCount(model.soma)
    h.finitialize(-65)
    impedance = h.Impedance()
    impedance.loc(model.soma.x, sec=model.soma.sec)
    impedance.compute(0)
    megohms = impedance.input(model.soma.x, sec=model.soma.sec)
    h.continuerun(110)
    print(f"{title}: {megohms:.0f} MOhm, {sodium:.0f} nS of sodium channels, {spikes.n:.0f} spikes")


model = published_model()
describe(model, "As published")

cell = md.predict(md.from_neuron(model))
print(md.update_neuron(cell, sections=model).round(2))
describe(model, "With predicted diameters")

# Channels are given per area, so their number has changed with the area, as has the capacitance.
# The authors tuned those densities on the old diameters: check the model against their recordings,
# and tune it again if need be. Thinner dendrites may also need a larger nseg.
