"""The register of measures, from which the tables, the widgets and the reference page are made."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.features.neurites import Neurites

LEVELS = ("node", "branch", "fork", "neurite", "cell")
#: Each unit's ending in a column's name, and its power of length.
UNITS = {
    "": ("", 0),
    "°": ("_deg", 0),
    "µm": ("_um", 1),
    "µm²": ("_um2", 2),
    "µm³": ("_um3", 3),
    "1/µm": ("_per_um", -1),
}
Values = NDArray[Any]


@dataclass(frozen=True)
class Measure:
    """`compute` takes `Neurites`; a `Pool` at the neurite level; the cell at the soma's."""

    level: str
    name: str
    unit: str
    definition: str
    uses_diameters: bool
    compute: Callable[[Any], Any]

    @property
    def column(self) -> str:
        return self.name + UNITS[self.unit][0]

    @property
    def label(self) -> str:
        words = self.name.replace("_", " ").capitalize().replace("Beta", "β")
        return f"{words} ({self.unit})" if self.unit else words

    def __call__(self, subject: Any) -> Values:
        known = subject.known if isinstance(subject, Neurites) else {}
        if (key := (self.level, self.name)) not in known:
            with np.errstate(divide="ignore", invalid="ignore"):  # what is undefined is NaN
                known[key] = np.asarray(self.compute(subject))
        return known[key]


REGISTERED: dict[str, dict[str, Measure]] = {}


def register(
    level: str, name: str, unit: str, definition: str, compute: Any, *, diameters: bool = False
) -> Measure:
    new = Measure(level, name, unit, " ".join(definition.split()), diameters, compute)
    if REGISTERED.setdefault(level, {}).setdefault(new.column, new) is not new:
        raise ValueError(f"two measures per {level} are called {new.column}")
    return new


def measure(
    level: str, unit: str = "", *, diameters: bool = False
) -> Callable[[Callable[[Any], Any]], Measure]:
    """Register a function under its name, with its docstring as the definition."""

    def decorate(compute: Callable[[Any], Any]) -> Measure:
        definition = inspect.getdoc(compute) or ""
        return register(level, compute.__name__, unit, definition, compute, diameters=diameters)

    return decorate
