"""Simple rules: the two that any model has to beat, and the one for axons. Sizes are in µm."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.features.nodes import arbor_parents, tree_features
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

# 2 is what NeuroMorpho.Org gives to a tracing that has no diameters.
CONSTANT_DIAMETER, TIP_DIAMETER = 2.0, 0.5
_AXON_START, _AXON_FAR, _AXON_TAPER_LENGTH = 1.2, 0.3, 40.0


@dataclass(frozen=True)
class Constant:
    diameter: float

    @property
    def name(self) -> str:
        return f"constant ({self.diameter:g} um)"

    def diameters(self, cell: Morphology, anatomy: Anatomy, known: Floats) -> Floats:
        return np.where(np.isfinite(known), known, self.diameter)


@dataclass(frozen=True)
class Rall:
    """Rall's 3/2 rule at every fork, with equal tips."""

    tip_diameter: float

    @property
    def name(self) -> str:
        return f"rall (tips of {self.tip_diameter:g} um)"

    def diameters(self, cell: Morphology, anatomy: Anatomy, known: Floats) -> Floats:
        """Below a `known` diameter, the tips take whatever size makes the rule meet it."""
        relative = np.maximum(tree_features(anatomy)["TD"], 1) ** (2 / 3)
        is_known = np.isfinite(known)
        anchor = traversal.roots_of(traversal.cut(anatomy.parents, is_known))
        return relative * np.where(is_known, known / relative, self.tip_diameter)[anchor]


def axon_diameters(anatomy: Anatomy) -> Floats:
    """Return a taper from the axon's first node, which is a convention and was fitted
    to nothing.
    """
    within = arbor_parents(anatomy)
    path = traversal.sum_from_root(within, np.where(within < 0, 0, anatomy.lengths))
    return _AXON_FAR + (_AXON_START - _AXON_FAR) * np.exp(-path / _AXON_TAPER_LENGTH)
