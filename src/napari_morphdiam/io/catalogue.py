"""`cells`: the cells of the open viewer, and of every plugged-in source."""

import difflib
from typing import overload

from napari_morphdiam import plugins
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.morphology import Morphology


def on_offer() -> dict[str, plugins.Offer]:
    return plugins.offers("morphdiam_cells")


@overload
def cells() -> dict[str, Morphology]: ...
@overload
def cells(name: str) -> Morphology: ...
def cells(name: str | None = None) -> dict[str, Morphology] | Morphology:
    """All cells by name, or the one with this `name`.

    A cell of the viewer goes by its layer's name, and is as the layer shows it now.
    """
    offers = on_offer()
    if name is not None:
        if name not in offers:
            near = ", ".join(difflib.get_close_matches(name, offers, n=8, cutoff=0))
            remedy = f"choose from {near}" if near else "open one in napari, or install a source"
            raise MorphdiamError(f"there is no cell named {name!r}; {remedy}")
        return loaded(name, offers[name])
    found = {}
    for key, offer in offers.items():
        try:
            found[key] = loaded(key, offer)
        except MorphdiamError as refusal:
            warn(f"{key} is skipped: {refusal}")
    return found


def loaded(name: str, offer: plugins.Offer) -> Morphology:
    with plugins.blamed_on(offer.plugin, f"loading {name}"):
        cell = offer.thing() if callable(offer.thing) else offer.thing
        if not isinstance(cell, Morphology):
            raise TypeError(f"it gave a {type(cell).__name__}, not a Morphology")
    return cell
