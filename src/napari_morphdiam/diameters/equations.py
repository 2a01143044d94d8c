"""Linear equations that give each diameter from its parent's, as in Reed & Blackwell (2021)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.features.nodes import (
    NodeClass,
    node_classes,
    parent_diameters,
    tree_features,
)
from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import APICAL, Morphology

# Micrometres. The floor lies below the thinnest tip in the authors' own predictions (0.05).
THINNEST, THICKEST = 0.01, 100.0

FEATURES = ("PD", "IB", "TD", "PS", "LP", "TL")
#: Coefficients by feature name; the diameter is their weighted sum.
Equation = Mapping[str, float]


@dataclass(frozen=True)
class TreeEquations:
    initial: Equation
    branch_child: Equation
    continuing: Equation


@dataclass(frozen=True)
class EquationSet:
    """`apical` is for type 4 nodes, and `basal` for every other dendrite."""

    basal: TreeEquations
    apical: TreeEquations
    name: str = "equations"

    def diameters(self, cell: Morphology, anatomy: Anatomy, known: Floats) -> Floats:
        """Work outward from the soma, taking `known` diameters wherever they are not NaN.

        A result is returned as the equation gave it, but is clamped before its children use it.
        """
        slope, offset = self._coefficients(anatomy)
        fixed = np.isfinite(known)
        slope[fixed], offset[fixed] = 0, known[fixed]

        dendrite = anatomy.dendrite
        parents = traversal.cut(anatomy.parents, ~(dendrite & dendrite[anatomy.parents]))
        starts = np.flatnonzero(dendrite & (parents < 0) & (slope != 0))
        start_diameters = parent_diameters(cell, anatomy)[starts]
        if not (start_diameters > 0).all():
            raise _no_parent_diameter(cell, anatomy, int(starts[~(start_diameters > 0)][0]))
        offset[starts] += slope[starts] * start_diameters

        diameters, slopes, above = offset.tolist(), slope.tolist(), parents.tolist()
        for node in traversal.depth_first_order(parents).tolist():
            if above[node] >= 0:
                parent = min(max(diameters[above[node]], THINNEST), THICKEST)
                diameters[node] += slopes[node] * parent
        return np.array(diameters)

    def _coefficients(self, anatomy: Anatomy) -> tuple[Floats, Floats]:
        """Return each node's equation as slope × PD + offset."""
        features, classes = tree_features(anatomy), node_classes(anatomy)
        slope, offset = np.zeros(len(classes)), np.zeros(len(classes))
        is_apical = anatomy.types == APICAL
        for tree, in_tree in ((self.basal, ~is_apical), (self.apical, is_apical)):
            for node_class in (NodeClass.INITIAL, NodeClass.BRANCH_CHILD, NodeClass.CONTINUING):
                nodes = in_tree & (classes == node_class)
                for feature, weight in getattr(tree, node_class.name.lower()).items():
                    if feature == "PD":
                        slope[nodes] = weight
                    else:
                        offset[nodes] += weight * features[feature][nodes]
        return slope, offset


def _no_parent_diameter(cell: Morphology, anatomy: Anatomy, row: int) -> MorphdiamError:
    if anatomy.soma is None:
        cause, remedy = "the cell has no soma", "use {run:add_soma}"
    elif anatomy.parents[row] < 0:
        cause, remedy = "the node is not joined to the soma", "use {run:join}"
    else:
        parent = "soma" if anatomy.stems[row] else "parent"
        cause, remedy = f"its {parent} has no radius", "{run:check} says how to repair that"
    text = "the equation for node {node} needs a parent diameter, but {cause}; "
    text += f"{remedy}, or choose another model"
    return refused("no_parent_diameter", text, about=cell.name, node=cell.ids[row], cause=cause)
