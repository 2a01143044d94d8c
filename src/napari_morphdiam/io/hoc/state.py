"""What a script has built so far, and where it is."""

from collections import OrderedDict
from pathlib import Path
from typing import Any

from napari_morphdiam.io.hoc.limits import Budget, Refusal
from napari_morphdiam.io.hoc.patterns import matches
from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.sources import Sources
from napari_morphdiam.io.hoc.tokens import Tokens
from napari_morphdiam.io.hoc.values import Collection, Scope, Template, Unknown


class State:
    """`doubt` is set while it is unknown whether NEURON would run the statements at hand.

    They are followed all the same, to see what they touch: variables become unknown, and a change
    to the geometry is refused.
    """

    def __init__(self, path: Path) -> None:
        self.budget = Budget()
        self.sources = Sources(path, self.budget)
        self.file, self.line = str(path), 1
        self.top = Scope("")
        self.templates: dict[str, Template] = {}
        # Unlike a dict, this finds its first key at once after many deletions.
        self.sections: OrderedDict[Section, None] = OrderedDict()
        self.stack: list[Section | Unknown] = []
        self.accessed: Section | Unknown | None = None
        #: What the last `access` outside any block named. That is where models record.
        self.recorded_at: Section | Unknown | None = None
        self.doubt: Unknown | None = None
        #: Grows whenever something that was known becomes unknown.
        self.losses = 0
        self.mechanisms = {"ion"}
        self.points_are_fixed = False
        #: Where `fscan` reads: the script itself, unless `ropen` named a table.
        self.script = Tokens("")
        self.table: Tokens | None = None

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def current(self) -> Section | Unknown:
        section = self.stack[-1] if self.stack else self.accessed
        return section or Unknown("a section that was never created or accessed")

    def be_sure(self) -> None:
        if self.doubt:
            raise self.doubt.refusal()

    def editable(self, section: Section | Unknown) -> Section:
        """Return the section, for a change to its geometry."""
        self.be_sure()
        if isinstance(section, Unknown):
            raise section.refusal()
        if section.is_deleted:
            raise Refusal(f"{section.name} was deleted above; remove one of the two statements")
        return section

    def create(self, name: str, owner: Scope) -> Section:
        section = Section(name, owner, self.place, self.budget)
        self.sections[section] = None
        self.accessed = self.accessed or section
        return section

    def delete(self, section: Section) -> None:
        for joined in (section, *section.children):
            joined.join(None)
        section.is_deleted = True
        self.sections.pop(section, None)
        if self.accessed is section:
            self.accessed = next(iter(self.sections), None)

    def spoil(self, value: Any, doubt: Unknown) -> None:
        if isinstance(value, Collection) and not value.doubt:
            value.doubt = doubt
            self.losses += 1

    def is_chosen(self, section: Section | Unknown, chosen: Any, *, whole: bool = False) -> Any:
        """Return 1 if the section is in a list or fits a pattern, 0 if not, or else unknown."""
        if isinstance(section, Unknown):
            return section
        if isinstance(chosen, str):
            return float(matches(chosen, section.full_name, self.budget, whole=whole))
        if isinstance(chosen, Collection):
            self.budget.spend(len(chosen.items) // 50)
            return chosen.doubt or float(section in chosen.items)
        return chosen if isinstance(chosen, Unknown) else Unknown("a list that was never made")

    def is_biophysical(self, name: str) -> bool:
        """Return whether a name ends in that of a mechanism, as `gnabar_hh` does."""
        parts = name[-80:].split("_")
        return any("_".join(parts[i:]) in self.mechanisms for i in range(1, len(parts)))
