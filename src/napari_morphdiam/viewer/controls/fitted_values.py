"""Keeping a fitted membrane with its cell, in controls that otherwise serve every cell."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

from napari_morphdiam.simulation.description.fit_record import FitRecord
from napari_morphdiam.viewer.controls.saved_settings import SavedSettings
from napari_morphdiam.viewer.model.open_cell import OpenCell, Version


class FittedValues:
    """While a cell with a fit is chosen, the controls of these `names` hold that cell's values.

    The values for all other cells are set aside meanwhile, and only those are remembered.
    """

    def __init__(self, saved_settings: SavedSettings, names: Iterable[str]) -> None:
        self._memory, self._names = saved_settings, list(names)
        self._cell: OpenCell | None = None
        self._kept: WeakKeyDictionary[OpenCell, tuple[FitRecord, dict[str, Any]]]
        self._kept = WeakKeyDictionary()
        #: The fit of the chosen cell, if it has one.
        self.record: FitRecord | None = None

    def take(self, record: FitRecord | None) -> None:
        """Call it before the controls are given a membrane, with that membrane's record."""
        self.record = record
        if record:
            self._memory.set_aside(self._names)
        else:
            self._memory.bring_back()

    def follow(self, chosen: object) -> None:
        """Call it whenever another cell may have been chosen."""
        if not isinstance(chosen, Version) or chosen.owner is self._cell:
            return
        if self._cell is not None:  # otherwise a fit that was loaded first waits for this cell
            self._kept.pop(self._cell, None)
            if self.record:
                self._kept[self._cell] = self.record, self._memory.values_of(self._names)
            record, values = self._kept.get(chosen.owner, (None, {}))
            self.take(record)
            self._memory.show(values)
        self._cell = chosen.owner
