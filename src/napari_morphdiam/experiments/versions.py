"""Plausible versions of a model, each with its diameters and the membrane that goes with them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.saved_uncertainty import Plausible, even_chances, plausible_versions
from napari_morphdiam.experiments.refitting import refitted, specific_with
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.recordings.optimisation import logs_of, with_logs
from napari_morphdiam.simulation.cable.ensemble import CableEnsemble
from napari_morphdiam.simulation.cable.responses import Responses
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.calibration import calibration_of
from napari_morphdiam.simulation.description.membrane import Membrane, with_values
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

#: For what the cable equation solves, and for what needs a simulator. With twenty times k versions,
#: the k-th lowest and the k-th highest result bound 90% of further ones.
SOLVED, SIMULATED = 100, 40
# In length constants, for the soma's response alone.
_COARSE = 0.3
# Lumps times versions, and sites times versions, that are solved at once.
_MOST_LUMPS, _MOST_SITES = 40_000, 5_000


@dataclass(frozen=True)
class Versions:
    """A row of `diameters`, as in `cable.cones.cell`, and of log RM, CM and RA for each."""

    cable: Cable
    diameters: Floats
    logs: Floats

    @classmethod
    def alone(cls, cable: Cable) -> Versions:
        """Hold only the cell as it is."""
        return cls(cable, cable.cones.cell.diameters[None], logs_of(cable.membrane)[None])

    @classmethod
    def plausible(cls, cable: Cable, count: int = SOLVED) -> Versions:
        cell, membrane = cable.cones.cell, cable.membrane
        versions, lumps = plausible_versions(cell, count), CableEnsemble(cable, longest=_COARSE)
        own, diameters = lumps.sizes([cell.diameters]), versions.diameters
        if calibration_of(cell):
            diameters = _with_same_resistance(lumps, cable, versions)
        logs = np.tile(logs_of(membrane), (count, 1))
        if is_fitted(cell, membrane):
            chances = even_chances(count, (7, 11, 13))
            logs = refitted(lumps, own, lumps.sizes(diameters), membrane, chances)
        return cls(cable, diameters, logs)

    def __len__(self) -> int:
        return len(self.logs)

    def __getitem__(self, which: slice) -> Versions:
        return Versions(self.cable, self.diameters[which], self.logs[which])

    def each(self) -> Iterator[tuple[Morphology, Membrane]]:
        cell = self.cable.cones.cell
        with collect_warnings():
            unfitted = with_values(self.cable.membrane, {"fit": None})
        for diameters, logs in zip(self.diameters, self.logs, strict=True):
            version = cell.with_diameters(diameters, where=diameters > 0)
            yield version, with_logs(unfitted, logs)

    def solved(self, nodes: Iterable[int]) -> Iterator[Responses]:
        """Yield a few versions at a time, with a lump that ends at each of these nodes."""
        membrane, lumps = self.cable.membrane, CableEnsemble(self.cable, nodes)
        size = max(min(_MOST_LUMPS // len(lumps), _MOST_SITES // len(lumps.ends)), 1)
        for some in (self[first : first + size] for first in range(0, len(self), size)):
            specific = specific_with(membrane, some.logs)
            yield Responses(lumps, lumps.sizes(some.diameters), specific, membrane.rest)


def is_fitted(cell: Morphology, membrane: Membrane) -> bool:
    return membrane.fit is not None and membrane.fit.is_of(cell)


def _with_same_resistance(lumps: CableEnsemble, cable: Cable, versions: Plausible) -> Floats:
    """The cell was scaled to its input resistance, and so is each version."""
    specific = specific_with(cable.membrane, logs_of(cable.membrane)[None])

    def log_resistances(diameters: Floats) -> Floats:
        return np.log(lumps.at_soma(lumps.sizes(diameters), specific, np.zeros(1))[:, 0])

    diameters, wanted = versions.diameters, log_resistances(cable.cones.cell.diameters[None])
    excess = log_resistances(diameters) - wanted
    slopes = np.ones(len(excess))
    for _ in range(4):
        shifts = (excess / slopes).clip(-1, 1)
        scaled = diameters * np.exp(np.outer(shifts, versions.adjustable))
        diameters = np.where(versions.adjustable > 1e-6, scaled.clip(THINNEST, THICKEST), diameters)
        before, excess = excess, log_resistances(diameters) - wanted
        slopes = ((before - excess) / np.where(shifts == 0, 1, shifts)).clip(0.05, 2)
    return diameters


class Spread:
    """The 90% interval of each number in an array, from its values in many versions."""

    def __init__(self, count: int) -> None:
        self._rank, self._tails = max(count // 20, 1), list[Floats]()

    def add(self, values: Floats) -> None:
        """The lowest few are kept in order, and so are those of the negated values."""
        passing = np.array([values, -values])
        for index, kept in enumerate(self._tails):
            self._tails[index], passing = np.minimum(kept, passing), np.maximum(kept, passing)
        if len(self._tails) < self._rank:
            self._tails.append(passing)

    def around(self, value: Floats) -> tuple[Floats, Floats]:
        """The interval is widened, if need be, to hold the cell's own value."""
        low, negated = self._tails[-1]
        return np.minimum(low, value), np.maximum(-negated, value)
