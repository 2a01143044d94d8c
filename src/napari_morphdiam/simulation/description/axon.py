"""What becomes of the axon in a model."""

import dataclasses

import numpy as np

from napari_morphdiam.messages import Message, MorphdiamError, check_choice
from napari_morphdiam.notes import note
from napari_morphdiam.tree import edits, traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import AXON, Morphology
from napari_morphdiam.tree.soma import DIAMETER_STEP_LENGTH

AXON_CHOICES = ("keep", "drop", "stub")
# Micrometres.
STUB_LENGTH, STUB_DIAMETER = 60.0, 1.0
# Open channels shorten the length constant far below the passive one that the usual cut goes by.
# benchmarks/accuracy/stub_spikes.py shows where the spikes stop changing.
STUB_SEGMENTS = 31
_DROPPED = Message("axon_dropped", "axon dropped")


def with_axon(cell: Morphology, choice: str) -> Morphology:
    if check_choice(choice, AXON_CHOICES, "axon choice") == "keep":
        return cell
    bare = without_axon(cell)
    anatomy = anatomy_of(bare)
    if (left := anatomy.lengths[anatomy.axon].sum()) > STUB_LENGTH:
        note("axon_kept", about=cell.name, length=left)
    return _with_stub(cell, bare) if choice == "stub" else bare.with_step(_DROPPED)


def without_axon(cell: Morphology) -> Morphology:
    """Return the cell less its axon, but for the part that leads to a dendrite or a soma."""
    anatomy = anatomy_of(cell)
    others = traversal.sum_over_subtree(anatomy.parents, ~anatomy.axon)
    keep = others > 0
    if anatomy.soma is None:  # a tracing may start at the axon's tip, and that leads nowhere
        is_lead = anatomy.axon & (others == others[traversal.roots_of(anatomy.parents)])
        keep &= ~is_lead | (traversal.child_counts(np.where(keep, anatomy.parents, -1)) > 1)
    if not keep.any():
        raise MorphdiamError("nothing is left without the axon; keep the axon", about=cell.name)
    return cell.rearranged(anatomy.parents, keep)


def stub_tip(cell: Morphology) -> int:
    """Return its row, in a cell that was given a stub."""
    return int(cell.ids.argmax())


def _with_stub(cell: Morphology, bare: Morphology) -> Morphology:
    """Return a cylinder from the soma along −y, in place of any axon.

    It takes no id that the axon had.
    """
    anatomy = anatomy_of(bare)
    soma, carriers = anatomy.soma, np.flatnonzero(anatomy.axon)
    hub = soma.hub if soma else 0
    start = np.nan_to_num(soma.radius) if soma and soma.shape == "sphere" else 0.0
    if len(carriers):  # the axon goes on from where its last dendrite leaves it
        paths = traversal.sum_from_root(anatomy.parents, anatomy.lengths)
        hub, start = int(carriers[paths[carriers].argmax()]), DIAMETER_STEP_LENGTH
    points = bare.xyz[hub] - np.outer([start, start + STUB_LENGTH], [0, 1, 0])
    grown, _ = edits.with_path(bare, points, parent=int(bare.ids[hub]))
    is_new = ~np.isin(grown.ids, bare.ids)
    ids = grown.ids.copy()
    ids[is_new] = cell.ids.max() + np.array([1, 2])
    grown = dataclasses.replace(grown, ids=ids, types=np.where(is_new, AXON, grown.types))
    text = "axon replaced by a stub of {length:g} by {diameter:g} um"
    step = Message("axon_stub", text, length=STUB_LENGTH, diameter=STUB_DIAMETER)
    return grown.with_diameters(np.full(len(grown), STUB_DIAMETER), where=is_new).with_step(step)
