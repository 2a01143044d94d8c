"""The cells that plug-ins offer by name."""

from collections.abc import Callable, Mapping

from napari_morphdiam import plugins
from napari_morphdiam.tree.morphology import Morphology


def cells_on_offer(own: Mapping[str, Callable[[], Morphology]]) -> dict[str, plugins.Offer]:
    return plugins.offers("morphdiam_cells", own)


def loaded(name: str, offer: plugins.Offer) -> Morphology:
    with plugins.blamed_on(offer.plugin, f"loading {name}"):
        cell = offer.thing() if callable(offer.thing) else offer.thing
        if not isinstance(cell, Morphology):
            raise TypeError(f"it gave a {type(cell).__name__}, not a Morphology")
    return cell
