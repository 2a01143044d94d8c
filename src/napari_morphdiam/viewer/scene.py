"""Keeping a viewer's picture of its cells whole and up to date."""

import dataclasses
import weakref
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.notifications import show_warning

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import editing, frames, layers
from napari_morphdiam.viewer.large_cells import LargeCells
from napari_morphdiam.viewer.layers import CELL, HISTORY, IS_BUSY, Layer

Viewer = Any
_COPY_OF = "morphdiam_copy_of"
#: The metadata key of a stack that is shown as a projection.
SEE_THROUGH = "morphdiam_see_through"
# Canvas pixels per µm when looking at one node.
_CLOSE_ZOOM = 8

_watchers: weakref.WeakKeyDictionary[Viewer, "_Watcher"] = weakref.WeakKeyDictionary()


def unwrapped(thing: Any) -> Any:
    """Plugins are handed proxies of the viewer and its layers."""
    return getattr(thing, "__wrapped__", thing)


def watch(viewer: Viewer) -> None:
    """Start looking after this viewer's cells, if that has not happened yet."""
    viewer = unwrapped(viewer)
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


def shift_view(viewer: Viewer, nodes: Layer, shift: Floats) -> None:
    """Show a cell so far from its place, in z, y and x, which it keeps when saved or measured."""
    translate = nodes.translate - nodes.metadata.get(frames.VIEW_SHIFT, 0) + shift
    for layer in layer_pair(viewer, nodes):
        layer.metadata[frames.VIEW_SHIFT] = shift
    if not np.allclose(nodes.translate, translate):
        for layer in layer_pair(viewer, nodes):
            layer.translate = translate
        fit_slice(viewer)
        viewer.reset_view(reset_camera_angle=False)


def put_beside(viewer: Viewer, nodes: Layer, anchor: Layer) -> None:
    if nodes in viewer.layers and anchor in viewer.layers:
        own, fixed = nodes.extent.world, anchor.extent.world
        step = fixed.mean(axis=0) - own.mean(axis=0)
        step[-1] += 0.55 * (np.ptp(own[:, -1]) + np.ptp(fixed[:, -1]))
        for layer in (*layer_pair(viewer, nodes), *layer_pair(viewer, anchor)):
            layer.visible = True
        shift_view(viewer, nodes, step + nodes.metadata.get(frames.VIEW_SHIFT, 0))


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


def fit_slice(viewer: Viewer) -> None:
    _watchers[unwrapped(viewer)].fit_slice()


class _Watcher:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = weakref.proxy(viewer)
        self._thickened = False
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed, position="last")
        self._large_cells = LargeCells(viewer)
        for layer in viewer.layers:
            self._adopt(layer)

    def fit_slice(self) -> None:
        """In 2D, show cells through their whole depth, unless a stack needs its own slices."""
        dims, present = self._viewer.dims, self._viewer.layers
        stacks = [
            layer for layer in present if isinstance(layer, Image | Labels) and layer.ndim > 2
        ]
        wanted = any(SEE_THROUGH in layer.metadata for layer in stacks)
        if wanted or (not stacks and any(CELL in layer.metadata for layer in present)):
            spans = [stop - start for start, stop, _ in dims.range[-3:]]
            dims.thickness = (0,) * (dims.ndim - 3) + tuple(2 * span + 2 for span in spans)
            self._thickened = True
        elif self._thickened:
            dims.thickness = (0,) * dims.ndim
            self._thickened = False

    def _on_inserted(self, event: Any) -> None:
        self._adopt(event.value)

    def _on_removed(self, event: Any) -> None:
        if layers.is_nodes(event.value) and not editing.history_of(event.value).is_saved:
            editing.record_transforms(event.value, [])
            show_warning(editing.history_of(event.value).rescue())
        self.fit_slice()

    def _adopt(self, layer: Layer) -> None:
        if CELL in layer.metadata:
            self._part_from_original(layer)
            for name in frames.TRANSFORMS:
                getattr(layer.events, name).connect(self._on_transformed)
        if layers.is_nodes(layer):
            layer.events.features.connect(self._on_points_edited)
            layer.events.data.connect(self._on_points_edited)
            layer.events.size.connect(self._on_points_resized)
        self.fit_slice()

    def _part_from_original(self, layer: Layer) -> None:
        """A duplicate gets a cell of its own, which it shares with the other duplicated layer."""
        cell, is_nodes = layer.metadata[CELL], layers.is_nodes(layer)
        others = [other for other in self._viewer.layers if other is not layer]
        if not any(o.metadata.get(CELL) is cell and layers.is_nodes(o) == is_nodes for o in others):
            return
        layer.metadata.update({CELL: dataclasses.replace(cell), HISTORY: None, _COPY_OF: cell})
        for other in others:
            if other.metadata.get(_COPY_OF) is cell and layers.is_nodes(other) != is_nodes:
                if other.metadata[HISTORY] is None:
                    layer.metadata[CELL] = other.metadata[CELL]
                    del layer.metadata[_COPY_OF], other.metadata[_COPY_OF]
                return

    def _on_points_edited(self, event: Any) -> None:
        if IS_BUSY in event.source.metadata or str(getattr(event, "action", "")).endswith("ing"):
            return
        try:
            editing.pick_up(event.source, self._viewer.layers)
        except MorphdiamError as refusal:
            show_warning(f"That edit was taken back. {refusal}")

    def _on_points_resized(self, event: Any) -> None:
        nodes = event.source
        cell = nodes.metadata[CELL]
        if IS_BUSY in nodes.metadata or len(nodes.data) != len(cell) or "id" not in nodes.features:
            return
        sizes = layers.point_sizes(cell)[cell.rows_of(nodes.features["id"])]
        if not np.array_equal(nodes.size, sizes):
            nodes.size = sizes
            show_warning("A point is as large as its diameter; use Set diameter in Trace and edit.")

    def _on_transformed(self, event: Any) -> None:
        """A cell's two layers move as one."""
        source = event.source
        for other in self._viewer.layers:
            if other is not source and other.metadata.get(CELL) is source.metadata[CELL]:
                with getattr(other.events, event.type).blocker(self._on_transformed):
                    setattr(other, event.type, getattr(source, event.type))
