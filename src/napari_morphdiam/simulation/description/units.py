"""Physical values as users give them: bare numbers in SI, or strings with a unit."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

from napari_morphdiam.messages import MorphdiamError

#: A number in SI units, or a string such as "20 kohm*cm^2".
Value = float | str

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*(.*)")
# Single-digit powers of named units only, because pint evaluates whatever arithmetic it is given.
_FACTOR = r"[^\W\d_²]{1,20}(?:\^-?\d)?"
_UNIT = re.compile(rf"{_FACTOR}(?:[*/]{_FACTOR}){{0,5}}")
# The units that the product itself writes, which so need no pint: their SI unit, and size in it.
_PREFIXED = {
    "nA": ("A", 1e-9),
    "pA": ("A", 1e-12),
    "ms": ("s", 1e-3),
    "mV": ("V", 1e-3),
    "pS": ("S", 1e-12),
    "nS": ("S", 1e-9),
    "Mohm": ("ohm", 1e6),
}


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
        if not unit and number and not self.too_small <= abs(number) < self.too_large:
            converted = self._convert(number, self.habitual_unit)
            raise MorphdiamError(
                f"{self.name} {number:g} is implausible in {self.si_unit}, which is assumed when "
                f"no unit is given; if you mean {number:g} {self.habitual_unit}, write '{number:g} "
                f"{self.habitual_unit}' or {converted:g}"
            )
        return number

    def _split(self, value: Value) -> tuple[float, str]:
        if not isinstance(value, str):
            return plain_number(self.name, value), ""
        match = _NUMBER_AND_UNIT.fullmatch(value.strip().replace("−", "-"))
        unit = _plain_spelling(match[2]) if match else ""
        if not match or (match[2] and not _UNIT.fullmatch(unit)):
            raise MorphdiamError(
                f"{self.name} {value!r} is not a number with a unit; write a decimal point and a "
                f"unit such as {self.si_unit} or {self.habitual_unit}"
            )
        return float(match[1]), unit

    def _convert(self, number: float, unit: str) -> float:
        if unit == self.si_unit:
            return number
        si_unit, size = _PREFIXED.get(unit, (None, 1))
        if si_unit == self.si_unit:
            return float(f"{number * size:.12g}")
        import pint

        try:
            converted = _registry().Quantity(number, unit).to(self.si_unit).magnitude
        except (pint.PintError, ValueError):
            raise MorphdiamError(
                f"{self.name} cannot be given in {unit!r}; use a unit such as {self.si_unit} or "
                f"{self.habitual_unit}"
            ) from None
        return float(f"{converted:.12g}")


def as_text(value: float, unit: str) -> str:
    """Return a value in SI as text that reads back exactly: in `unit`, unless that
    would round it.
    """
    si_unit, size = _PREFIXED.get(unit, (unit, 1))
    short = f"{value / size:.12g}"
    is_exact = float(f"{float(short) * size:.12g}") == value
    return (f"{short} {unit}" if is_exact else f"{value!r} {si_unit}").rstrip()


def seconds(name: str, value: Value, too_large: float) -> float:
    return Quantity(name, "s", "ms", too_large).to_si(value)


def hertz(value: Value) -> float:
    return _not_negative(Quantity("the frequency", "Hz", "Hz", math.inf, signed=True), value, 1e6)


def micrometres(name: str, value: Value) -> float:
    """As for every length, a bare number is in µm."""
    length = _not_negative(Quantity(name, "um", "um", math.inf, signed=True), value, 1e9)
    if 0 < length < 0.01:
        raise MorphdiamError(f"{name} is in µm, so {value} is implausible; write {length * 1e6:g}")
    return length


def _not_negative(quantity: Quantity, value: Value, most: float) -> float:
    if not 0 <= (number := quantity.to_si(value)) <= most:
        raise MorphdiamError(
            f"{quantity.name} must be from 0 to {most:g} {quantity.si_unit}, not {value}"
        )
    return number


def plain_number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, bool):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise MorphdiamError(f"{name} must be a number, not {value!r}")


def whole_number(name: str, value: Any) -> int:
    text = str(value).strip().removesuffix(".0" if isinstance(value, Real) else "")
    if not text.isdecimal() or len(text) > 18:
        raise MorphdiamError(f"{name} must be a whole number of 0 or more, not {value!r}")
    return int(text)


def whole_numbers(name: str, values: Any) -> tuple[int, ...]:
    parts = values.replace(",", " ").split() if isinstance(values, str) else listed(values)
    return tuple(whole_number(name, part) for part in parts)


def is_none(value: object) -> bool:
    """In text, where None cannot be written, the word stands for it."""
    return value is None or (isinstance(value, str) and value.strip().lower() == "none")


def listed(values: Any, separator: str = ",") -> list[Any]:
    """Return one value or several as a list. In text, the last unit holds for all: "10, 20 pA"."""
    if not isinstance(values, str):
        return list(values) if isinstance(values, Iterable) else [values]
    parts = [part.strip() for part in values.split(separator) if part.strip()]
    final = next((part for part in reversed(parts) if not is_none(part)), "")
    last = re.search(r"(?<=[\d.])\s*(?![eE][-+]?\d)([^\W\d_][^,;]*)$", final)
    return [f"{part} {last[1]}" if last and part[-1] in ".0123456789" else part for part in parts]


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
