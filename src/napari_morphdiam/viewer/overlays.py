"""Layers that a page draws over the cells for a while: rings, symbols and lines."""

from typing import Any

import numpy as np

from napari_morphdiam.figures.colours import ORANGE
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import window
from napari_morphdiam.viewer.layers import MARKS, SPACE, Layer
from napari_morphdiam.viewer.session import Session

_DOTS, _DOT_PIXELS = "morphdiam_dots", 3.5


def mark_size(cell: Morphology) -> float:
    return max(float(np.ptp(cell.xyz, axis=0).max()) / 45, 2)


def marks_at(xyz: Floats, name: str) -> dict[str, Any]:
    """Return the first arguments of a Points layer that is drawn over the cells."""
    return SPACE | {"data": xyz[:, ::-1], "name": name, "blending": "translucent_no_depth"}


def dots_at(xyz: Floats, name: str, colours: Floats) -> dict[str, Any]:
    """Return the arguments of a Points layer of small dots, which can be redrawn quickly."""
    style = {"size": 0.01, "border_width": 0, "canvas_size_limits": (_DOT_PIXELS, 100)}
    colouring = dict.fromkeys(("face_color", "border_color"), colours) if len(xyz) else {}
    return marks_at(xyz, name) | style | colouring | {"metadata": {_DOTS: True}}


def marks_on(cell: Morphology, ids: list[int]) -> dict[str, Any]:
    """Return the arguments of a Points layer that rings these nodes and numbers them in order."""
    size = mark_size(cell)
    return marks_at(cell.xyz[cell.rows_of(ids)], "measure next") | {
        "features": {"id": ids, "rank": np.arange(1, len(ids) + 1)},
        "text": {"string": "{rank}", "color": ORANGE, "translation": [0, 0, 1.2 * size]},
        "size": size,
        "face_color": "transparent",
        "border_color": ORANGE,
        "border_width": 0.15,
    }


def lines_between(starts: Floats, ends: Floats, name: str) -> dict[str, Any]:
    """Return the first arguments of a Vectors layer."""
    data = np.stack([starts, ends - starts], axis=1)[..., ::-1]
    return SPACE | {"data": data, "name": name, "vector_style": "line"}


def edges_of(cell: Morphology, name: str, colours: Floats) -> dict[str, Any]:
    """Return a line for each edge, in its node's colour."""
    rows = np.flatnonzero(cell.parents >= 0)
    style = {"edge_color": colours[rows], "edge_width": mark_size(cell) / 10, "opacity": 1}
    return lines_between(cell.xyz[cell.parents[rows]], cell.xyz[rows], name) | style


class Overlays:
    """One such layer, or none. Drawing it leaves the selection of layers as it is."""

    def __init__(self, session: Session) -> None:
        self._session, self._viewer = session, session.viewer
        self._layer: Layer | None = None
        self._wanted: tuple[str, dict[str, Any] | None] = "points", None
        self._soon = window.Pause(0, self._draw)

    @property
    def layer(self) -> Layer | None:
        """The layer, or None also if the user has deleted it."""
        return self._layer if self._layer in self._viewer.layers else None

    def draw(self, kind: str, arguments: dict[str, Any] | None) -> None:
        self._wanted = kind, arguments
        self._soon.cancel()
        if self.layer is None and arguments is None:
            return
        if self._session.is_announcing:  # perhaps of a change to the layers, which is not over yet
            self._soon.restart()
        else:
            self._draw()

    def _draw(self) -> None:
        if window.main_window(self._viewer) is None:
            return
        (kind, arguments), old, present = self._wanted, self.layer, self._viewer.layers
        if old and arguments and kind == "vectors" and len(old.data) == len(arguments["data"]):
            old.data, old.edge_color = arguments["data"], arguments["edge_color"]  # far quicker
            return
        if old and arguments and not old.visible:
            # napari does not slice a hidden layer anew, and would look up points that are gone.
            arguments = arguments | {"visible": not old.metadata.get(_DOTS)}
        elif old and arguments and _DOTS in old.metadata:
            old.data = arguments["data"]
            if len(old.data):
                old.face_color = old.border_color = arguments["face_color"]
            return
        selected = [layer for layer in present.selection if layer is not old]
        with self._session.keeping_choice():
            if old is not None:
                present.remove(old)
            add = getattr(self._viewer, f"add_{kind}")
            self._layer = None if arguments is None else add(**arguments)
            if self._layer is not None:
                self._layer.metadata[MARKS] = True
            if selected:
                present.selection = selected

    def clear(self) -> None:
        self.draw("points", None)
