"""The measures, a module per level. Importing one registers its measures."""

from napari_morphdiam.features.measures import branch, fork, neurite, node, soma
from napari_morphdiam.features.registry import REGISTERED, Measure

__all__ = ["branch", "fork", "measures_per", "neurite", "node", "soma"]


def measures_per(level: str) -> dict[str, Measure]:
    """Return the measures by their columns.

    A cell has those of a neurite, pooled, beside the ones per `soma`.
    """
    return REGISTERED["neurite" if level == "cell" else level]
