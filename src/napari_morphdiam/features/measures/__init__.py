"""The measures, a module per level. Importing one registers its measures."""

from napari_morphdiam.features.measures import branch, fork, neurite, node, soma

__all__ = ["branch", "fork", "neurite", "node", "soma"]
