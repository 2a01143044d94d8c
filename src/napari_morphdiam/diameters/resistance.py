"""Scaling a cell's unmeasured dendrites until it has a recorded input resistance."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.notes import note
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.units import Quantity
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology

INPUT_RESISTANCE = Quantity("input resistance", "ohm", "Mohm", too_large=np.inf, too_small=1e5)
_LARGEST_FACTOR, _USUAL_FACTOR = 20.0, 2.5


def axon_that_counts(cell: Morphology, axon: str) -> str:
    """Return the choice that was made, unless the axon is to be kept and lacks radii."""
    if axon != "keep" or (cell.radii[anatomy_of(cell).axon] > 0).all():
        return axon
    warn(
        "axon_left_out",
        "the axon lacks radii, so it is left out, as with {option:axon=drop}",
        about=cell.name,
    )
    return "drop"


class Resistance:
    """The input resistance in MΩ that `simulate` gives a cell, for any diameters of its nodes."""

    def __init__(self, cell: Morphology, membrane: Membrane, axon: str) -> None:
        self.axon = axon_that_counts(cell, axon)
        self._modelled = with_axon(cell, self.axon)
        self._cable = Cable(self._modelled, membrane)
        self._is_own = np.isin(self._modelled.ids, cell.ids)  # which a stub is not
        self._rows = cell.rows_of(self._modelled.ids[self._is_own])

    def __call__(self, diameters: Floats) -> float:
        return self._cable.input_impedance(self._as_modelled(diameters))

    def sensitivities(self, diameters: Floats) -> Floats:
        """Return by how many percent it falls when one node is 1% thicker."""
        return self._by_row(self._cable.sensitivities(self._as_modelled(diameters)), len(diameters))

    def epsp_sensitivities(self, diameters: Floats, site: int) -> Floats:
        """Return the same for the somatic and the local EPSP from this node, as two rows."""
        found = self._cable.epsp_sensitivities(self._as_modelled(diameters), site)
        return self._by_row(found, len(diameters))

    def _by_row(self, modelled: Floats, count: int) -> Floats:
        found = np.zeros((*modelled.shape[:-1], count))
        found[..., self._rows] = modelled[..., self._is_own]
        return found

    def _as_modelled(self, diameters: Floats) -> Floats:
        modelled = self._modelled.diameters
        modelled[self._is_own] = diameters[self._rows]
        return modelled


@dataclass(frozen=True)
class ResistanceMatch:
    """`rows` are the cell's dendrites, and `adjustable` how much of a change each one takes."""

    cell: Morphology
    resistance: Resistance
    megohms: float
    rows: Ints
    adjustable: Floats

    def __call__(self, logs: Floats) -> Floats:
        """Return these log diameters, scaled to match as nearly as they can."""
        return logs + self._shift(logs) * self.adjustable

    def check(self, logs: Floats) -> None:
        shift = self._shift(logs)
        if abs(shift) >= np.log(_LARGEST_FACTOR):
            raise MorphdiamError(
                f"no scaling of the unmeasured dendrites gives {self.megohms:g} "
                f"MΩ with this membrane (the nearest is {self._resistance(logs, shift):.4g} MΩ); "
                "check the resistance and RM",
                about=self.cell.name,
            )
        if abs(shift) > np.log(_USUAL_FACTOR):
            note("scaled_far", about=self.cell.name, megohms=self.megohms, factor=np.exp(shift))

    def _resistance(self, logs: Floats, shift: float) -> float:
        diameters = self.cell.diameters
        diameters[self.rows] = np.exp(logs + shift * self.adjustable).clip(THINNEST, THICKEST)
        return self.resistance(diameters)

    def _shift(self, logs: Floats) -> float:
        from scipy.optimize import brentq

        def excess(shift: float) -> float:
            return float(np.log(self._resistance(logs, shift) / self.megohms))

        limit = float(np.log(_LARGEST_FACTOR))
        if excess(-limit) <= 0:
            return -limit
        if excess(limit) >= 0:
            return limit
        return float(brentq(excess, -limit, limit, xtol=1e-6))
