"""A cell in one row."""

import numpy as np
import pandas as pd

from napari_morphdiam.features.nodes import arbor_parents
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology


def morphometrics(cell: Morphology) -> pd.DataFrame:
    """One row: the soma's diameter, and the size and branching of the dendrites.

    Lengths leave out the edge from the soma to each stem. The mean diameter is weighted by
    length, and is NaN if any dendritic diameter is unknown.
    """
    anatomy = anatomy_of(cell)
    dendrite = anatomy.dendrite
    children = traversal.child_counts(arbor_parents(anatomy))
    cable = np.where(anatomy.stems, 0, anatomy.lengths)
    length = cable[dendrite].sum()
    row = {
        "n_nodes": len(cell),
        "soma_diameter_um": 2 * anatomy.soma.radius if anatomy.soma else np.nan,
        "dendrite_stems": int((dendrite & anatomy.stems).sum()),
        "dendrite_forks": int((dendrite & (children > 1)).sum()),
        "dendrite_tips": int((dendrite & (children == 0)).sum()),
        "dendrite_length_um": length,
        "dendrite_mean_diameter_um": (
            (cell.diameters * cable)[dendrite].sum() / length if length else np.nan
        ),
        "axon_length_um": cable[anatomy.axon].sum(),
    }
    return pd.DataFrame([row])
