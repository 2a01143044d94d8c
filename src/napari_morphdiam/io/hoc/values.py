"""What a hoc name can stand for, besides a float, a string, a section and nil (None)."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from napari_morphdiam.io.hoc.limits import Refusal
from napari_morphdiam.io.hoc.parser import Node

#: hoc's `float_epsilon`, which its comparisons, indices and `int` allow for.
EPSILON = 1e-11
_LARGEST = 1e12


@dataclass(frozen=True)
class Unknown:
    """What only NEURON could work out. It spreads, and is refused once it reaches the geometry."""

    source: str

    def refusal(self) -> Refusal:
        return Refusal(
            f"the geometry depends on {self.source[:80]}, which cannot be worked out from the "
            "file; write the value in"
        )


@dataclass(eq=False)
class Array:
    """Only the items that were set take memory; the others are `blank`."""

    sizes: tuple[int, ...]
    blank: Any
    items: dict[tuple[int, ...], Any] = field(default_factory=dict)


@dataclass(eq=False)
class Collection:
    """A SectionList, a List or a Vector. With a `doubt`, its items are no longer known."""

    kind: str
    items: list[Any] = field(default_factory=list)
    doubt: Unknown | None = None


@dataclass(frozen=True)
class Procedure:
    local_names: list[str]
    body: Node
    file: str


@dataclass(eq=False)
class Scope:
    """The top level, a template, or one object of a template."""

    name: str
    names: dict[str, Any] = field(default_factory=dict)
    external: set[str] = field(default_factory=set)
    #: The variables that a template's statements set, and that are zero until they do.
    assigned: set[str] = field(default_factory=set)


@dataclass(eq=False)
class Template:
    """`declarations` are the keyword, name and sizes of what each object starts with."""

    scope: Scope
    #: The other classes that its statements make objects of.
    makes: set[str]
    declarations: list[tuple[str, str, tuple[int, ...]]] = field(default_factory=list)
    objects: list[Scope] = field(default_factory=list)
    has_sections: bool = False


def number(value: Any) -> float:
    """Return a value that the geometry needs."""
    if isinstance(value, Unknown):
        raise value.refusal()
    if not isinstance(value, float) or not abs(value) < _LARGEST:
        raise Refusal("a number of a usable size is needed here; correct the statement")
    return value


def whole(value: Any) -> int:
    return int(number(value) + EPSILON)


def position(value: Any, count: int) -> int:
    if not 0 <= (index := whole(value)) < count:
        raise Refusal(f"index {index} is outside an array of {count}; correct it")
    return index


def first_unknown(*values: Any) -> Unknown | None:
    return next((value for value in values if isinstance(value, Unknown)), None)


def calculate(function: Callable[..., Any], *values: Any) -> float | Unknown:
    for value in values:
        if not isinstance(value, float):
            return value if isinstance(value, Unknown) else Unknown("a value that is not a number")
    try:
        return float(function(*values))
    except (ArithmeticError, ValueError, TypeError):
        return Unknown("arithmetic without a result, such as a division by zero")


def operate(sign: str, left: Any, right: Any) -> float | Unknown:
    if sign in ("==", "!=") and not isinstance(left, float) and not first_unknown(left, right):
        return float((left is right) == (sign == "=="))
    return calculate(_OPERATORS[sign], left, right)


_OPERATORS: dict[str, Callable[[float, float], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "^": math.pow,
    "==": lambda a, b: abs(a - b) <= EPSILON,
    "!=": lambda a, b: abs(a - b) > EPSILON,
    "<": lambda a, b: a < b - EPSILON,
    "<=": lambda a, b: a <= b + EPSILON,
    ">": lambda a, b: a > b + EPSILON,
    ">=": lambda a, b: a >= b - EPSILON,
    "&&": lambda a, b: a != 0 and b != 0,
    "||": lambda a, b: a != 0 or b != 0,
}
