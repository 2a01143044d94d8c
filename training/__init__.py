"""Rebuilds the shipped diameter model: python -m training CELLS_FOLDER"""
