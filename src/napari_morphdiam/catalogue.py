"""Cells by name: those of the open viewer, and of every plugged-in source."""

import difflib
import os
import sys
from pathlib import Path
from typing import Any, overload

from napari_morphdiam import plugins
from napari_morphdiam.io.offered_cells import cells_on_offer, loaded
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.morphology import Morphology


def on_offer() -> dict[str, plugins.Offer]:
    if "napari.viewer" not in sys.modules:  # so there is no viewer, and no need to load napari
        return cells_on_offer({})
    from napari_morphdiam.viewer.sources import open_cells

    return cells_on_offer(open_cells())


@overload
def cells() -> dict[str, Morphology]: ...
@overload
def cells(name: str) -> Morphology: ...
def cells(name: str | None = None) -> dict[str, Morphology] | Morphology:
    """Return all available cells by name, or only the cell called `name`.

    A cell that is open in napari has the name of its layer, and includes the edits made so far.
    """
    offers = on_offer()
    if name is not None:
        if name not in offers:
            near = ", ".join(difflib.get_close_matches(name, offers, n=8, cutoff=0))
            remedy = (
                f"choose from {near}"
                if near
                else "open one in napari, or install a plug-in that provides cells"
            )
            raise MorphdiamError(f"there is no cell named {name!r}; {remedy}")
        return loaded(name, offers[name])
    found = {}
    for key, offer in offers.items():
        try:
            found[key] = loaded(key, offer)
        except MorphdiamError as refusal:
            warn("cell_skipped", "{name} is skipped: {cause}", name=key, cause=refusal)
    return found


def file_or_offered(path: Path, **scale: Any) -> Morphology:
    """Return a file, or else a plugged-in source's cell of this name."""
    if os.path.lexists(path) or path.as_posix() not in on_offer():
        return read(path, **scale)
    if any(scale.values()):
        raise MorphdiamError(f"{path}: a plug-in's cell is in µm; leave out its units")
    return cells(path.as_posix())
