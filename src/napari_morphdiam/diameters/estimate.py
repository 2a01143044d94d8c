"""A predicted cell together with what is uncertain about it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from napari_morphdiam.diameters.cell_types import CONFIDENT, Suggestion
from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.posterior import Posterior
from napari_morphdiam.diameters.resistance import Resistance, ResistanceMatch
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import Morphology, Origin

if TYPE_CHECKING:
    import pandas as pd

Z_90 = 1.6448536
_RESISTANCE_SAMPLES = 200


@dataclass(frozen=True)
class Doubt:
    """The spread of the dendritic `rows` of a cell, of which `predicted` marks the open ones."""

    posterior: Posterior
    rows: Ints
    predicted: Mask
    match: ResistanceMatch | None


class Estimate:
    """What `estimate` returns. `cell` has the predicted diameters, and `suggestion` the guess at
    its type, if one was made.

    The methods need the trained model, since only its errors were measured.
    """

    def __init__(
        self,
        cell: Morphology,
        membrane: Membrane,
        doubt: Doubt | None,
        suggestion: Suggestion | None = None,
        axon: str = "keep",
    ) -> None:
        self.cell, self.suggestion = cell, suggestion
        self._membrane, self._axon, self._doubt = membrane, axon, doubt

    @property
    def has_uncertainty(self) -> bool:
        return self._doubt is not None

    def about_type(self) -> str:
        """In words, what was made of the suggestion; empty if there was none."""
        if self.suggestion is None:
            return ""
        if self.suggestion.confidence >= CONFIDENT:
            return f"The suggested cell type is {self.suggestion}, and it was used."
        if not self.suggestion.confidence:
            return "The cell resembles none of the known types, so it was predicted without one."
        return (
            f"The suggested cell type is {self.suggestion}. That is too unsure to use, so the "
            "cell was predicted without a type."
        )

    def intervals(self) -> pd.DataFrame:
        """`id`, `diameter`, and the `low` and `high` ends of a 90% interval, per dendritic node."""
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
        """Whole plausible cells, each of which agrees with everything that was measured."""
        where = self._checked().predicted
        return [
            self.cell.with_diameters(diameters, where=where, origin=Origin.PREDICTED).with_step(
                f"diameters of plausible sample {number}, seed {seed}"
            )
            for number, diameters in enumerate(self._draws(count, seed), start=1)
        ]

    def input_resistance_interval(self, *, seed: int = 0) -> tuple[float, float]:
        """The 90% interval in MΩ that the doubt about the diameters leaves, given the membrane."""
        doubt = self._checked()
        if doubt.match:
            return doubt.match.megohms, doubt.match.megohms
        resistance = Resistance(self.cell, self._membrane, self._axon)
        resistances = list(map(resistance, self._draws(_RESISTANCE_SAMPLES, seed)))
        low, high = np.percentile(resistances, (5, 95))
        return float(low), float(high)

    def measure_next(self, count: int = 5) -> list[int]:
        """Ids of the nodes whose diameters would tell the most, best first."""
        doubt = self._checked()
        ids: list[int] = self.cell.ids[doubt.rows[doubt.posterior.most_informative(count)]].tolist()
        return ids

    def advice(self, *, seed: int = 0) -> str:
        """The input resistance's interval and where to measure next, in words."""
        try:
            low, high = self.input_resistance_interval(seed=seed)
            resistance = f"Input resistance {low:.1f} to {high:.1f} MΩ (90% interval)."
        except MorphdiamError as refusal:
            self._checked()
            resistance = f"No input resistance ({refusal})."
        nodes = ", ".join(map(str, self.measure_next()))
        return resistance + (f" Measure next at nodes {nodes}." if nodes else "")

    def _draws(self, count: int, seed: int) -> Iterator[Floats]:
        if count < 0 or seed < 0:
            raise MorphdiamError("the number of samples and their seed cannot be negative")
        doubt, rng = self._checked(), np.random.default_rng(seed)
        for _ in range(count):
            logs = doubt.posterior.draw(rng)
            diameters = self.cell.diameters
            diameters[doubt.rows] = np.exp(doubt.match(logs) if doubt.match else logs)
            yield np.where(doubt.predicted, diameters.clip(THINNEST, THICKEST), self.cell.diameters)

    def _checked(self) -> Doubt:
        if self._doubt is None:
            raise MorphdiamError(
                f"{self.cell.name}: only the trained model knows its uncertainty; use that model"
            )
        return self._doubt
