"""What other packages can plug in. This module is public.

A plug-in is a module or object with some of the functions below, each marked `@hookimpl`. Its
package names it in the entry-point group `napari_morphdiam`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from napari_morphdiam.simulation.description.trials import Protocol
    from napari_morphdiam.simulation.model import Model
    from napari_morphdiam.tree.morphology import Morphology

ENTRY_POINT_GROUP = "napari_morphdiam"
hookimpl = pluggy.HookimplMarker(ENTRY_POINT_GROUP)
_hookspec = pluggy.HookspecMarker(ENTRY_POINT_GROUP)


@_hookspec
def morphdiam_cells() -> Mapping[str, Morphology | Callable[[], Morphology]] | None:
    """Cells by name. Give a function in place of a cell that is slow to load."""


@_hookspec
def morphdiam_predictors() -> Mapping[str, Callable[[Morphology, str | None], ArrayLike]] | None:
    """Diameter models by name: `predictor(cell, cell_type)` gives a diameter in µm for each row.

    Only the dendrites' are used, and measurements calibrate them as they do any model.
    """


@_hookspec
def morphdiam_exporters() -> Mapping[str, Callable[[Model], Mapping[str, str | bytes]]] | None:
    """Exporters by name: `exporter(model)` gives the contents of its files, by file name."""


@_hookspec
def morphdiam_protocols() -> Iterable[type[Protocol]] | None:
    """Dataclasses derived from `Protocol`, which then run in both simulators."""


@_hookspec
def morphdiam_cell_finished(cell: Morphology, stage: str) -> None:
    """Hear of each cell that was `predicted` (or measured), and of each that was `exported`."""
