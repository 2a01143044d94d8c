"""Keeping a viewer's picture of its cells whole and up to date."""

import weakref
from typing import Any

from napari.layers import Image, Labels

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers
from napari_morphdiam.viewer.layers import CELL, Layer

Viewer = Any
# Canvas pixels per µm when looking at one node.
_CLOSE_ZOOM = 8

_watchers: weakref.WeakKeyDictionary[Viewer, "_Watcher"] = weakref.WeakKeyDictionary()


def watch(viewer: Viewer) -> None:
    """Start looking after this viewer's cells, if that has not happened yet."""
    viewer = getattr(viewer, "__wrapped__", viewer)  # plugins are handed a proxy
    if viewer not in _watchers:
        _watchers[viewer] = _Watcher(viewer)


def add_cell(viewer: Viewer, cell: Morphology, *, name: str | None = None) -> Layer:
    """Show `cell`, and return its Points layer."""
    watch(viewer)
    for data, options, kind in layers.layers_of(cell, name=name):
        layer = getattr(viewer, f"add_{kind}")(data, **options)
    return layer


def layer_pair(viewer: Viewer, nodes: Layer) -> list[Layer]:
    tube = layers.tube_of(nodes, viewer.layers)
    return [nodes] if tube is None else [tube, nodes]


def look_at(viewer: Viewer, points: Layer, index: int) -> None:
    """Move the slice and the camera to one point of a layer, and select it."""
    position = tuple(points.data_to_world(points.data[index]))
    dims, camera = viewer.dims, viewer.scene.camera
    # The sliders snap to their steps, so the camera is not set from them.
    dims.point = place = (*dims.point[:-3], *position)
    camera.center = tuple(place[axis] for axis in dims.displayed)
    camera.zoom = max(camera.zoom, _CLOSE_ZOOM)
    for layer in layer_pair(viewer, points) if layers.is_nodes(points) else [points]:
        layer.visible = True
    points.selected_data = {index}


class _Watcher:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = weakref.proxy(viewer)
        self._thickened = False
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._fit_slice, position="last")
        for layer in viewer.layers:
            self._adopt(layer)

    def _on_inserted(self, event: Any) -> None:
        self._adopt(event.value)

    def _adopt(self, layer: Layer) -> None:
        if layers.is_nodes(layer):
            layer.events.data.connect(self._on_points_edited)
        self._fit_slice()

    def _fit_slice(self) -> None:
        """In 2D, show cells through their whole depth, unless an image needs its own slices."""
        dims, present = self._viewer.dims, self._viewer.layers
        has_image = any(isinstance(layer, Image | Labels) for layer in present)
        if not has_image and any(CELL in layer.metadata for layer in present):
            spans = [stop - start for start, stop, _ in dims.range[-3:]]
            dims.thickness = (0,) * (dims.ndim - 3) + tuple(2 * span + 2 for span in spans)
            self._thickened = True
        elif self._thickened:
            dims.thickness = (0,) * dims.ndim
            self._thickened = False

    def _on_points_edited(self, event: Any) -> None:
        nodes = event.source
        tube = layers.tube_of(nodes, self._viewer.layers)
        if tube is None or str(event.action) in ("adding", "removing", "changing"):
            return
        try:
            cell = layers.cell_in(nodes)
        except MorphdiamError:
            return  # Whatever next needs the cell says what is wrong with it.
        layers.write_back(nodes, tube, cell)
