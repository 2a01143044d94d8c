"""Predicting dendritic diameters."""
