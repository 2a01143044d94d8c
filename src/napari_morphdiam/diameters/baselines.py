"""The two rules that any model has to beat."""

import numpy as np

from napari_morphdiam.features.nodes import tree_features
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats

# Micrometres. 2 is what NeuroMorpho.Org gives to a tracing that has no diameters.
CONSTANT_DIAMETER, TIP_DIAMETER = 2.0, 0.5


def rall_diameters(anatomy: Anatomy, known: Floats, tip_diameter: float) -> Floats:
    """Rall's 3/2 rule at every fork, with equal tips.

    Below a `known` diameter, the tips take whatever size makes the rule meet it.
    """
    relative = np.maximum(tree_features(anatomy)["TD"], 1) ** (2 / 3)
    is_known = np.isfinite(known)
    anchor = traversal.roots_of(traversal.cut(anatomy.parents, is_known))
    return relative * np.where(is_known, known / relative, tip_diameter)[anchor]
