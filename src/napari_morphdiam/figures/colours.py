"""The product's colours, from the Okabe-Ito palette, which colour-blind readers can tell apart.

Free of Matplotlib, whose import would double the time to open a first cell.
"""

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Origin

BLUE, ORANGE, GREEN, PINK, GREY = "#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#a0a0a0"
PALETTE = (BLUE, ORANGE, GREEN, PINK)
MANY = (*PALETTE, "#d55e00", "#0072b2", "#c8bc1e", GREY)
TYPE_COLOURS = {SOMA: ORANGE, AXON: PINK, BASAL: BLUE, APICAL: GREEN}
#: A piece that is not joined to its cell, and the ring about a selected node.
LOOSE, SELECTED = "#c8bc1e", "#ff2a2a"
#: The branch under the mouse pointer.
LIT = "#ffd400"
#: Where a diameter came from, in words and in colours that no type has.
ORIGIN_KEY = {
    Origin.IMAGE: ("measured", "#e8590c"),
    Origin.PREDICTED: ("predicted", "#9775fa"),
    Origin.TYPED: ("typed in", "#a3c900"),
    Origin.FILE: ("unchanged", GREY),
}
#: Whole cells other than the chosen one. None is the colour of a type, or grey like an image.
TINTS = ("#00b8b8", "#c2783c", "#4c6ef5", "#d6455d", "#7d9c2a", "#b04fd1")


def rgba(colour: str) -> Floats:
    return np.array([byte / 255 for byte in (*bytes.fromhex(colour[1:]), 255)])


def type_colours(types: Ints) -> Floats:
    """Return an RGBA row per type code."""
    codes, index = np.unique(types, return_inverse=True)
    palette = np.array([rgba(TYPE_COLOURS.get(code, GREY)) for code in codes.tolist()])
    return np.asarray(palette[index])
