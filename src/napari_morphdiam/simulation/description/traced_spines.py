"""A membrane's spine density, taken from the spines that were traced on a cell."""

import numpy as np

from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.messages import refused
from napari_morphdiam.notes import note
from napari_morphdiam.simulation.description.membrane import (
    DENDRITES,
    PARTS,
    TRACED,
    Membrane,
    parts_of,
    with_values,
)
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology

# If branches with spines make up less of the cable, the spines were traced on a sample only.
_WHOLLY_TRACED = 0.5


def with_traced_spines(membrane: Membrane, cell: Morphology) -> Membrane:
    """Replace a density of "traced" by a number for each kind of dendrite that has none."""
    if membrane.spine_density != TRACED:
        return membrane
    dendrites = Neurites(cell, anatomy_of(cell), "dendrite")
    is_beyond = dendrites.paths >= membrane.spine_start
    counts = np.nan_to_num(dendrites.marker_counts(spines=True)) * is_beyond
    if not (counts.any() and dendrites.lengths[is_beyond].any()):
        text = "no spines are traced on its dendrites{where}; give their number per µm instead"
        where = f" beyond {membrane.spine_start:g} µm" * bool(membrane.spine_start)
        raise refused("no_traced_spines", text, about=cell.name, where=where)
    parts = np.array(PARTS)[parts_of(dendrites.anatomy.types[dendrites.rows])]
    is_spiny = (dendrites.branches.sum(counts) > 0)[dendrites.branches.of_node]
    changes = {}
    for part in DENDRITES:
        is_own = (parts == part) & is_beyond
        if "spine_density" in getattr(membrane, part) or not is_own.any():
            continue
        cable = "dendrite"
        if not counts[is_own].any():
            is_own, cable = is_beyond, "the other dendrites"
        lengths = dendrites.lengths * is_own
        if lengths[is_spiny].sum() < _WHOLLY_TRACED * lengths.sum():
            lengths, cable = lengths * is_spiny, "the few branches that have any"
        count, length = int(counts[is_own].sum()), float(lengths.sum())
        density = count / length if length else 0
        fields = {"density": density, "count": count, "length": length, "cable": cable}
        note("traced_spine_density", about=cell.name, part=part, **fields)
        changes[part] = {**getattr(membrane, part), "spine_density": density}
    return with_values(membrane, {"spine_density": 0, **changes})
