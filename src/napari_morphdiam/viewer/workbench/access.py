"""The chosen cell and its selected nodes, as a page and each of its parts reach them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol, TypeVar

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pointing import Sight

if TYPE_CHECKING:
    from napari_morphdiam.viewer.stage import Stage, Viewer
    from napari_morphdiam.viewer.workbench.bench import Workbench


class HasWorkbench(Protocol):
    bench: Workbench


Owner = TypeVar("Owner", bound=HasWorkbench)


def action(method: Callable[[Owner], str | None]) -> Callable[[Owner], None]:
    """Show what a slot returns, or its refusal, in the workbench's place for messages."""

    @functools.wraps(method)
    def guarded(self: Owner) -> None:
        self.bench.attempt(lambda: method(self))

    return guarded


class CellAccess:
    bench: Workbench
    stage: Stage
    viewer: Viewer

    def chosen(self) -> tuple[Version, Morphology]:
        version = self.bench.chosen()
        return version, version.cell

    def open_cells(self) -> list[Morphology]:
        """Return the version of each open cell that is shown."""
        return [cell.shown.cell for cell in self.stage.cells]

    def check_unchanged(self, version: Version, cell: Morphology, *, chosen: bool = True) -> None:
        """A job's result is for the cell as it was when the job began."""
        self.stage.layers_of(version)
        if version.cell is not cell:
            raise MorphdiamError(f"{version.label} changed during the job; press the button again")
        if chosen and version is not self.stage.chosen:
            raise MorphdiamError("another cell was chosen during the job; press the button again")

    def shows_a_cell(self) -> bool:
        chosen = self.stage.chosen
        return isinstance(chosen, Version) and self.stage.layers_of(chosen).nodes.visible

    def selected_ids(self) -> list[int]:
        return self.stage.layers_of(self.bench.chosen()).selected_ids()

    def select(self, ids: Iterable[int]) -> None:
        version = self.bench.chosen()
        self.stage.choose(version)  # or napari would not highlight them
        self.stage.layers_of(version).select(ids)

    def unshifted(self, sight: Sight) -> Sight:
        """As if the cell had not been moved aside to be seen."""
        shift = self.bench.chosen().owner.view.shift[::-1]
        return dataclasses.replace(sight, point=sight.point - shift)

    def node_at(self, sight: Sight) -> int | None:
        depth = self.viewer.dims.range[-3].step
        return self.unshifted(sight).node_in(self.chosen()[1], slice_depth=depth)
