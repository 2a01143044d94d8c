"""Keeping the viewer quick while it holds a very large cell."""

import weakref
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QTimer

from napari_morphdiam.viewer import layers
from napari_morphdiam.viewer.detail import MOST_DRAWN_WHOLE, Focus
from napari_morphdiam.viewer.layers import Layer

_PAUSE_MS = 300
_HIDDEN_IN_3D = "morphdiam_hidden_in_3d"


class LargeCells:
    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.proxy(viewer)
        self._pause: QTimer | None = None
        for name in ("zoom", "center"):
            getattr(viewer.scene.camera.events, name).connect(self._on_camera_moved)
        viewer.dims.events.ndisplay.connect(self._hide_points_in_3d, position="first")
        viewer.layers.events.inserted.connect(self._hide_points_in_3d)
        self._hide_points_in_3d()

    def _points(self) -> list[Layer]:
        ours = filter(layers.is_nodes, self._viewer.layers)
        return [nodes for nodes in ours if len(nodes.data) > MOST_DRAWN_WHOLE]

    def _hide_points_in_3d(self) -> None:
        """There napari draws every point, shown or not; the tube still stands for the cell."""
        for nodes in self._points():
            if self._viewer.dims.ndisplay == 2:
                nodes.visible |= nodes.metadata.pop(_HIDDEN_IN_3D, False)
            elif _HIDDEN_IN_3D not in nodes.metadata:
                nodes.metadata[_HIDDEN_IN_3D], nodes.visible = nodes.visible, False

    def _on_camera_moved(self) -> None:
        if self._points() and QCoreApplication.instance():
            if self._pause is None:
                self._pause = QTimer(singleShot=True, interval=_PAUSE_MS)
                self._pause.timeout.connect(self._refocus)
            self._pause.start()

    def _refocus(self) -> None:
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        world = np.full(dims.ndim, np.nan)
        world[list(dims.displayed)] = camera.center[-len(dims.displayed) :]
        is_unseen = np.isnan(world[-3:])
        for nodes in self._points():
            centre = np.where(is_unseen, np.nan, nodes.world_to_data(np.nan_to_num(world)))
            reach = max(self._viewer.canvas.size) / 2 / camera.zoom / abs(nodes.scale).min()
            focus = Focus(tuple(centre[::-1].tolist()), float(reach))
            layers.focus_on(nodes, layers.tube_of(nodes, self._viewer.layers), focus)
