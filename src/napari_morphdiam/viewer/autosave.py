"""Passing a viewer's unsaved edits on to the recovery files, with the image that they belong to."""

import re
from collections.abc import Iterable
from typing import Any

from napari_morphdiam.viewer import image_records
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.model.open_cell import OpenCell, Version
from napari_morphdiam.viewer.model.recovery import Snapshot, keeper

_UNSAVED = " – unsaved: "


class Autosave:
    """`images` has the image of each cell that was traced or edited over one."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.images: dict[OpenCell, Layer] = {}
        self._kept: dict[Version, Snapshot] = {}

    def keep(self, cells: Iterable[OpenCell], chosen_image: Layer) -> None:
        for cell in cells:
            for version in cell.versions:
                if version.is_unsaved:
                    self._keep(version, chosen_image)
                elif self._kept.pop(version, None):
                    keeper().keep(version, None)
        names = ", ".join(version.label for version in self._kept)
        title = re.sub(f"(?s){_UNSAVED}.*", "", self._viewer.title) + (names and _UNSAVED + names)
        if title != self._viewer.title:
            self._viewer.title = title

    def let_go(self, cell: OpenCell) -> str | None:
        """Says what became of its unsaved edits."""
        self.images.pop(cell, None)
        unsaved = [version for version in cell.versions if self._kept.pop(version, None)]
        if not unsaved:
            return None
        paths, names = list(map(keeper().give_up, unsaved)), ", ".join(v.label for v in unsaved)
        if None in paths:
            return f"The edits to {names} were not saved, and no recovery file could be written."
        return (
            f"The edits to {names} were not saved. Press Restore in the workbench to recover them."
        )

    def _keep(self, version: Version, chosen_image: Layer) -> None:
        last, cell = self._kept.get(version), version.owner
        is_edited = last is None or last.cell is not version.cell
        if is_edited and chosen_image is not None and not self._has_open_image(cell):
            self.images[cell] = chosen_image
        image = image_records.record_of(self.images[cell]) if cell in self.images else None
        if (snapshot := Snapshot(version.cell, version.origin, image)) != last:
            self._kept[version] = snapshot
            keeper().keep(version, snapshot)

    def _has_open_image(self, cell: OpenCell) -> bool:
        return cell in self.images and self.images[cell] in self._viewer.layers
