"""`predict` and `estimate`: run a model, calibrate it, and make sure the result can be used."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_morphdiam import plugins
from napari_morphdiam.diameters import measurements
from napari_morphdiam.diameters.baselines import axon_diameters
from napari_morphdiam.diameters.cell_types import (
    CONFIDENT,
    FIRST,
    Suggestion,
    inputs_of,
    shipped_classifier,
    suggest_type,
)
from napari_morphdiam.diameters.equations import EquationSet
from napari_morphdiam.diameters.estimate import Estimate
from napari_morphdiam.diameters.evidence import Evidence, diameters_given
from napari_morphdiam.diameters.model_choice import (
    DEFAULT_MODEL,
    ModelChoice,
    Rule,
    choose_rule,
    needs_cell_type,
)
from napari_morphdiam.diameters.plausibility import (
    check_dendrites,
    clamp,
    warn_if_thicker_than_soma,
)
from napari_morphdiam.diameters.resistance import INPUT_RESISTANCE
from napari_morphdiam.diameters.trained import TrainedModel
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import Message, MorphdiamError
from napari_morphdiam.notes import Result, Topic, gathering, note, restate
from napari_morphdiam.simulation.description.calibration import (
    PREDICTED,
    calibration_settings,
)
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.settings import SettingsChoice, resolved
from napari_morphdiam.simulation.description.traced_spines import with_traced_spines
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.soma import is_diameter_step

# What the step says of each of its fields.
_PHRASES = {
    "model": "diameters predicted by {model}",
    "cell_type": "cell type {cell_type}",
    "suggestion": "cell type suggested as {suggestion}",
    "kept": "{kept:# measured diameter} kept",
    "keep_initial": "initial diameters kept",
    "lab_cells": "calibrated on {lab_cells:# cell} of the same lab",
    "megohms": "scaled to {megohms:g} Mohm at {settings}",
    "include_axon": "axon tapered",
}


def predict(
    cell: Morphology,
    *,
    model: ModelChoice = DEFAULT_MODEL,
    cell_type: str | None = None,
    measured: Mapping[int, float] | None = None,
    keep_initial: bool = False,
    only_missing: bool = False,
    placeholder: float | None = None,
    input_resistance: Value | None = None,
    membrane: Membrane | None = None,
    axon: str | None = None,
    settings: SettingsChoice = None,
    lab_cells: Iterable[Morphology | PathLike] = (),
    include_axon: bool = False,
    diameter: float | None = None,
) -> Morphology:
    """Return a copy of `cell` with predicted dendritic diameters.

    The arguments are those of `estimate`, which also gives the uncertainty.
    """
    return estimate(**locals()).cell


def estimate(
    cell: Morphology,
    *,
    model: ModelChoice = DEFAULT_MODEL,
    cell_type: str | None = None,
    measured: Mapping[int, float] | None = None,
    keep_initial: bool = False,
    only_missing: bool = False,
    placeholder: float | None = None,
    input_resistance: Value | None = None,
    membrane: Membrane | None = None,
    axon: str | None = None,
    settings: SettingsChoice = None,
    lab_cells: Iterable[Morphology | PathLike] = (),
    include_axon: bool = False,
    diameter: float | None = None,
) -> Estimate:
    """Predict dendritic diameters, and return them with what is known of their uncertainty.

    Parameters
    ----------
    model
        One of `trained`, `reed2021` (also with `-pooled`, `-lai` or `-luebke`), `reed2020`,
        `constant`, `rall`, a plug-in's predictor, or a model file.
    cell_type
        A type such as `neocortical_pyramidal` or `purkinje`, or `other` if none fits. The published
        equations need a type; without one they use a confident result of `suggest_type`, and warn.
    measured
        Measured diameters in µm, by node id. They are kept exactly, as are those that the cell
        already marks as typed in or measured in an image.
    keep_initial
        Treat the diameter of each dendrite's first node as measured.
    only_missing, placeholder
        Treat every diameter as measured unless it is unknown, predicted or equal to `placeholder`
        (in µm). By default the placeholder is detected.
    input_resistance
        A recorded input resistance, such as `"120 Mohm"`, which the diameters are scaled to match.
    membrane, axon, settings
        The model in which the cell should have that input resistance, given as for `simulate`.
    lab_cells
        Fully measured cells of the same type from the same lab, or their files.
    include_axon
        Also taper the axon from 1.2 to 0.3 µm.
    diameter
        The diameter in µm of every dendrite for the model `constant` (default 2), or of the
        terminal tips for `rall` (default 0.5).
    """
    mates = [c if isinstance(c, Morphology) else read(c) for c in lab_cells]
    megohms = None if input_resistance is None else INPUT_RESISTANCE.to_si(input_resistance) / 1e6
    passive = resolved(settings, membrane=membrane, axon=axon)
    membrane = with_traced_spines(passive.membrane, cell)
    only_missing = only_missing or placeholder is not None
    with gathering() as notes:
        rule, suggestion = _rule_for(cell, model, cell_type, diameter)
        is_sure = suggestion and suggestion.confidence >= CONFIDENT
        suggested = suggestion.cell_type if suggestion and is_sure else None
        if measured is not None and len(measured):
            cell = measurements.with_measured(cell, dict(measured))
        anatomy = anatomy_of(cell)
        check_dendrites(cell, anatomy, cell_type)

        kept = measurements.marked_as_measured(cell)
        if only_missing:
            kept |= measurements.not_missing(cell, anatomy, placeholder)
        initial = measurements.initial_nodes(cell, anatomy) if keep_initial else np.zeros_like(kept)
        evidence = Evidence(anatomy, kept, initial, mates, megohms, membrane, passive.axon)
        if include_axon:
            cell = _with_tapered_axon(cell, anatomy, kept, only_missing)
        raw, doubt = diameters_given(
            evidence, cell, rule, cell_type or suggested, is_suggested=bool(suggested)
        )
        result, clamped = _filled_in(cell, evidence, rule, raw)
    restate(cell.name, cell.notes, Result.DIAMETERS)
    if not (anatomy.dendrite & (result.origins == Origin.FILE)).any():
        result = result.with_notes(settled=Topic.FILED_DIAMETERS)

    axon = doubt.match.resistance.axon if doubt and doubt.match else passive.axon
    fields = {
        "model": rule.name,
        "cell_type": cell_type,
        "suggestion": suggested and str(suggestion),
        "kept": int(kept.sum()),
        "keep_initial": keep_initial,
        "lab_cells": len(mates),
        "megohms": megohms,
        "settings": megohms and calibration_settings(membrane, axon),
        "include_axon": include_axon,
    }
    result = result.with_step(_step(fields, clamped)).with_notes(notes, settled=Topic.PREDICTION)
    plugins.announce(result, "predicted")
    # Only the trained model's errors were measured.
    doubt = doubt if isinstance(rule, TrainedModel) else None
    return Estimate(result, membrane, doubt, suggestion, axon, is_untyped=cell_type is None)


def _step(fields: Mapping[str, Any], clamped: int) -> Message:
    given = {key: value for key, value in fields.items() if value}
    phrases = [phrase for key, phrase in _PHRASES.items() if key in given]
    template = ", ".join([*phrases, "{clamped:# node} clamped"])
    return Message(PREDICTED, template, **given, clamped=clamped)


def _rule_for(
    cell: Morphology, model: ModelChoice, cell_type: str | None, diameter: float | None
) -> tuple[Rule, Suggestion | None]:
    """Also return a suggestion, if no type is given and the model has a use for one."""
    if cell_type is not None or not needs_cell_type(model):
        rule = choose_rule(model, cell_type, diameter)
        is_wanted = cell_type is None and isinstance(rule, TrainedModel) and rule.takes_suggestion
        return rule, shipped_classifier(FIRST)(inputs_of(cell)) if is_wanted else None
    suggestion = suggest_type(cell)
    is_sure = suggestion.confidence >= CONFIDENT
    try:
        rule = choose_rule(model, suggestion.cell_type if is_sure else None, diameter)
    except MorphdiamError as refusal:
        raise MorphdiamError(
            f"the cell looks most like {suggestion}; {refusal}", about=cell.name
        ) from None
    note("assumed_cell_type", about=cell.name, model=str(model), suggestion=str(suggestion))
    return rule, suggestion


def _with_tapered_axon(
    cell: Morphology, anatomy: Anatomy, kept: Mask, only_missing: bool
) -> Morphology:
    is_open = anatomy.axon & ~kept & ~(only_missing & (cell.radii > 0))
    return cell.with_diameters(axon_diameters(anatomy), where=is_open, origin=Origin.PREDICTED)


def _filled_in(
    cell: Morphology, evidence: Evidence, rule: Rule, raw: Floats
) -> tuple[Morphology, int]:
    """Also return the number of diameters that had to be clamped."""
    anatomy, predicted = evidence.anatomy, evidence.predicted
    diameters, clamped = clamp(cell, raw, predicted)
    # A diameter step stood for a diameter of the file's, and is no step once that is gone.
    diameter_steps = np.flatnonzero(predicted & is_diameter_step(anatomy.lengths) & ~anatomy.stems)
    diameters[diameter_steps] = np.where(predicted, diameters, cell.diameters)[
        anatomy.parents[diameter_steps]
    ]
    if isinstance(rule, EquationSet):
        warn_if_thicker_than_soma(cell, anatomy, diameters[predicted])
    return cell.with_diameters(diameters, where=predicted, origin=Origin.PREDICTED), clamped
