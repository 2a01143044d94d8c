"""The chosen cell and its selected nodes, as a page and each of its parts reach them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol, TypeVar

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.picking import ViewRay

if TYPE_CHECKING:
    from napari_morphdiam.viewer.session import Session, Viewer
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
    session: Session
    viewer: Viewer

    def chosen(self) -> tuple[Version, Morphology]:
        version = self.bench.chosen()
        return version, version.cell

    def open_cells(self) -> list[Morphology]:
        """Return the version of each open cell that is shown."""
        return [cell.shown.cell for cell in self.session.cells]

    def check_unchanged(self, version: Version, cell: Morphology, *, chosen: bool = True) -> None:
        """A job's result is for the cell as it was when the job began."""
        self.session.layers_of(version)
        if version.cell is not cell:
            raise MorphdiamError(f"{version.label} changed during the job; press the button again")
        if chosen and version is not self.session.chosen:
            raise MorphdiamError("another cell was chosen during the job; press the button again")

    def shows_a_cell(self) -> bool:
        chosen = self.session.chosen
        return isinstance(chosen, Version) and self.session.layers_of(chosen).nodes.visible

    def selected_ids(self) -> list[int]:
        return self.session.layers_of(self.bench.chosen()).selected_ids()

    def select(self, ids: Iterable[int]) -> None:
        version = self.bench.chosen()
        self.session.choose(version)  # or napari would not highlight them
        self.session.layers_of(version).select(ids)

    def unshifted(self, ray: ViewRay) -> ViewRay:
        """Return the ray as if the cell had not been moved aside to be seen."""
        shift = self.bench.chosen().owner.view.shift[::-1]
        return dataclasses.replace(ray, point=ray.point - shift)

    def node_at(self, ray: ViewRay) -> int | None:
        depth = self.viewer.dims.range[-3].step
        return self.unshifted(ray).node_in(self.chosen()[1], slice_depth=depth)
