"""Checks that a cell suits the model, and that the predicted diameters are possible."""

import numpy as np

from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.model_choice import GLIA, Rule
from napari_morphdiam.diameters.posterior import Guess
from napari_morphdiam.diameters.trained import TrainedModel
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import APICAL, BASAL, Morphology

_GLIAL_PROCESS = 7


def check_dendrites(cell: Morphology, anatomy: Anatomy, cell_type: str | None) -> None:
    if not anatomy.dendrite.any():
        raise MorphdiamError(
            "the cell has only soma and axon nodes; give its dendrites type 3 or 4", about=cell.name
        )
    expected = (BASAL, APICAL, _GLIAL_PROCESS) if cell_type in GLIA else (BASAL, APICAL)
    untyped = anatomy.dendrite & ~np.isin(anatomy.types, expected)
    if untyped.any():
        codes = ", ".join(map(str, np.unique(cell.types[untyped])[:8]))
        note("untyped_as_dendrite", about=cell.name, count=int(untyped.sum()), codes=codes)


def warn_if_unfamiliar(
    rule: Rule, cell: Morphology, anatomy: Anatomy, guess: Guess, cell_type: str | None
) -> None:
    if not isinstance(rule, TrainedModel):
        return
    doubts = rule.doubts(guess.arbor, cell_type)
    if (pieces := int((anatomy.parents < 0).sum())) > 1:
        doubts.append(f"it is in {pieces} pieces, each of which is assumed to start at the soma")
    if doubts:
        note("unfamiliar_cell", about=cell.name, doubts="; ".join(doubts))


def clamp(cell: Morphology, raw: Floats, predicted: Mask) -> tuple[Floats, int]:
    diameters = np.clip(np.nan_to_num(raw), THINNEST, THICKEST)
    clamped = cell.ids[predicted & (diameters != raw)]
    if len(clamped):
        note(
            "clamped_diameters",
            about=cell.name,
            count=len(clamped),
            low=THINNEST,
            high=THICKEST,
            first=clamped[0],
        )
    return diameters, len(clamped)


def warn_if_thicker_than_soma(cell: Morphology, anatomy: Anatomy, diameters: Floats) -> None:
    if anatomy.soma and (thicker := int((diameters > 2 * anatomy.soma.radius).sum())):
        note("thicker_than_soma", about=cell.name, count=thicker, diameter=diameters.max())
