"""The passive properties of the membrane and cytoplasm."""

from __future__ import annotations

from dataclasses import dataclass

from napari_morphdiam.messages import check_choice, warn
from napari_morphdiam.simulation.units import Quantity, Value

# Each property with the range, in SI, outside which a slip of units is likelier than a cell.
_PROPERTIES = {
    "rm": (Quantity("RM", "ohm*m^2", "ohm*cm^2", too_large=100), 0.01, 15),
    "cm": (Quantity("CM", "F/m^2", "uF/cm^2", too_large=0.2), 0.002, 0.1),
    "ra": (Quantity("RA", "ohm*m", "ohm*cm", too_large=20), 0.1, 10),
    "rest": (Quantity("resting potential", "V", "mV", too_large=0.2, signed=True), -0.2, 0.2),
}

# Both as in Reed & Blackwell (2021), from Golding et al. (2005) and Lindroos et al. (2018).
PRESETS: dict[str, dict[str, float]] = {
    "default": {"rm": 1.6, "cm": 0.0186, "ra": 1.98, "rest": -0.065},
    "spiny": {"rm": 8.0, "cm": 0.01, "ra": 0.15, "rest": -0.065},
}


@dataclass(frozen=True, init=False)
class Membrane:
    """A uniform passive membrane. What is not given comes from `preset`: `default` or `spiny`.

    Give each value as a number in SI units, or as a string such as `"20 kohm*cm^2"`.

    Attributes
    ----------
    rm, cm, ra, rest
        Membrane resistance (Ω·m²) and capacitance (F/m²), axial resistivity (Ω·m), and resting
        potential (V).
    """

    rm: float
    cm: float
    ra: float
    rest: float

    def __init__(
        self,
        *,
        rm: Value | None = None,
        cm: Value | None = None,
        ra: Value | None = None,
        rest: Value | None = None,
        preset: str = "default",
    ) -> None:
        defaults = PRESETS[check_choice(preset, PRESETS, "membrane preset")]
        for key, given in {"rm": rm, "cm": cm, "ra": ra, "rest": rest}.items():
            quantity, low, high = _PROPERTIES[key]
            value = defaults[key] if given is None else quantity.to_si(given)
            if not low <= value <= high:
                warn(
                    f"{quantity.name} {value:g} {quantity.si_unit} is outside the usual {low:g} "
                    f"to {high:g}; check its unit"
                )
            object.__setattr__(self, key, value)

    @property
    def time_constant(self) -> float:
        """RM × CM, in seconds."""
        return self.rm * self.cm
