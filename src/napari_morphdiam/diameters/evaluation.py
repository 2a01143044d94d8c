"""Scoring predicted diameters against measured ones."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from napari_morphdiam import plugins
from napari_morphdiam.diameters.descriptors import evenly_spaced
from napari_morphdiam.diameters.equations import THINNEST
from napari_morphdiam.diameters.measurements import real_diameters
from napari_morphdiam.diameters.model_choice import DEFAULT_MODEL, ModelChoice
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.features.nodes import NodeClass, node_classes
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.settings import SettingsChoice
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import APICAL, BASAL, Morphology, Origin

SCORES = ("r2", "fold_error", "input_resistance_error")


class GroundTruth:
    """A measured cell, ready to score predictions of it.

    The scored `rows` are the measured nodes of types 3 and 4, or of any dendrite if it has none.
    """

    def __init__(self, cell: Morphology) -> None:
        self.cell, self._anatomy = cell, anatomy_of(cell)
        real = real_diameters(cell, self._anatomy)
        typed = real & np.isin(self._anatomy.types, (BASAL, APICAL))
        self.rows = np.flatnonzero(typed if typed.any() else real)
        self.lengths = cell.edge_lengths[self.rows]
        gaps = self._anatomy.dendrite & ~(cell.radii > 0)
        self._cable: Cable | None = None
        try:
            filled = cell.with_diameters(np.full(len(cell), THINNEST), where=gaps)
            self._cable = Cable(filled, Membrane(), axon=False)
            self.input_resistance = self._cable.input_impedance()
        except MorphdiamError as refusal:
            warn(
                "resistance_not_scored",
                "{cause} (its input resistance is not scored)",
                cause=refusal,
            )
            self.input_resistance = np.nan

    def hidden(self, *, but_initial: bool = False) -> Morphology:
        """Return the cell without its dendritic diameters."""
        shown = but_initial & (node_classes(self._anatomy) == NodeClass.INITIAL)
        radii = np.where(self._anatomy.dendrite & ~shown, np.nan, self.cell.radii)
        return dataclasses.replace(
            self.cell, radii=radii, origins=np.full(len(radii), int(Origin.FILE))
        )

    def measurements(self, count: int) -> dict[int, float]:
        """Return the true diameters in the middle of `count` equal stretches of the cable."""
        rows = self.rows[evenly_spaced(self.lengths, count)]
        ids, diameters = self.cell.ids[rows].tolist(), self.cell.diameters[rows].tolist()
        return dict(zip(ids, diameters, strict=True))

    def score(self, diameters: Floats) -> dict[str, float]:
        """Score diameters that are in the cell's row order."""
        true, predicted = self.cell.diameters[self.rows], diameters[self.rows]
        varies = np.ptp(predicted) > 1e-9 and np.ptp(true) > 1e-9
        resistance = self._cable.input_impedance(diameters) if self._cable else np.nan
        scores = (
            np.corrcoef(predicted, true)[0, 1] ** 2 if varies else 0.0,
            np.exp(np.average(abs(np.log(predicted / true)), weights=self.lengths + 1e-12)),
            abs(resistance / self.input_resistance - 1),
        )
        return dict(zip(SCORES, map(float, scores), strict=True))


def evaluate(
    cell: Morphology,
    *,
    measurements: int = 0,
    keep_initial: bool = False,
    model: ModelChoice = DEFAULT_MODEL,
    cell_type: str | None = None,
    only_missing: bool = False,
    placeholder: float | None = None,
    input_resistance: Value | None = None,
    membrane: Membrane | None = None,
    axon: str | None = None,
    settings: SettingsChoice = None,
    lab_cells: Iterable[Morphology | PathLike] = (),
    include_axon: bool = False,
    diameter: float | None = None,
) -> dict[str, float]:
    """Hide a measured cell's dendritic diameters, predict them, and score the result.

    The prediction is given the true diameters of `measurements` nodes, evenly spaced along the
    dendrites. The other options are as for `predict`. The scores are:

    r2
        The squared correlation of predicted and true diameters over the nodes.
    fold_error
        The typical factor of error: exp of the length-weighted mean of |ln(predicted / true)|.
    input_resistance_error
        The relative error of the input resistance, |predicted / true − 1|, with the default
        membrane and no axon.
    """
    options = {key: value for key, value in locals().items() if key not in ("cell", "measurements")}
    if measurements < 0:
        raise MorphdiamError("the number of measurements cannot be negative")
    truth = GroundTruth(cell)
    with plugins.silenced():
        predicted = predict(
            truth.hidden(but_initial=keep_initial),
            measured=truth.measurements(measurements),
            **options,
        )
    return truth.score(predicted.diameters)
