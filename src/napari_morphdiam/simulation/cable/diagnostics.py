"""What must be said with any result that rests on a cell and a membrane together."""

import numpy as np

from napari_morphdiam.notes import Note, Result, gathering, new_note, note, restate
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.calibration import calibration_of
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check.problems import warn_of_placeholders
from napari_morphdiam.tree.morphology import AXON, Morphology, Origin

# Shares of the input resistance. Writing a cell and reading it back moves it by far less.
_CALIBRATED, _AS_FITTED, _ALONG_SOMA = 0.01, 0.02, 0.05


def model_notes(cell: Morphology, modelled: Morphology, membrane: Membrane) -> tuple[Note, ...]:
    """Tell the user, and return them. `modelled` is `cell` with the axon of the settings."""
    with gathering() as own:
        _note_the_calibration(modelled, membrane)
        _note_the_fit(modelled, membrane)
    return (*own, *notes_to_fit_with(cell, modelled, membrane))


def notes_to_fit_with(
    cell: Morphology, modelled: Morphology, membrane: Membrane
) -> tuple[Note, ...]:
    """Return those of `model_notes` that do not depend on the membrane's exact values."""
    with gathering() as own:
        warn_of_placeholders(cell)
        _note_the_electrode(modelled, membrane)
    kept = [*cell.notes, *membrane.notes]
    if not ((modelled.types == AXON) & (modelled.origins == Origin.PREDICTED)).any():
        kept = [note for note in kept if note.code != "assumed_axon"]
    if membrane.has_spines:
        kept = [note for note in kept if note.code != "spines_without_membrane"]
    if anatomy_of(cell).soma is None:
        kept.append(new_note("electrode_at_root", node=cell.ids[0]))
    return (*own, *restate(cell.name, kept, Result.MODEL))


def _note_the_electrode(cell: Morphology, membrane: Membrane) -> None:
    soma = anatomy_of(cell).soma
    if soma is None or soma.shape != "cylinders" or cell.ids[soma.hub] == cell.provenance.electrode:
        return
    cable = Cable(cell, membrane)
    found = abs(cable.ladder().solved()[0])[cable.cones.anatomy.in_soma]
    if np.ptp(found) > _ALONG_SOMA * found.min():
        node = cell.ids[soma.hub]
        note("assumed_electrode", about=cell.name, node=node, low=found.min(), high=found.max())


def _note_the_calibration(cell: Morphology, membrane: Membrane) -> None:
    if calibration := calibration_of(cell):
        wanted, settings = calibration
        if abs((found := Cable(cell, membrane).input_impedance()) / wanted - 1) > _CALIBRATED:
            fields = {"wanted": wanted, "settings": settings, "found": found}
            note("calibrated_otherwise", about=cell.name, **fields)


def _note_the_fit(cell: Morphology, membrane: Membrane) -> None:
    if (fit := membrane.fit) is None:
        return
    if not fit.is_of(cell):
        note("fitted_to_another_cell", about=cell.name, cell=fit.cell)
    elif fitted := fit.input_resistance_mohm:
        found = Cable(cell, membrane).input_impedance()
        if abs(found / fitted - 1) > _AS_FITTED or not fit.has_shape_of(cell):
            note("changed_since_fit", about=cell.name, found=found, fitted=fitted)
