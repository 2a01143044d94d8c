"""A predicted cell together with what is uncertain about it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_morphdiam.diameters.cell_types import CONFIDENT, Suggestion, suggest_type
from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.posterior import Posterior
from napari_morphdiam.diameters.resistance import Resistance, ResistanceMatch
from napari_morphdiam.messages import (
    Message,
    MorphdiamError,
    collect_warnings,
    counted,
    format_rounded,
)
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.units import plain_number, whole_numbers
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import Morphology, Origin

if TYPE_CHECKING:
    import pandas as pd

Z_90 = 1.6448536
# Beyond this many, measuring the whole cell in its image is less work.
_MOST_PLANNED = 100
DEFAULT_COUNT, _ACCURACIES = 10, (0.2, 0.1, 0.05)
# The local EPSP is the less certain by far, and would otherwise take all the measurements.
_LOCAL_WEIGHT = 0.15
#: Node ids, which may be text such as "12, 840".
Sites = Iterable[int] | int | str


@dataclass(frozen=True)
class Uncertainty:
    """The spread of the dendritic `rows` of a cell, of which `predicted` marks the open ones."""

    posterior: Posterior
    rows: Ints
    predicted: Mask
    match: ResistanceMatch | None


@dataclass(frozen=True)
class _Aim:
    """What measurements are for. Its logarithm follows the log diameters with these weights.

    The choice of nodes also serves what follows them with the weights `beside`.
    """

    name: str
    value: float | None
    unit: str
    importance: Floats
    beside: Floats | None = None

    def stated(self, deviation: float) -> str:
        if self.value is None:
            return (
                f"{self.name} is known to within a factor of {np.exp(Z_90 * deviation):.3g} (90%)"
            )
        low, value, high = map(format_rounded, self.value * np.exp(Z_90 * deviation * np.r_[-1:2]))
        return f"{self.name} is {value} {self.unit} (90% interval {low} to {high})"


def _needed(deviations: Floats, accuracy: float) -> int | None:
    enough = np.flatnonzero(np.expm1(Z_90 * deviations) <= accuracy)
    return int(enough[0]) if len(enough) else None


class Estimate:
    """The result of `estimate`.

    `cell` has the predicted diameters, and printing the estimate reports their uncertainty.

    The methods need the trained model, because the errors of the other models have not been
    measured.
    """

    def __init__(
        self,
        cell: Morphology,
        membrane: Membrane,
        doubt: Uncertainty | None,
        suggestion: Suggestion | None = None,
        axon: str = "keep",
        is_untyped: bool = False,
    ) -> None:
        self.cell, self._suggestion, self._is_untyped = cell, suggestion, is_untyped
        self._membrane, self._axon, self._doubt = membrane, axon, doubt

    @property
    def has_uncertainty(self) -> bool:
        return self._doubt is not None

    @property
    def suggestion(self) -> Suggestion | None:
        """The suggested cell type, if no type was given."""
        is_wanted = self._is_untyped and self.has_uncertainty
        return self._suggestion or (suggest_type(self.cell) if is_wanted else None)

    def __str__(self) -> str:
        """Return how far to trust it, in one line."""
        if self._doubt is None:
            return "Only the trained model can estimate the uncertainty of its diameters."
        nodes, deviations = self._doubt.posterior.plan(self._aim.importance, DEFAULT_COUNT)
        if not len(nodes):
            return f"{self._aim.stated(deviations[0])}."
        return (
            f"{self._aim.stated(deviations[0])}; {counted(len(nodes), 'new measurement')} at "
            f"well-chosen nodes would narrow that to ±{np.expm1(Z_90 * deviations[-1]):.0%}."
        )

    def about_type(self) -> str:
        """The text is empty unless a trained model took a suggested type.

        The equations warn of theirs.
        """
        is_taken = self._suggestion is not None and self._suggestion.confidence >= CONFIDENT
        return (
            f"The cell type was assumed to be {self._suggestion}."
            if is_taken and self._doubt
            else ""
        )

    def intervals(self) -> pd.DataFrame:
        """Tabulate each dendritic node's `id`, `diameter` and 90% interval (`low`, `high`)."""
        import pandas as pd

        doubt = self._checked()
        diameters = self.cell.diameters[doubt.rows]
        factor = np.exp(Z_90 * doubt.posterior.deviations() * doubt.predicted[doubt.rows])
        return pd.DataFrame(
            {
                "id": self.cell.ids[doubt.rows],
                "diameter": diameters,
                "low": diameters / factor,
                "high": diameters * factor,
            }
        )

    def samples(self, count: int, *, seed: int = 0) -> list[Morphology]:
        """Draw copies of the cell with plausible diameters that agree with all measurements."""
        where = self._checked().predicted
        text = "diameters of plausible sample {number}, seed {seed}"
        return [
            self.cell.with_diameters(diameters, where=where, origin=Origin.PREDICTED).with_step(
                Message("sampled", text, number=number, seed=seed)
            )
            for number, diameters in enumerate(self._draws(count, seed), start=1)
        ]

    def input_resistance_interval(self, *, seed: int = 0) -> tuple[float, float]:
        """Return the 90% interval of the input resistance in MΩ, due to the diameters alone.

        It is worked out without sampling, so `seed` has no effect.
        """
        doubt = self._checked()
        if doubt.match:
            return doubt.match.megohms, doubt.match.megohms
        aim = self._resistance()
        factor = float(np.exp(Z_90 * doubt.posterior.doubt_about(aim.importance)))
        assert aim.value is not None
        return aim.value / factor, aim.value * factor

    def measure_next(self, count: int = 5, *, sites: Sites = ()) -> list[int]:
        """List the ids of the nodes to measure, best first, to constrain the input resistance.

        With the node ids of `sites`, they constrain the EPSPs of synapses there instead.
        If the input resistance was given or cannot be computed, they constrain the dendritic area.
        A shorter list is the start of a longer one.
        """
        doubt, aim = self._checked(), self._aim_at(sites)
        nodes = self._plan(aim, min(max(count, 0), _MOST_PLANNED))[0].tolist()
        if count > _MOST_PLANNED:
            nodes += self._plan(aim, count)[0].tolist()
        ids: list[int] = self.cell.ids[doubt.rows[list(dict.fromkeys(nodes))[:count]]].tolist()
        return ids

    def measurements_needed(self, accuracy: float = 0.1, *, sites: Sites = ()) -> int | None:
        """Count the `measure_next` nodes needed to narrow the 90% interval to ±`accuracy`.

        `accuracy` is a fraction. The result is None if more than 100 would be needed.
        """
        if not 0 < plain_number("the accuracy", accuracy) < 1:
            raise MorphdiamError(
                "the accuracy must be a fraction between 0 and 1, such as 0.1 for 10%, not "
                f"{accuracy}"
            )
        return _needed(self._doubt_by_count(sites), float(accuracy))

    def advice(self, *, seed: int = 0, sites: Sites = ()) -> str:
        """Return the interval, where to measure next, and how often for each accuracy, in words."""
        sites = whole_numbers("a site", sites)
        deviations = self._doubt_by_count(sites)
        said = f"{self._aim_at(sites).stated(deviations[0])}."
        if not (nodes := ", ".join(map(str, self.measure_next(DEFAULT_COUNT, sites=sites)))):
            return said
        needs = [
            f"{f'over {_MOST_PLANNED}' if count is None else count} for ±{accuracy:.0%}"
            for accuracy in _ACCURACIES
            if (count := _needed(deviations, accuracy)) != 0
        ]
        said += f" Measure next at nodes {nodes}."
        return said + f" Measurements needed: {', '.join(needs)}." * bool(needs)

    def _doubt_by_count(self, sites: Sites) -> Floats:
        return self._plan(self._aim_at(sites), _MOST_PLANNED)[1]

    def _plan(self, aim: _Aim, count: int) -> tuple[Ints, Floats]:
        return self._checked().posterior.plan(aim.importance, count, aim.beside)

    def _aim_at(self, sites: Sites) -> _Aim:
        if not (ids := list(dict.fromkeys(whole_numbers("a site", sites)))):
            return self._aim
        resistance, rows = Resistance(self.cell, self._membrane, self._axon), self._checked().rows
        each = [resistance.epsp_sensitivities(self.cell.diameters, site)[:, rows] for site in ids]
        somatic, local = np.swapaxes(each, 0, 1) / np.sqrt(len(ids))
        where = f"node {ids[0]}" if len(ids) == 1 else f"each of the {len(ids)} sites"
        return _Aim(f"The somatic EPSP from {where}", None, "", somatic, _LOCAL_WEIGHT * local)

    @cached_property
    def _aim(self) -> _Aim:
        doubt = self._checked()
        if not doubt.match:
            with suppress(MorphdiamError), collect_warnings():
                return self._resistance()
        anatomy = anatomy_of(self.cell)
        areas = np.pi * (anatomy.lengths * self.cell.diameters * ~anatomy.stems)[doubt.rows]
        return _Aim("The dendritic area", areas.sum(), "µm²", areas / (areas.sum() or 1))

    def _resistance(self) -> _Aim:
        resistance = Resistance(self.cell, self._membrane, self._axon)
        importance = resistance.sensitivities(self.cell.diameters)[self._checked().rows]
        return _Aim("The input resistance", resistance(self.cell.diameters), "MΩ", importance)

    def _draws(self, count: int, seed: int) -> Iterator[Floats]:
        if count < 0 or seed < 0:
            raise MorphdiamError("the number of samples and their seed cannot be negative")
        doubt, rng = self._checked(), np.random.default_rng(seed)
        for _ in range(count):
            logs = doubt.posterior.draw(rng)
            diameters = self.cell.diameters
            diameters[doubt.rows] = np.exp(doubt.match(logs) if doubt.match else logs)
            yield np.where(doubt.predicted, diameters.clip(THINNEST, THICKEST), self.cell.diameters)

    def _checked(self) -> Uncertainty:
        if self._doubt is None:
            raise MorphdiamError(
                "only the trained model can estimate its uncertainty; use that model",
                about=self.cell.name,
            )
        return self._doubt
