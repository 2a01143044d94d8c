"""The key to the colours on a cell, in the dock."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from napari_morphdiam.figures.colouring import Key, colour_scale, span_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.viewer.controls.canvas import Canvas

_BAR = (0.05, 0.68, 0.9, 0.24)


class ColourKey(Canvas):
    """`shown` is the latest key, for a saved figure."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer, height=64)
        self.figure.set_layout_engine("none")  # which would take longer than the drawing
        self.shown = Key()

    def show_scale(
        self,
        values: Floats,
        label: str,
        *,
        among: Mask | None = None,
        limits: tuple[float, float] | None = None,
        may_be_log: bool = False,
    ) -> Floats:
        """Return a colour per value, on a scale that spans the `limits` or those `among` some."""
        limits = limits or span_of(values if among is None else values[among])
        scale = colour_scale(limits, may_be_log=may_be_log)

        def draw(figure: Figure) -> None:
            figure.colorbar(scale, figure.add_axes(_BAR), orientation="horizontal", label=label)

        self.plot(draw)
        own = colour_scale(limits, may_be_log=may_be_log)  # since each colour bar keeps its scale
        self.shown = Key(scale=own, label=label, is_exceeded=bool((values > limits[1]).any()))
        return np.asarray(scale.to_rgba(values))

    def show_legend(self, colours: Mapping[str, str]) -> None:
        def draw(figure: Figure) -> None:
            patches = [Patch(color=c, label=name.replace("_", " ")) for name, c in colours.items()]
            figure.legend(handles=patches, loc="center", ncols=3, frameon=False)

        self.plot(draw)
        self.shown = Key(colours)
