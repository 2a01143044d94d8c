"""The passive properties of the membrane and cytoplasm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError, check_choice, warn
from napari_morphdiam.simulation.description.units import (
    Quantity,
    Value,
    as_text,
    micrometres,
    plain_number,
)
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import APICAL, AXON, SOMA

# Each property with the range, in SI, outside which a slip of units is likelier than a cell.
_PROPERTIES = {
    "rm": (Quantity("RM", "ohm*m^2", "ohm*cm^2", too_large=100), 0.01, 15),
    "cm": (Quantity("CM", "F/m^2", "uF/cm^2", too_large=0.2), 0.002, 0.1),
    "ra": (Quantity("RA", "ohm*m", "ohm*cm", too_large=20), 0.1, 10),
    "rest": (Quantity("resting potential", "V", "mV", too_large=0.2, signed=True), -0.2, 0.2),
}
SHOWN_UNITS = {"rm": "ohm*m^2", "cm": "F/m^2", "ra": "ohm*m", "rest": "mV"}
SPECIFIC = ("rm", "cm", "ra")
PARTS = ("soma", "axon", "basal", "apical")
_MOST_SPINY = 100

# Both as in Reed & Blackwell (2021), from Golding et al. (2005) and Lindroos et al. (2018).
PRESETS: dict[str, dict[str, float]] = {
    "default": {"rm": 1.6, "cm": 0.0186, "ra": 1.98, "rest": -0.065},
    "spiny": {"rm": 8.0, "cm": 0.01, "ra": 0.15, "rest": -0.065},
}


def parts_of(types: Ints) -> Ints:
    """Each type code's index in `PARTS`. An unknown type counts as basal."""
    return np.select([types == SOMA, types == AXON, types == APICAL], [0, 1, 3], 2)


@dataclass(frozen=True, init=False)
class Membrane:
    """A passive membrane. What is not given comes from `preset`: `default` or `spiny`.

    Give each value as a number in SI units, or as a string such as `"20 kohm*cm^2"`.

    Attributes
    ----------
    rm, cm, ra, rest
        Membrane resistance (Ω·m²) and capacitance (F/m²), axial resistivity (Ω·m), and resting
        potential (V).
    soma, axon, basal, apical
        Any of `rm`, `cm` and `ra` for that part alone, such as `apical={"rm": 0.8}`.
    spine_factor, spine_start
        Spines multiply the area of the dendrites by this factor, beyond so many µm of cable.
    """

    rm: float
    cm: float
    ra: float
    rest: float
    soma: Mapping[str, float] = field(hash=False)
    axon: Mapping[str, float] = field(hash=False)
    basal: Mapping[str, float] = field(hash=False)
    apical: Mapping[str, float] = field(hash=False)
    spine_factor: float
    spine_start: float

    def __init__(
        self,
        *,
        rm: Value | None = None,
        cm: Value | None = None,
        ra: Value | None = None,
        rest: Value | None = None,
        preset: str = "default",
        soma: Mapping[str, Value] | None = None,
        axon: Mapping[str, Value] | None = None,
        basal: Mapping[str, Value] | None = None,
        apical: Mapping[str, Value] | None = None,
        spine_factor: Value = 1.0,
        spine_start: Value = 0.0,
    ) -> None:
        defaults = PRESETS[check_choice(preset, PRESETS, "membrane preset")]
        values: dict[str, object] = {
            key: defaults[key] if given is None else _checked(key, given)
            for key, given in {"rm": rm, "cm": cm, "ra": ra, "rest": rest}.items()
        }
        for part, own in zip(PARTS, (soma, axon, basal, apical), strict=True):
            if not isinstance(own or {}, Mapping):
                raise MorphdiamError(f"the {part} membrane takes rm, cm and ra by name")
            values[part] = {
                check_choice(key, SPECIFIC, f"{part} property"): _checked(key, given)
                for key, given in sorted((own or {}).items())
            }
        values["spine_factor"] = factor = plain_number("the spine factor", spine_factor)
        values["spine_start"] = micrometres("the spines' start", spine_start)
        if not 1 <= factor <= _MOST_SPINY:
            raise MorphdiamError(
                f"the spine factor is the area with spines over the area without, so it must be "
                f"from 1 to {_MOST_SPINY}, not {factor:g}"
            )
        for key, value in values.items():
            object.__setattr__(self, key, value)

    @property
    def by_part(self) -> dict[str, Mapping[str, float]]:
        """The parts that have values of their own."""
        return {part: own for part in PARTS if (own := getattr(self, part))}

    @property
    def time_constant(self) -> float:
        """RM × CM, in seconds; the largest, if the parts differ."""
        pairs = [(own.get("rm", self.rm), own.get("cm", self.cm)) for own in self.by_part.values()]
        return max(map(math.prod, [(self.rm, self.cm), *pairs]))

    def along(self, types: Ints, paths: Floats, lengths: Floats) -> tuple[Floats, Floats, Floats]:
        """RM, CM and RA, spines included, of stretches that end `paths` µm from the soma."""
        parts = parts_of(types)
        rm, cm, ra = (
            np.array([getattr(self, part).get(key, getattr(self, key)) for part in PARTS])[parts]
            for key in SPECIFIC
        )
        beyond = ((paths - self.spine_start) / np.maximum(lengths, 1e-12)).clip(0, 1)
        gain = 1 + (self.spine_factor - 1) * beyond * (parts >= PARTS.index("basal"))
        return rm / gain, cm * gain, ra

    def written(self, *, units: bool) -> dict[str, Any]:
        """Its arguments, less those that add nothing; as text with units, or in SI."""

        def shown(values: Mapping[str, float]) -> dict[str, Any]:
            return {k: as_text(v, SHOWN_UNITS[k]) if units else v for k, v in values.items()}

        table = shown({key: getattr(self, key) for key in _PROPERTIES})
        if (self.spine_factor, self.spine_start) != (1, 0):
            table |= {"spine_factor": self.spine_factor, "spine_start": self.spine_start}
        return table | {part: shown(own) for part, own in self.by_part.items()}


def given_or_default(membrane: Membrane | None) -> Membrane:
    if not isinstance(membrane, Membrane | None):
        raise MorphdiamError(f"{membrane!r} is no membrane; pass md.Membrane(...)")
    return membrane or Membrane()


def _checked(key: str, given: Value) -> float:
    quantity, low, high = _PROPERTIES[key]
    value = quantity.to_si(given)
    if not low <= value <= high:
        warn(
            f"{quantity.name} {value:g} {quantity.si_unit} is outside the usual {low:g} "
            f"to {high:g}; check its unit"
        )
    return value
