"""Physical values as users give them: bare numbers in SI, or strings with a unit."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from napari_morphdiam.messages import MorphdiamError

#: A number in SI units, or a string such as "20 kohm*cm^2".
Value = float | str

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*(.*)")
# Single-digit powers of named units only, because pint evaluates whatever arithmetic it is given.
_FACTOR = r"[^\W\d_²]{1,20}(?:\^-?\d)?"
_UNIT = re.compile(rf"{_FACTOR}(?:[*/]{_FACTOR}){{0,5}}")


@dataclass(frozen=True)
class Quantity:
    """A setting's name and SI unit, and the unit that people use for it by habit.

    A bare number of size `too_large` or more, or below `too_small`, can only be in the habitual
    unit, and is refused.
    """

    name: str
    si_unit: str
    habitual_unit: str
    too_large: float
    signed: bool = False
    too_small: float = 0

    def to_si(self, value: Value) -> float:
        number, unit = self._split(value)
        if unit:
            number = self._convert(number, unit)
        if not math.isfinite(number) or (number <= 0 and not self.signed):
            needed = "finite" if self.signed else "positive and finite"
            raise MorphdiamError(f"{self.name} must be {needed}, not {value}")
        if not unit and not self.too_small <= abs(number) < self.too_large:
            converted = self._convert(number, self.habitual_unit)
            raise MorphdiamError(
                f"{self.name} {number:g} is implausible in {self.si_unit}, the unit of a bare "
                f"number; if you mean {number:g} {self.habitual_unit}, write "
                f"'{number:g} {self.habitual_unit}' or {converted:g}"
            )
        return number

    def _split(self, value: Value) -> tuple[float, str]:
        if not isinstance(value, str):
            return float(value), ""
        match = _NUMBER_AND_UNIT.fullmatch(value.strip().replace("−", "-"))
        unit = _plain_spelling(match[2]) if match else ""
        if not match or (match[2] and not _UNIT.fullmatch(unit)):
            raise MorphdiamError(
                f"{self.name} {value!r} is not a number with a unit; write a decimal point and a "
                f"unit such as {self.si_unit} or {self.habitual_unit}"
            )
        return float(match[1]), unit

    def _convert(self, number: float, unit: str) -> float:
        import pint

        try:
            converted = _registry().Quantity(number, unit).to(self.si_unit).magnitude
        except (pint.PintError, ValueError):
            raise MorphdiamError(
                f"{self.name} cannot be given in {unit!r}; use a unit such as {self.si_unit} or "
                f"{self.habitual_unit}"
            ) from None
        return float(f"{converted:.12g}")


def _plain_spelling(unit: str) -> str:
    unit = re.sub(r"(?i)ohms?|[Ω\u2126]", "ohm", unit).replace("Kohm", "kohm")
    unit = unit.replace("**", "^").replace("²", "^2")
    unit = re.sub(r"\s*([*/^])\s*", r"\1", unit)
    unit = re.sub(r"[\s·⋅.]+|-(?=[^\d])|(?<=ohm)(?=c?m)", "*", unit)
    return re.sub(r"(?<=m)(-?\d)", r"^\1", unit)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
