"""Checks: `problems` puts into words what `defects` finds."""
