"""The geometry in NEURON's hoc files, worked out without NEURON and without side effects."""
