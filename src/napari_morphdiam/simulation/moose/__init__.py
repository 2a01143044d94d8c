"""A model in MOOSE: as a script, and as live compartments."""
