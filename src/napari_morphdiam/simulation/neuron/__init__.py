"""A model in NEURON: as hoc files, and as live sections."""
