"""Repairs: `pipeline` runs the chosen `operations` in order."""
