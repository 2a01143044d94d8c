"""Where a value is kept: a variable, an item of an array, or a property of a section."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from napari_morphdiam.io.hoc.limits import Refusal
from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.state import State
from napari_morphdiam.io.hoc.values import Array, Collection, Procedure, Unknown, number

GEOMETRY = ("L", "diam", "nseg")
PROPERTIES = (*GEOMETRY, "Ra", "cm")


@dataclass(slots=True)
class Variable:
    holder: dict[Any, Any] | list[Any]
    key: Any
    blank: Any = None

    def get(self) -> Any:
        if isinstance(self.holder, dict):
            return self.holder.get(self.key, self.blank)
        return (
            self.holder[self.key]
            if self.key < len(self.holder)
            else Unknown("an item that no longer exists")
        )

    def set(self, state: State, value: Any) -> None:
        before = self.get()
        if isinstance(before, Section | Procedure | Array):
            raise Refusal(f"{self.key} is a section, an array or a procedure; use another name")
        if state.doubt:
            # Either list could be changed from now on through a name that is no longer followed.
            state.spoil(before, state.doubt)
            state.spoil(value, state.doubt)
            state.losses += not isinstance(before, Unknown)
        if isinstance(self.holder, dict) or self.key < len(self.holder):
            self.holder[self.key] = state.doubt or value


@dataclass(slots=True)
class Lost:
    """A place that is not followed. If it is somewhere in `holder`, a change loses all of that."""

    unknown: Unknown
    holder: Array | Collection | None = None

    def get(self) -> Any:
        return self.unknown

    def set(self, state: State, value: Any) -> None:
        state.spoil(self.holder, self.unknown)
        if isinstance(array := self.holder, Array):
            state.losses += bool(array.items) or not isinstance(array.blank, Unknown)
            array.items, array.blank = {}, self.unknown


@dataclass(slots=True)
class Property:
    """`x` is None for the whole section, a place along it, or the two ends of a taper."""

    section: Section | Unknown
    name: str
    x: Any = None

    def get(self) -> Any:
        if isinstance(section := self.section, Unknown):
            return section
        if self.name == "L":
            return section.length
        if self.name == "nseg":
            return section.nseg if isinstance(section.nseg, Unknown) else float(section.nseg)
        if self.name != "diam":
            return section.passive[self.name]
        if isinstance(self.x, Unknown):
            return self.x
        return section.diameter_at(0.5 if self.x is None else number(self.x))

    def set(self, state: State, value: Any) -> None:
        if self.name in ("L", "diam"):
            self._reshape(state, value)
            return
        sections, doubt = [self.section], state.doubt
        if isinstance(self.section, Unknown):
            sections, doubt = list(state.sections), self.section
            state.budget.spend(len(sections))
        elif self.x is not None:
            doubt = Unknown(f"{self.name} along a section")
        for section in sections:
            assert isinstance(section, Section)
            state.losses += bool(doubt) and not isinstance(
                Property(section, self.name).get(), Unknown
            )
            if self.name == "nseg":
                section.set_nseg(doubt or value)
            else:
                section.passive[self.name] = doubt or value

    def change_each(self, state: State, change: Callable[[float], Any]) -> None:
        """Change the value segment by segment, as `diam *= 2` does."""
        section = state.editable(self.section)
        if not (state.points_are_fixed and section.points):
            number(section.diameter_at(0.5))  # which measures the segments anew
            state.budget.spend(len(section.diameters))
            section.set_diameters([number(change(old)) for old in section.diameters])

    def _reshape(self, state: State, value: Any) -> None:
        section = state.editable(self.section)
        if state.points_are_fixed and section.points:
            return
        if self.name == "L":
            section.set_length(number(value))
        elif isinstance(self.x, tuple):
            ends = value if isinstance(value, tuple) else (value, value)
            section.taper(*map(number, (*self.x, *ends)))
        elif self.x is None:
            section.set_diameters([number(value)])
        else:
            section.set_diameter_at(number(self.x), number(value))


Place = Variable | Lost | Property
