"""A cell's edits: undo, redo, and keeping what was never saved."""

import atexit
import itertools
import re
import sys
import time
from collections import deque
from pathlib import Path

from platformdirs import user_data_path

from napari_morphdiam.io.formats import write
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology

_MOST_UNDONE = 200
_unsaved: set["History"] = set()


def recovery_folder() -> Path:
    return user_data_path("napari-morphdiam") / "unsaved"


class History:
    def __init__(self, cell: Morphology) -> None:
        self.cell = cell
        self._saved: Morphology | None = cell
        self._past: deque[Morphology] = deque(maxlen=_MOST_UNDONE)
        self._undone: list[Morphology] = []

    @property
    def is_saved(self) -> bool:
        return self.cell is self._saved

    def record(self, before: Morphology, after: Morphology) -> None:
        self._past.append(before)
        self._undone.clear()
        self._become(after)

    def undo(self) -> Morphology:
        if not self._past:
            raise MorphdiamError("there is nothing to undo")
        self._undone.append(self.cell)
        return self._become(self._past.pop())

    def redo(self) -> Morphology:
        if not self._undone:
            raise MorphdiamError("there is nothing to redo")
        self._past.append(self.cell)
        return self._become(self._undone.pop())

    def mark_saved(self) -> None:
        self._saved = self.cell
        _unsaved.discard(self)

    def rescue(self) -> str | None:
        """Write unsaved edits into the recovery folder, and say where."""
        if self.is_saved:
            return None
        stem = re.sub(r"[^\w-]+", "_", self.cell.name)[:80] + time.strftime("_%Y-%m-%d_%H%M")
        paths = (recovery_folder() / f"{stem}_{number}.swc" for number in itertools.count(1))
        try:
            path = write(self.cell, next(path for path in paths if not path.exists()))
        except MorphdiamError as refusal:
            return f"The edits to {self.cell.name} were not saved, and could not be kept: {refusal}"
        self.mark_saved()
        return f"The edits to {self.cell.name} were not saved. They are kept in {path}"

    def _become(self, cell: Morphology) -> Morphology:
        self.cell = cell
        _unsaved.add(self)
        return cell


@atexit.register
def rescue_all() -> None:
    for history in list(_unsaved):
        if text := history.rescue():
            print(text, file=sys.stderr)
