"""How diameters change at forks."""

import numpy as np

from napari_morphdiam.features.nodes import arbor_parents
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology


def rall_ratios(cell: Morphology, anatomy: Anatomy) -> Floats:
    """At each fork, its children's summed diameters^1.5 over its own; elsewhere NaN."""
    within = arbor_parents(anatomy)
    powers = np.where(cell.radii > 0, cell.radii, np.nan) ** 1.5
    joined = within >= 0
    summed = np.bincount(within[joined], powers[joined], minlength=len(cell))
    is_fork = (traversal.child_counts(within) > 1) & ~anatomy.in_soma
    return np.where(is_fork, summed / powers, np.nan)
