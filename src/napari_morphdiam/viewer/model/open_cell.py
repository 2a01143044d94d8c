"""A cell that is open: its versions, their histories and files, and how it is shown."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from psygnal import Signal

from napari_morphdiam.io.writing import write
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.model.history import History
from napari_morphdiam.viewer.model.placement import is_identity, placed

if TYPE_CHECKING:
    import pandas as pd

REPAIRED, MEASURED, PREDICTED = "_repaired", "_measured", "_predicted"


@dataclass
class View:
    """Nothing here is part of the cell, so none of it is saved or simulated.

    `shift` sets the cell beside another, in z, y and x. `paint` is a colour for each row of
    `painted`. Without any, a cell that is not the chosen one is drawn in its `tint`. It `is_faint`
    while its image is measured by hand.
    """

    shift: Floats = field(default_factory=lambda: np.zeros(3))
    paint: Floats | None = None
    painted: Morphology | None = None
    tint: str | None = None
    is_faint: bool = False


class Version:
    """The cell as it was opened, or a result that was made from another version.

    Attributes
    ----------
    name, label
        The cell's name, and that of its layer, which napari may have numbered.
    placement
        A scale or translation that was set on its layer. The next edit makes it a step.
    file
        Where it was last saved.
    source, made_from, made
        Of a result: the version and the cell that it came from, and itself before any edit.
    notes
        More about its nodes, by id.
    """

    def __init__(self, owner: OpenCell, cell: Morphology, *, is_unsaved: bool) -> None:
        self.owner, self.history = owner, History(cell)
        self.name = self.label = cell.name
        self.placement: Floats = np.eye(4)
        self.file: Path | None = None
        self.suffix = ""
        self.source: Version | None = None
        self.made_from = self.made = cell
        self.notes: pd.DataFrame | None = None
        self._saved = None if is_unsaved else self._state()
        self._holds_edits = False
        self._written_at: int | None = None
        self._latest = (self._state(), self.name), cell

    def _state(self) -> tuple[Morphology, bytes]:
        return self.history.cell, self.placement.tobytes()

    @property
    def cell(self) -> Morphology:
        """The cell as it is shown, in µm. It is the same object until something changes."""
        if self._latest[0] != (key := (self._state(), self.name)):
            self._latest = key, self.named(placed(self.history.cell, self.placement))
        return self._latest[1]

    def named(self, cell: Morphology) -> Morphology:
        return cell if cell.name == self.name else dataclasses.replace(cell, name=self.name)

    @property
    def is_unsaved(self) -> bool:
        """Whether it holds work by hand that no file has. A result alone can be made again."""
        return self._saved != self._state()

    @property
    def is_edited(self) -> bool:
        is_as_made = self.history.cell is self.made and is_identity(self.placement)
        return self._holds_edits or not is_as_made

    @property
    def is_shown(self) -> bool:
        return self.owner.shown is self

    @property
    def owns_its_file(self) -> bool:
        """Whether it was saved, and nothing else has written to that file since."""
        return self._written_at is not None and self._written_at == _modified(self.file)

    def edit(self, cell: Morphology, *, amend: bool = False) -> None:
        """With `amend`, it is part of the last step."""
        if amend:
            self.history.undo()
        self._record(cell)
        self.owner.changed.emit()

    def convert(self, cell: Morphology) -> None:
        """Make an edit that is no work by hand, and so leaves nothing to save."""
        was_saved = not self.is_unsaved
        self._record(cell)
        self._saved = self._state() if was_saved else self._saved
        self.owner.changed.emit()

    def undo(self) -> None:
        self._settle()
        self.history.undo()
        self.owner.changed.emit()

    def redo(self) -> None:
        self._settle()
        self.history.redo()
        self.owner.changed.emit()

    def place(self, placement: Floats) -> None:
        placement = np.eye(4) if is_identity(placement) else placement
        if not np.array_equal(placement, self.placement):
            self.placement = placement
            self.owner.changed.emit()

    def paint(self, cell: Morphology, colours: Floats) -> None:
        """Colour it by the rows of `cell`, for as long as it has those nodes."""
        if self.is_shown:
            self.owner.set_view(paint=colours, painted=cell)

    def save(self, path: Path) -> None:
        cell = self.cell.with_provenance(
            image=self.owner.find_image() or self.cell.provenance.image
        )
        self.file = write(cell, path, overwrite=True).absolute()
        self._saved, self._written_at = self._state(), _modified(self.file)
        # A new tracing is all in its diameters' result, and has no file that could be out of date.
        source = self.source
        is_whole = self.suffix != REPAIRED and not self.is_edited
        if source and is_whole and source.cell is self.made_from and not source.origin:
            source._saved = source._state()
        self.owner.changed.emit()

    @property
    def origin(self) -> Path | None:
        """The file that it was saved to or, if it is no result, read from."""
        return self.file or (None if self.suffix else self.history.cell.provenance.source)

    def _record(self, cell: Morphology) -> None:
        self._settle()
        self.history.record(cell)

    def _settle(self) -> None:
        if not is_identity(self.placement):
            was_saved = not self.is_unsaved
            self.history.record(self.cell)
            self.placement = np.eye(4)
            if was_saved:
                self._saved = self._state()


class OpenCell:
    """One pair of layers shows one of its `versions` at a time, and the pages change it."""

    changed = Signal()

    def __init__(self, cell: Morphology, *, is_unsaved: bool = False) -> None:
        self.shown = Version(self, cell, is_unsaved=is_unsaved)
        self.versions = [self.shown]
        self.view = View()
        #: Gives the image that the cell lies on, when it is saved.
        self.find_image: Callable[[], ImageLink | None] = lambda: None

    def show(self, version: Version) -> None:
        if version is not self.shown:
            self.shown._settle()
            self.shown, self.view.paint = version, None
            self.changed.emit()

    def set_view(self, **changes: object) -> None:
        self.view = dataclasses.replace(self.view, **changes)  # type: ignore[arg-type]
        self.changed.emit()

    def add_result(
        self,
        source: Version,
        cell: Morphology,
        suffix: str,
        *,
        taken: Collection[str],
        notes: pd.DataFrame | None = None,
    ) -> Version:
        """Show a result. It replaces the last of its kind, as a step that can be undone, unless
        that has edits which this one lacks."""
        is_unsaved, is_again = source.is_unsaved, source.suffix == suffix
        has_edits = is_again and source.is_edited
        alike = (v for v in self.versions if v.source is source and v.suffix == suffix)
        result = source if is_again else next((v for v in alike if not v.is_edited), None)
        if result is None:
            used = {*taken, *(version.name for version in self.versions)}
            name = unused(source.name.removesuffix(suffix) + suffix, used)
            result = Version(self, dataclasses.replace(cell, name=name), is_unsaved=is_unsaved)
            result.suffix, result.source = suffix, source
            self.versions.append(result)
        else:
            result._record(dataclasses.replace(cell, name=result.name))
            if not is_unsaved and result.file is None:
                result._saved = result._state()
        if not is_again:
            result.made_from = source.cell
        result.made, result.notes, result._holds_edits = result.history.cell, notes, has_edits
        self.shown._settle()
        self.shown, self.view.paint = result, None
        self.changed.emit()
        return result

    def rename(self, name: str, *, taken: Collection[str]) -> None:
        """The shown version gets this name, and the others follow it."""
        stem = name.removesuffix(self._ending(self.shown)) or name
        used = set(taken)
        for version in sorted(self.versions, key=lambda version: version is not self.shown):
            wanted = name if version is self.shown else stem + self._ending(version)
            if wanted == name and version is not self.shown:
                wanted = f"{stem}_original"
            version.name = version.label = unused(wanted, used)
            used.add(version.name)
        self.changed.emit()

    def _ending(self, version: Version) -> str:
        return self._ending(version.source) + version.suffix if version.source else ""


def unused(name: str, taken: Collection[str]) -> str:
    """Return the name, numbered as napari numbers layers."""
    names = itertools.chain([name], (f"{name} [{number}]" for number in itertools.count(1)))
    return next(candidate for candidate in names if candidate not in taken)


def _modified(path: Path | None) -> int | None:
    try:
        return path.stat().st_mtime_ns if path else None
    except OSError:
        return None
