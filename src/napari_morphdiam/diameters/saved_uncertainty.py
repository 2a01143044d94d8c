"""What is uncertain about a cell's diameters, worked out from the cell as it was saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from napari_morphdiam.diameters.descriptors import describe
from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.estimate import Estimate, Uncertainty
from napari_morphdiam.diameters.model_files import shipped_model
from napari_morphdiam.diameters.posterior import MEASUREMENT_ERROR, Guess, Posterior, lab_weights
from napari_morphdiam.messages import refused
from napari_morphdiam.notes import note
from napari_morphdiam.simulation.description.calibration import PREDICTED, calibration_of
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.check.problems import placeholder_in
from napari_morphdiam.tree.morphology import SOMA, Morphology, Origin

#: The code of the step that measured diameters in an image.
MEASURED_IN_IMAGE = "measured"
# In log units: the error, shared and local, of diameters whose source states none, and the spread
# of the somata's radii in the training cells.
_UNSTATED_ERROR, _SOMA_ERROR = 0.1, 0.45


@dataclass(frozen=True)
class Plausible:
    """A row of `diameters` for each plausible version of a cell, in opposite pairs.

    `adjustable` is how much of a change of scale each node takes.
    """

    diameters: Floats
    adjustable: Floats


def as_estimate(cell: Morphology, membrane: Membrane | None = None) -> Estimate | None:
    """Return the trained model's doubt about a cell's predicted diameters; None if it has none."""
    if not (anatomy_of(cell).dendrite & (cell.origins == Origin.PREDICTED)).any():
        return None
    return Estimate(cell, membrane or Membrane(), _doubt_about(cell))


def _doubt_about(cell: Morphology) -> Uncertainty:
    anatomy, model = anatomy_of(cell), shipped_model()
    steps = cell.steps_coded(PREDICTED)
    fields = steps[-1].fields if steps else {}
    arbor, predicted = (
        describe(cell, anatomy),
        anatomy.dendrite & (cell.origins == Origin.PREDICTED),
    )
    logs = np.log(cell.diameters[arbor.rows])
    # The model guesses again, since its misses at the measured nodes show how rough the cell is.
    posterior = Posterior(
        model.scatter,
        Guess(arbor, model.log_diameters(arbor, str(fields.get("cell_type")))),
        lab_weights(model.scatter, ()),
        np.where(predicted[arbor.rows], np.nan, logs),
        scale_is_known=calibration_of(cell) is not None,
    )
    # Only the trained model's errors are known, so another's diameters are no centre for them.
    if fields.get("model", model.name) == model.name:
        posterior.mean = logs
    return Uncertainty(posterior, arbor.rows, predicted, None)


def plausible_versions(cell: Morphology, count: int) -> Plausible:
    """They vary the predicted and the measured diameters of the dendrites, and an assumed soma."""
    _refuse_unknown_sources(cell)
    rng, anatomy = np.random.default_rng(0), anatomy_of(cell)
    versions, adjustable = np.tile(cell.diameters, (count, 1)), np.zeros(len(cell))
    signs, chances = np.array([[1], [-1]]), even_chances(count, (5, 2, 3))
    if anatomy.dendrite.any():
        doubt = _doubt_about(cell)
        posterior, rows = doubt.posterior, doubt.rows
        shared, local = _errors_of_measuring(cell)
        is_typed, adjustable[rows] = cell.origins[rows] == Origin.TYPED, posterior.adjustable()
        for first, (scale, bias, _) in zip(range(0, count, 2), chances[::2], strict=True):
            departure = posterior.departure(rng, scale) + posterior.mismeasurement(rng, local[rows])
            departure += shared * bias * ~is_typed
            logs = (posterior.centre + signs * departure)[: count - first]
            versions[first : first + 2, rows] = np.exp(logs).clip(THINNEST, THICKEST)
    is_assumed = (cell.types == SOMA) & (cell.origins == Origin.PREDICTED)
    versions[:, is_assumed] *= np.exp(_SOMA_ERROR * chances[:, 2:])
    return Plausible(versions, adjustable)


def even_chances(count: int, primes: Sequence[int]) -> Floats:
    """Return standard normal numbers in opposite pairs, with a column for each prime.

    Multiples of a prime's root cover the range evenly, so that few versions give steady intervals.
    """
    shares = (np.arange(count)[:, None] // 2 + 0.5) * (np.sqrt(primes) + 1) / 2 % 1
    signs = np.where(np.arange(count) % 2, -1, 1)[:, None]
    return np.asarray(signs * np.vectorize(NormalDist().inv_cdf)(shares))


def _errors_of_measuring(cell: Morphology) -> tuple[float, Floats]:
    """Return the error that all measurements share, and each node's own, in log units."""
    origins = set(cell.origins[anatomy_of(cell).dendrite].tolist())
    steps = cell.steps_coded(MEASURED_IN_IMAGE)
    try:
        shared, in_image = (abs(float(steps[-1].fields[key])) for key in ("scale_error", "error"))
        is_stated = shared + in_image < 10
    except (LookupError, TypeError, ValueError):  # from an earlier release, or edited
        is_stated = False
    if not is_stated or Origin.IMAGE not in origins:
        shared, in_image = 0, _UNSTATED_ERROR
    if Origin.FILE in origins or (Origin.IMAGE in origins and not is_stated):
        note("assumed_errors", about=cell.name, error=_UNSTATED_ERROR)
        shared = max(shared, _UNSTATED_ERROR)
    by_origin = {Origin.TYPED: MEASUREMENT_ERROR, Origin.IMAGE: in_image}
    return shared, np.array([by_origin.get(o, _UNSTATED_ERROR) for o in Origin])[cell.origins]


def _refuse_unknown_sources(cell: Morphology) -> None:
    """They would pass for measurements, and give intervals that are far too narrow."""
    codes = {note.code for note in cell.notes}
    if "unmarked_predictions" in codes:
        cause = "this file does not mark which diameters are predicted; use the cell's SWC file"
    elif "default_radii" in codes or placeholder_in(cell):
        cause = "its diameters look like placeholders; use {run:predict} first"
    else:
        return
    raise refused("no_intervals", "there can be no intervals, because " + cause, about=cell.name)
