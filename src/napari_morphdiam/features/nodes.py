"""The node features of Reed & Blackwell (2021)."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology, Origin

if TYPE_CHECKING:
    import pandas as pd

DESCRIPTIONS = {
    "diameter": "Diameter (µm)",
    "PD": "Parent diameter (µm)",
    "IB": "Initial branch order",
    "TD": "Tips below the node",
    "PS": "Path from the soma (µm)",
    "LP": "Longest path to a tip (µm)",
    "TL": "Total length below the node (µm)",
}


class NodeClass(IntEnum):
    SOMA = 0
    INITIAL = 1
    BRANCH_CHILD = 2
    CONTINUING = 3


def arbor_parents(anatomy: Anatomy) -> Ints:
    """Return parent rows with the axon cut loose, so that it adds nothing to a
    dendrite's features.
    """
    return traversal.cut(anatomy.parents, anatomy.axon != anatomy.axon[anatomy.parents])


def node_classes(anatomy: Anatomy) -> Ints:
    within = arbor_parents(anatomy)
    after_fork = (within < 0) | (traversal.child_counts(within)[within] > 1)
    return np.select(
        [anatomy.in_soma, anatomy.stems | (anatomy.parents < 0), after_fork],
        [NodeClass.SOMA, NodeClass.INITIAL, NodeClass.BRANCH_CHILD],
        NodeClass.CONTINUING,
    )


def parent_diameters(cell: Morphology, anatomy: Anatomy) -> Floats:
    diameters = np.where(anatomy.parents >= 0, cell.diameters[anatomy.parents], np.nan)
    if anatomy.soma:
        diameters[anatomy.stems] = 2 * anatomy.soma.radius
    diameters[anatomy.in_soma] = np.nan
    return diameters


def tree_features(anatomy: Anatomy) -> dict[str, Floats]:
    """Return IB, TD, PS, LP and TL: the features that need no diameter."""
    within = arbor_parents(anatomy)
    starts_branch = np.isin(node_classes(anatomy), (NodeClass.INITIAL, NodeClass.BRANCH_CHILD))
    is_tip = (traversal.child_counts(within) == 0) & ~anatomy.in_soma
    path = traversal.sum_from_root(anatomy.parents, anatomy.lengths)
    joined = within >= 0
    to_children = np.bincount(within[joined], anatomy.lengths[joined], minlength=len(within))
    return {
        "IB": traversal.sum_from_root(anatomy.parents, starts_branch),
        "TD": traversal.sum_over_subtree(within, is_tip),
        "PS": path,
        "LP": traversal.max_over_subtree(within, path) - path,
        "TL": traversal.sum_over_subtree(within, to_children),
    }


def feature_columns(cell: Morphology) -> dict[str, Floats]:
    """Return every column of `DESCRIPTIONS`."""
    anatomy = anatomy_of(cell)
    sizes = {"diameter": cell.diameters, "PD": parent_diameters(cell, anatomy)}
    return sizes | tree_features(anatomy)


def node_features(cell: Morphology) -> pd.DataFrame:
    """Tabulate the features of each node, in the cell's order, with lengths in micrometres.

    Besides `id`, `type`, `parent`, `diameter` and the diameter's `origin`, the columns are:

    class
        `initial` for the first node of a tree, `branch_child` after a branch point, otherwise
        `continuing`; `soma` for the soma's own nodes.
    PD
        The parent's diameter. It is the soma's diameter for a stem, and NaN for a root.
    IB
        The branch order, which is 1 at an initial node and increases by 1 after each branch point.
    TD
        The number of terminal tips at or distal to the node.
    PS
        The path length from the soma's centre, or from the root of a tree without a soma.
    LP, TL
        The longest path to a tip, and the total length, distal to the node. Both are 0 at a tip.
    """
    import pandas as pd

    table = pd.DataFrame(
        {
            "id": cell.ids,
            "type": cell.types,
            "parent": cell.parent_ids,
            "class": np.array([c.name.lower() for c in NodeClass])[node_classes(anatomy_of(cell))],
            **feature_columns(cell),
            "origin": np.array([origin.name.lower() for origin in Origin])[cell.origins],
        }
    )
    return table.astype({"IB": int, "TD": int})
