"""A model in NeuroML 2, which many simulators read."""
