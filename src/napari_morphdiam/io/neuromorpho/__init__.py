"""Downloading cells from NeuroMorpho.Org."""
