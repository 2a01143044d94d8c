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
from napari_morphdiam.diameters.choice import (
    DEFAULT_MODEL,
    GLIA,
    ModelChoice,
    Rule,
    choose_rule,
    needs_cell_type,
)
from napari_morphdiam.diameters.descriptors import describe
from napari_morphdiam.diameters.equations import THICKEST, THINNEST, EquationSet
from napari_morphdiam.diameters.estimate import Doubt, Estimate
from napari_morphdiam.diameters.model_files import shipped_model
from napari_morphdiam.diameters.posterior import Guess, Posterior, lab_weights
from napari_morphdiam.diameters.resistance import INPUT_RESISTANCE, Resistance, ResistanceMatch
from napari_morphdiam.diameters.trained import TrainedModel
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.formats import read
from napari_morphdiam.messages import MorphdiamError, counted, warn
from napari_morphdiam.simulation.description.calibration import PREDICTED, calibration_note
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.settings import SettingsChoice, resolved
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import APICAL, BASAL, Morphology, Origin
from napari_morphdiam.tree.soma import is_seam

_GLIAL_PROCESS = 7


def predict(cell: Morphology, **options: Any) -> Morphology:
    """A copy of `cell` with predicted dendritic diameters. The options are those of `estimate`."""
    return estimate(cell, **options).cell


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
    """Predict dendritic diameters, and keep what is needed to say how sure they are.

    Parameters
    ----------
    model
        `trained`, `reed2021` (also with `-pooled`, `-lai` or `-luebke`), `reed2020`, `constant`,
        `rall`, a plug-in's predictor, or a model file.
    cell_type
        Such as `neocortical_pyramidal` or `purkinje`; `other` for none. The published equations
        need one, and take a confident `suggest_type` with a warning if it is not given.
    measured
        Diameters in µm by node id. They are kept exactly, as are those that the cell already
        marks as typed in or measured in an image.
    keep_initial
        Take the diameter of each dendrite's first node as measured.
    only_missing, placeholder
        Take every diameter as measured unless it is unknown, predicted, or the placeholder (µm),
        which is detected if not given.
    input_resistance
        A recorded input resistance, such as `"120 Mohm"`, which the result is scaled to.
    membrane, axon, settings
        As for `simulate`: the model in which the cell has that input resistance.
    lab_cells
        Fully measured cells of the same type from the same lab, or their files.
    include_axon
        Also taper the axon from 1.2 to 0.3 µm.
    diameter
        In µm: that of every dendrite for `constant` (2), and of the tips for `rall` (0.5).
    """
    rule, suggestion = _rule_for(cell, model, cell_type, diameter)
    given_type = cell_type
    if suggestion and suggestion.confidence >= CONFIDENT:
        cell_type = suggestion.cell_type
    megohms = None if input_resistance is None else INPUT_RESISTANCE.to_si(input_resistance) / 1e6
    passive = resolved(settings, membrane=membrane, axon=axon)
    membrane, axon = passive.membrane, passive.axon
    mates = [c if isinstance(c, Morphology) else read(c) for c in lab_cells]
    only_missing = only_missing or placeholder is not None
    if measured is not None and len(measured):
        cell = measurements.with_measured(cell, dict(measured))
    anatomy = anatomy_of(cell)
    _check_dendrites(cell, anatomy, given_type)

    kept = measurements.marked_as_measured(cell)
    if only_missing:
        kept |= measurements.not_missing(cell, anatomy, placeholder)
    initial = measurements.initial_nodes(cell, anatomy) if keep_initial else np.zeros_like(kept)
    is_calibrated = bool((kept & ~initial & anatomy.dendrite).any() or mates or megohms)
    predicted = anatomy.dendrite & ~kept & ~initial
    if include_axon:
        open_axon = anatomy.axon & ~kept & ~(only_missing & (cell.radii > 0))
        cell = cell.with_diameters(
            axon_diameters(anatomy), where=open_axon, origin=Origin.PREDICTED
        )

    # Equations work outward from the initial diameters by themselves, as in the paper.
    initial_diameters = np.where(initial, cell.diameters, np.nan)
    doubt = None
    if isinstance(rule, TrainedModel) or is_calibrated:
        guess = _guess(rule, cell, anatomy, cell_type, initial_diameters)
        _warn_if_unfamiliar(rule, cell, anatomy, guess, given_type)
        rows = guess.arbor.rows
        scatter = (rule if isinstance(rule, TrainedModel) else shipped_model()).scatter
        weights = lab_weights(scatter, (_lab_example(rule, c, cell_type) for c in mates))
        logs = np.log(np.where(predicted, np.nan, cell.diameters)[rows])
        posterior = Posterior(scatter, guess, weights, logs, scale_is_known=megohms is not None)
        logs, match = posterior.mean, None
        if megohms is not None:
            filled = cell.with_diameters(np.ones(len(cell)), where=predicted)
            resistance = Resistance(filled, membrane, axon)
            axon = resistance.axon
            match = ResistanceMatch(filled, resistance, megohms, rows, posterior.adjustable())
            match.check(logs)
            logs = match(logs)
        raw = np.ones(len(cell))
        raw[rows] = np.exp(logs)
        if isinstance(rule, TrainedModel):
            doubt = Doubt(posterior, rows, predicted, match)
    else:
        raw = rule.diameters(cell, anatomy, initial_diameters)

    diameters, clamped = _clamp(cell, raw, predicted)
    # A seam stood for a diameter of the file's, and is no step once that is gone.
    seams = np.flatnonzero(predicted & is_seam(anatomy.lengths) & ~anatomy.stems)
    diameters[seams] = np.where(predicted, diameters, cell.diameters)[anatomy.parents[seams]]
    if isinstance(rule, EquationSet):
        _warn_if_thicker_than_soma(cell, anatomy, diameters[predicted])
    notes = [
        f"{PREDICTED} {rule.name}",
        cell_type and f"cell type {given_type or f'suggested as {suggestion}'}",
        kept.any() and f"{counted(int(kept.sum()), 'measured diameter')} kept",
        keep_initial and "initial diameters kept",
        mates and f"calibrated on {counted(len(mates), 'cell')} of the same lab",
        megohms and calibration_note(megohms, membrane, axon),
        include_axon and "axon tapered",
        f"{counted(clamped, 'node')} clamped",
    ]
    result = cell.with_diameters(diameters, where=predicted, origin=Origin.PREDICTED)
    result = result.with_step(", ".join(str(note) for note in notes if note))
    plugins.announce(result, "predicted")
    return Estimate(result, membrane, doubt, suggestion, axon, is_untyped=given_type is None)


def as_estimate(cell: Morphology) -> Estimate | None:
    """The trained model's doubt about a cell's predicted diameters; None if it has none."""
    anatomy = anatomy_of(cell)
    if not (predicted := anatomy.dendrite & (cell.origins == Origin.PREDICTED)).any():
        return None
    arbor, scatter = describe(cell, anatomy), shipped_model().scatter
    logs = np.log(cell.diameters[arbor.rows])
    known = np.where(predicted[arbor.rows], np.nan, logs)
    posterior = Posterior(scatter, Guess(arbor, logs), lab_weights(scatter, ()), known)
    return Estimate(cell, Membrane(), Doubt(posterior, arbor.rows, predicted, None))


def _rule_for(
    cell: Morphology, model: ModelChoice, cell_type: str | None, diameter: float | None
) -> tuple[Rule, Suggestion | None]:
    """With a suggestion, if no type is given and the model has a use for one."""
    if cell_type is not None or not needs_cell_type(model):
        rule = choose_rule(model, cell_type, diameter)
        is_wanted = cell_type is None and isinstance(rule, TrainedModel) and rule.takes_suggestion
        return rule, shipped_classifier(FIRST)(inputs_of(cell)) if is_wanted else None
    suggestion = suggest_type(cell)
    is_sure = suggestion.confidence >= CONFIDENT
    try:
        rule = choose_rule(model, suggestion.cell_type if is_sure else None, diameter)
    except MorphdiamError as refusal:
        raise MorphdiamError(f"{cell.name}: it looks most like {suggestion}; {refusal}") from None
    warn(f"{cell.name}: {model} takes it for {suggestion}; give the cell type if that is wrong")
    return rule, suggestion


def _guess(
    rule: Rule, cell: Morphology, anatomy: Anatomy, cell_type: str | None, initial: Floats
) -> Guess:
    arbor = describe(cell, anatomy)
    if isinstance(rule, TrainedModel):
        return Guess(arbor, rule.log_diameters(arbor, cell_type))
    diameters, _ = _clamp(cell, rule.diameters(cell, anatomy, initial), anatomy.dendrite)
    return Guess(arbor, np.log(diameters[arbor.rows]))


def _lab_example(rule: Rule, cell: Morphology, cell_type: str | None) -> tuple[Guess, Floats]:
    anatomy = anatomy_of(cell)
    truth = np.where(measurements.real_diameters(cell, anatomy), cell.diameters, np.nan)
    guess = _guess(rule, cell, anatomy, cell_type, np.full(len(cell), np.nan))
    return guess, np.log(truth[guess.arbor.rows])


def _check_dendrites(cell: Morphology, anatomy: Anatomy, cell_type: str | None) -> None:
    if not anatomy.dendrite.any():
        raise MorphdiamError(
            f"{cell.name}: the cell has only soma and axon nodes; give its dendrites type 3 or 4"
        )
    expected = (BASAL, APICAL, _GLIAL_PROCESS) if cell_type in GLIA else (BASAL, APICAL)
    untyped = anatomy.dendrite & ~np.isin(anatomy.types, expected)
    if untyped.any():
        codes = ", ".join(map(str, np.unique(cell.types[untyped])[:8]))
        warn(
            f"{cell.name}: {counted(int(untyped.sum()), 'node')} of type {codes} taken for "
            "dendrite; give an axon type 2 to leave it alone"
        )


def _warn_if_unfamiliar(
    rule: Rule, cell: Morphology, anatomy: Anatomy, guess: Guess, cell_type: str | None
) -> None:
    if not isinstance(rule, TrainedModel):
        return
    doubts = rule.doubts(guess.arbor, cell_type)
    if (pieces := int((anatomy.parents < 0).sum())) > 1:
        doubts.append(f"it is in {pieces} pieces, each of which is taken to start at the soma")
    if doubts:
        warn(f"{cell.name}: the cell is outside what the model was trained on: {'; '.join(doubts)}")


def _clamp(cell: Morphology, raw: Floats, predicted: Mask) -> tuple[Floats, int]:
    diameters = np.clip(np.nan_to_num(raw), THINNEST, THICKEST)
    clamped = cell.ids[predicted & (diameters != raw)]
    if len(clamped):
        warn(
            f"{cell.name}: {counted(len(clamped), 'node')} clamped to the range {THINNEST} to "
            f"{THICKEST:g} µm, starting at node {clamped[0]}; the model does not suit that part"
        )
    return diameters, len(clamped)


def _warn_if_thicker_than_soma(cell: Morphology, anatomy: Anatomy, diameters: Floats) -> None:
    if anatomy.soma and (thicker := int((diameters > 2 * anatomy.soma.radius).sum())):
        warn(
            f"{cell.name}: {counted(thicker, 'node')} came out thicker than the soma (up to "
            f"{diameters.max():.3g} µm); check the soma and the cell type"
        )
