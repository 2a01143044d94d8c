"""Paths and diameters from an image."""
