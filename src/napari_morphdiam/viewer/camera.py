"""What the canvas shows: the thickness of the slice, and where the camera is."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels

from napari_morphdiam.viewer.binding import CellLayers, binding_of
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.level_of_detail import Focus

#: The metadata key of a stack that is shown as a projection.
SEE_THROUGH = "morphdiam_see_through"
# Canvas pixels per µm when looking at one node.
_CLOSE_ZOOM = 8


def whole_depth(viewer: Any) -> tuple[float, ...] | None:
    """In 2D, cells are shown through their whole depth, unless a stack needs its own slices."""
    dims, present = viewer.dims, viewer.layers
    stacks = [layer for layer in present if isinstance(layer, Image | Labels) and layer.ndim > 2]
    wanted = any(SEE_THROUGH in layer.metadata for layer in stacks)
    if not wanted and (stacks or not any(map(binding_of, present))):
        return None
    spans = [stop - start for start, stop, _ in dims.range[-3:]]
    return (*[0] * (dims.ndim - 3), *(2 * span + 2 for span in spans))


def look_at(viewer: Any, points: Layer, index: int) -> None:
    """Move the slice and the camera to one point of a layer, and select it."""
    look_at_place(viewer, points.data_to_world(points.data[index]))
    points.visible = True
    points.selected_data = {index}


def look_at_place(viewer: Any, position: Any, zoom: float = _CLOSE_ZOOM) -> None:
    dims, camera = viewer.dims, viewer.scene.camera
    # The sliders snap to their steps, so the camera is not set from them.
    dims.point = place = (*dims.point[:-3], *position)
    camera.center = tuple(place[axis] for axis in dims.displayed)
    camera.zoom = max(camera.zoom, zoom)


def focus_in(viewer: Any, nodes: Layer) -> Focus:
    dims, camera = viewer.dims, viewer.scene.camera
    world = np.full(dims.ndim, np.nan)
    world[list(dims.displayed)] = camera.center[-len(dims.displayed) :]
    centre = np.where(np.isnan(world[-3:]), np.nan, nodes.world_to_data(np.nan_to_num(world)))
    reach = max(viewer.canvas.size) / 2 / camera.zoom / abs(nodes.scale).min()
    return Focus(tuple(centre[::-1].tolist()), float(reach))


def is_mostly_in_view(viewer: Any, nodes: Layer) -> bool:
    focus = focus_in(viewer, nodes)
    return bool((abs(nodes.data[:, ::-1] - focus.centre) > focus.reach).any(axis=1).mean() < 0.1)


def shift_beside(moved: CellLayers, anchor: CellLayers) -> None:
    own, fixed = moved.nodes.extent.world, anchor.nodes.extent.world
    step = fixed.mean(axis=0) - own.mean(axis=0)
    step[-1] += 0.55 * (np.ptp(own[:, -1]) + np.ptp(fixed[:, -1]))
    moved.nodes.visible = anchor.nodes.visible = True
    moved.cell.set_view(shift=step + moved.cell.view.shift)
