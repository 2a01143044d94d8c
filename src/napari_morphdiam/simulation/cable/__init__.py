"""The mathematics of a passive tree, with no simulator."""
