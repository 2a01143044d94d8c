"""The passive properties of the membrane and cytoplasm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError, check_choice, warn
from napari_morphdiam.notes import Note
from napari_morphdiam.simulation.description.fit_record import FitRecord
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
DENDRITES = PARTS[2:]
# Each with its unit, and the value beyond which it must be a slip.
_SPINES = {"spine_density": ("spines per µm", 50), "spine_area": ("µm² per spine", 20)}
_MOST_SPINY = 100
TRACED = "traced"

# Both as in Reed & Blackwell (2021), from Golding et al. (2005) and Lindroos et al. (2018).
PRESETS: dict[str, dict[str, float]] = {
    "default": {"rm": 1.6, "cm": 0.0186, "ra": 1.98, "rest": -0.065},
    "spiny": {"rm": 8.0, "cm": 0.01, "ra": 0.15, "rest": -0.065},
}


def parts_of(types: Ints) -> Ints:
    """Return each type code's index in `PARTS`. An unknown type counts as basal."""
    return np.where(types == SOMA, 0, np.where(types == AXON, 1, np.where(types == APICAL, 3, 2)))


@dataclass(frozen=True, init=False)
class Membrane:
    """A passive membrane. Omitted values come from `preset`: `default` or `spiny`.

    Give each value as a number in SI units, or as a string such as `"20 kohm*cm^2"`.

    Attributes
    ----------
    rm, cm, ra, rest
        The specific membrane resistance (Ω·m²) and capacitance (F/m²), axial resistivity (Ω·m), and
        resting potential (V).
    soma, axon, basal, apical
        Any of `rm`, `cm` and `ra` for that part of the cell alone, such as `apical={"rm": 0.8}`.
        `basal` and `apical` also take `spine_density` and `spine_area`.
    spine_factor, spine_start
        Spines multiply the dendritic area by `spine_factor`, beyond a path distance of
        `spine_start` µm.
    spine_density, spine_area
        An alternative to the factor: the number of spines per µm of dendrite, and the area of one
        spine in µm². A density of `"traced"` is taken from each cell's own traced spines.
    fit
        The record that `fit_membrane` gives its membrane: the cell, the recordings and the
        intervals. It goes once all the fitted values have been replaced.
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
    spine_density: float | str
    spine_area: float
    fit: FitRecord | None = field(compare=False, repr=False)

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
        spine_density: Value = 0.0,
        spine_area: Value = 0.0,
        fit: FitRecord | None = None,
    ) -> None:
        defaults = PRESETS[check_choice(preset, PRESETS, "membrane preset")]
        values: dict[str, object] = {
            key: defaults[key] if given is None else _checked(key, given)
            for key, given in {"rm": rm, "cm": cm, "ra": ra, "rest": rest}.items()
        }
        for part, own in zip(PARTS, (soma, axon, basal, apical), strict=True):
            if not isinstance(own or {}, Mapping):
                raise MorphdiamError(
                    f"the {part} membrane must be a table of named values, such as rm, cm and ra"
                )
            keys = (*SPECIFIC, *(_SPINES if part in DENDRITES else ()))
            values[part] = {
                check_choice(key, keys, f"{part} property"): _checked(key, given)
                for key, given in sorted((own or {}).items())
            }
        values["spine_factor"] = factor = plain_number("the spine factor", spine_factor)
        values["spine_start"] = micrometres("the start of the spines", spine_start)
        is_traced = isinstance(spine_density, str) and spine_density.strip().lower() == TRACED
        values["spine_density"] = TRACED if is_traced else _checked("spine_density", spine_density)
        values["spine_area"] = _checked("spine_area", spine_area)
        if not 1 <= factor <= _MOST_SPINY:
            raise MorphdiamError(
                "the spine factor is the area with spines divided by the area without, so it must "
                f"be from 1 to {_MOST_SPINY}, not {factor:g}"
            )
        for key, value in values.items():
            object.__setattr__(self, key, value)
        self._check_spines()
        if not isinstance(fit, FitRecord | None):
            raise MorphdiamError("the record of a fit comes only from fit_membrane; leave it out")
        fitted = (key for key in SPECIFIC if fit and key not in fit.held)
        is_fitted = fit and any(fit.has(key, getattr(self, key)) for key in fitted)
        object.__setattr__(self, "fit", fit if is_fitted else None)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What its fit left in doubt. A note on one value goes when that value is replaced."""
        if (fit := self.fit) is None:
            return ()
        changed = [key for key in _PROPERTIES if not fit.has(key, getattr(self, key))]
        return tuple(note for note in fit.notes if note.fields.get("value") not in changed)

    def _check_spines(self) -> None:
        densities = {
            part: getattr(self, part).get("spine_density", self.spine_density) for part in DENDRITES
        }
        for part, density in densities.items():
            if density and not self.of(part, "spine_area"):
                raise MorphdiamError(
                    f"the {part} spines have a density but no area; give spine_area in µm² too"
                )
        if any(self.of(part, "spine_area") for part in DENDRITES) and not any(densities.values()):
            warn(
                "spines_without_density",
                "the spines have an area but no density, so no spines are added; give "
                "spine_density",
            )
        if any(densities.values()) and self.spine_factor > 1:
            raise MorphdiamError(
                "spines are given both as a factor and as a density, and would count twice; "
                "leave one out"
            )

    def of(self, part: str, key: str) -> float:
        """Return the value that holds in a part: its own, or else the whole cell's."""
        return float(getattr(self, part).get(key, getattr(self, key)))

    @property
    def by_part(self) -> dict[str, Mapping[str, float]]:
        """The parts that have an RM, CM or RA of their own, with those."""
        found = {p: {k: v for k, v in getattr(self, p).items() if k in SPECIFIC} for p in PARTS}
        return {part: own for part, own in found.items() if own}

    @property
    def spines_per_length(self) -> dict[str, float]:
        """The µm² that spines add to each µm of the parts that have a density."""
        found = {p: self.of(p, "spine_density") * self.of(p, "spine_area") for p in DENDRITES}
        return {part: area for part, area in found.items() if area}

    @property
    def has_spines(self) -> bool:
        return self.spine_factor > 1 or bool(self.spines_per_length)

    @property
    def time_constant(self) -> float:
        """The product RM × CM in seconds, or the largest such product if the parts differ."""
        pairs = [(own.get("rm", self.rm), own.get("cm", self.cm)) for own in self.by_part.values()]
        return max(map(math.prod, [(self.rm, self.cm), *pairs]))

    def along(
        self, types: Ints, paths: Floats, lengths: Floats, areas: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return RM, CM and RA, spines included, of stretches that end `paths` µm from the soma."""
        parts = parts_of(types)
        rm, cm, ra = (np.array([self.of(part, key) for part in PARTS])[parts] for key in SPECIFIC)
        if not self.has_spines:
            return rm, cm, ra
        gains = spine_gains(self, types, paths, lengths, areas)
        return rm / gains, cm * gains, ra

    def written(self, *, units: bool) -> dict[str, Any]:
        """Return its arguments, less those that add nothing; as text with units, or in SI."""

        def shown(values: Mapping[str, float]) -> dict[str, Any]:
            return {
                key: as_text(value, SHOWN_UNITS[key]) if units and key in SHOWN_UNITS else value
                for key, value in values.items()
            }

        table = shown({key: getattr(self, key) for key in _PROPERTIES})
        if (self.spine_factor, self.spine_start) != (1, 0):
            table |= {"spine_factor": self.spine_factor, "spine_start": self.spine_start}
        table |= {key: value for key in _SPINES if (value := getattr(self, key))}
        return table | {part: shown(own) for part in PARTS if (own := getattr(self, part))}


def spine_gains(
    membrane: Membrane, types: Ints, paths: Floats, lengths: Floats, areas: Floats
) -> Floats:
    """Return the factor by which spines enlarge stretches that end `paths` µm from the soma."""
    parts = parts_of(types)
    added = (membrane.spine_factor - 1) * (parts >= PARTS.index("basal"))
    for part, area in membrane.spines_per_length.items():
        added = added + area * (parts == PARTS.index(part)) * lengths / np.fmax(areas, 1e-12)
    shares = ((paths - membrane.spine_start) / np.maximum(lengths, 1e-12)).clip(0, 1)
    return np.asarray(1 + added * shares)


def with_values(membrane: Membrane, values: Mapping[str, Any]) -> Membrane:
    return replace(membrane, **values)


def given_or_default(membrane: Membrane | None) -> Membrane:
    if not isinstance(membrane, Membrane | None):
        raise MorphdiamError(f"{membrane!r} is not a membrane; pass md.Membrane(...)")
    return membrane or Membrane()


def _checked(key: str, given: Value) -> float:
    if key in _SPINES:
        (unit, most), name = _SPINES[key], f"the {key.replace('_', ' ')}"
        if not 0 <= (value := plain_number(f"{name}, in {unit},", given)) <= most:
            raise MorphdiamError(f"{name} must be from 0 to {most} {unit}, not {value:g}")
        return value
    quantity, low, high = _PROPERTIES[key]
    value = quantity.to_si(given)
    if not low <= value <= high:
        warn(
            "unusual_membrane",
            "{name} {value:g} {unit} is outside the usual {low:g} to {high:g}; check its unit",
            name=quantity.name,
            value=value,
            unit=quantity.si_unit,
            low=low,
            high=high,
        )
    return value
