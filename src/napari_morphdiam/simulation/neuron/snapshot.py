"""Live sections as a cell, by the rules that hoc files are read with. Nothing is set in NEURON."""

from typing import Any

import numpy as np

from napari_morphdiam.io.hoc.geometry import Tracing
from napari_morphdiam.io.hoc.limits import Budget
from napari_morphdiam.io.hoc.naming import told_types
from napari_morphdiam.io.hoc.sections import Section
from napari_morphdiam.io.hoc.values import Scope
from napari_morphdiam.io.nodes import SectionTypes
from napari_morphdiam.simulation.neuron.section_selection import own_name, parent_of
from napari_morphdiam.tree.arrays import Floats, Ints

# Micrometres. With nodes at its ends alone, a section could be given no diameter but a cone's.
_SPACING = 5.0


class Snapshot:
    """`copies` has each live section's shape, and `cell` is the tracing of them all."""

    def __init__(
        self, sections: list[Any], listed: dict[Any, int], told: SectionTypes | None, name: str
    ) -> None:
        self.copies = copies = {section: _copy_of(section) for section in sections}
        for section, copy in copies.items():
            if parent := copies.get(parent_of(section)):
                copy.join(parent, section.parentseg().x)
        types = {copies[section]: code for section, code in listed.items() if section in copies}
        self._tracing = Tracing(
            copies.values(), types, told_types(copies.values(), told), spacing=_SPACING
        )
        self._tracing.add_tree(next(copy for copy in copies.values() if not copy.parent))
        self.cell = self._tracing.cell(name)
        self._rows = self.cell.rows_of(1 + np.arange(len(self.cell)))

    def type_of(self, section: Any) -> int:
        return self._tracing.seen[self.copies[section]]

    def nodes_along(self, section: Any) -> tuple[Ints, Floats] | None:
        """Return rows of `cell`, and the cable up to each. None for the soma, or without length."""
        if not (found := self._tracing.neurites.get(self.copies[section])):
            return None
        return self._rows[found[0]], np.array(found[1])


def _copy_of(section: Any) -> Section:
    copy = Section(own_name(section), Scope(""), "", Budget())
    copy.is_reversed = section.orientation() == 1
    if section.n3d() > 1:  # NEURON ignores a lone point
        axes = (section.x3d, section.y3d, section.z3d, section.diam3d)
        x, y, z, diameters = (map(axis, range(section.n3d())) for axis in axes)
        copy.points = list(zip(x, y, z, diameters, strict=True))
    else:
        copy.set_length(section.L)
        copy.set_diameters([segment.diam for segment in section])
    return copy
