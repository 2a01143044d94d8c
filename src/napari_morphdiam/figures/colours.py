"""The product's colours, from the Okabe-Ito palette, which colour-blind readers can tell apart.

Free of Matplotlib, whose import would double the time to open a first cell.
"""

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA

BLUE, ORANGE, GREEN, PINK, GREY = "#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#a0a0a0"
PALETTE = (BLUE, ORANGE, GREEN, PINK)
MANY = (*PALETTE, "#d55e00", "#0072b2", "#c8bc1e", GREY)
TYPE_COLOURS = {SOMA: ORANGE, AXON: PINK, BASAL: BLUE, APICAL: GREEN}
#: A piece that is not joined to its cell, and the ring about a selected node.
LOOSE, SELECTED = "#c8bc1e", "#ff2a2a"
#: Whole cells other than the chosen one. None is the colour of a type.
TINTS = ("#8c8c8c", "#8a6fd1", "#a8693c", "#3d6fa8", "#7d8c3a", "#b0485a")


def rgba(colour: str) -> Floats:
    return np.array([byte / 255 for byte in (*bytes.fromhex(colour[1:]), 255)])


def type_colours(types: Ints) -> Floats:
    """An RGBA row per type code."""
    codes, index = np.unique(types, return_inverse=True)
    palette = np.array([rgba(TYPE_COLOURS.get(code, GREY)) for code in codes.tolist()])
    return np.asarray(palette[index])
