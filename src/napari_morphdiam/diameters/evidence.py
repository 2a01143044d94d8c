"""What is known of a cell besides its tree, and how that corrects a model's diameters."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters import measurements
from napari_morphdiam.diameters.descriptors import describe
from napari_morphdiam.diameters.estimate import Uncertainty
from napari_morphdiam.diameters.model_choice import Rule
from napari_morphdiam.diameters.model_files import shipped_model
from napari_morphdiam.diameters.plausibility import clamp, warn_if_unfamiliar
from napari_morphdiam.diameters.posterior import Guess, Posterior, lab_weights
from napari_morphdiam.diameters.resistance import Resistance, ResistanceMatch
from napari_morphdiam.diameters.trained import TrainedModel
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.anatomy import Anatomy, anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import Morphology


@dataclass(frozen=True)
class Evidence:
    """`kept` marks the measured nodes, and `initial` the first nodes that are taken as measured.

    `megohms` is a recorded input resistance, which holds with this `membrane` and `axon`.
    """

    anatomy: Anatomy
    kept: Mask
    initial: Mask
    lab_cells: list[Morphology]
    megohms: float | None
    membrane: Membrane
    axon: str

    @property
    def predicted(self) -> Mask:
        return self.anatomy.dendrite & ~self.kept & ~self.initial

    @property
    def calibrates(self) -> bool:
        """Initial diameters do not calibrate, since equations work outward from them, as in the
        paper.
        """
        measured = self.kept & ~self.initial & self.anatomy.dendrite
        return bool(measured.any() or self.lab_cells or self.megohms)


def diameters_given(
    evidence: Evidence, cell: Morphology, rule: Rule, cell_type: str | None, *, is_suggested: bool
) -> tuple[Floats, Uncertainty | None]:
    """Return the rule's diameters, brought to agree with the evidence, and what stays uncertain."""
    anatomy, predicted = evidence.anatomy, evidence.predicted
    initial = np.where(evidence.initial, cell.diameters, np.nan)
    if not isinstance(rule, TrainedModel) and not evidence.calibrates:
        return rule.diameters(cell, anatomy, initial), None
    guess = _guess(rule, cell, anatomy, cell_type, initial)
    warn_if_unfamiliar(rule, cell, anatomy, guess, None if is_suggested else cell_type)
    rows = guess.arbor.rows
    scatter = (rule if isinstance(rule, TrainedModel) else shipped_model()).scatter
    weights = lab_weights(scatter, (_lab_example(rule, c, cell_type) for c in evidence.lab_cells))
    known = np.log(np.where(predicted, np.nan, cell.diameters)[rows])
    posterior = Posterior(
        scatter, guess, weights, known, scale_is_known=evidence.megohms is not None
    )
    match = _resistance_match(evidence, cell, posterior, rows)
    diameters = np.ones(len(cell))
    diameters[rows] = np.exp(match(posterior.mean) if match else posterior.mean)
    return diameters, Uncertainty(posterior, rows, predicted, match)


def _resistance_match(
    evidence: Evidence, cell: Morphology, posterior: Posterior, rows: Ints
) -> ResistanceMatch | None:
    if evidence.megohms is None:
        return None
    filled = cell.with_diameters(np.ones(len(cell)), where=evidence.predicted)
    resistance = Resistance(filled, evidence.membrane, evidence.axon)
    match = ResistanceMatch(filled, resistance, evidence.megohms, rows, posterior.adjustable())
    match.check(posterior.mean)
    return match


def _guess(
    rule: Rule, cell: Morphology, anatomy: Anatomy, cell_type: str | None, initial: Floats
) -> Guess:
    arbor = describe(cell, anatomy)
    if isinstance(rule, TrainedModel):
        return Guess(arbor, rule.log_diameters(arbor, cell_type))
    diameters, _ = clamp(cell, rule.diameters(cell, anatomy, initial), anatomy.dendrite)
    return Guess(arbor, np.log(diameters[arbor.rows]))


def _lab_example(rule: Rule, cell: Morphology, cell_type: str | None) -> tuple[Guess, Floats]:
    anatomy = anatomy_of(cell)
    truth = np.where(measurements.real_diameters(cell, anatomy), cell.diameters, np.nan)
    guess = _guess(rule, cell, anatomy, cell_type, np.full(len(cell), np.nan))
    return guess, np.log(truth[guess.arbor.rows])
