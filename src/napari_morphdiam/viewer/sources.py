"""A cell from layers that are not ours: drawn paths, masks, and other plugins' tracings."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import napari
import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from napari_morphdiam.imaging.skeleton import SeveralLabelsError, skeletonise
from napari_morphdiam.imaging.volume import volume_of
from napari_morphdiam.io.swc.file import parse_swc
from napari_morphdiam.io.swc.rows import parse_rows
from napari_morphdiam.io.tables.points_csv import FEATURES, cell_from_points
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.drawn_paths import cell_from_paths
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import frames
from napari_morphdiam.viewer.binding import binding_of
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.model.placement import applied, lateral_scale, placed
from napari_morphdiam.viewer.window import unwrapped

# Both SWC plugins keep the file's text in their layers' metadata. Only the editor has the second.
SWC_TEXT, _EDITOR_LINES = "raw_swc", "shape_layer"
# A path's end joins another within this many µm, or pixels if that is more.
_GAP, _GAP_PIXELS = 3.0, 5


def is_source(layer: Layer, present: Sequence[Layer]) -> bool:
    if isinstance(layer, Shapes):
        owned = any(other.metadata.get(_EDITOR_LINES) == layer for other in present)
        return not owned and SWC_TEXT not in layer.metadata
    is_tracing = isinstance(layer, Points) and (SWC_TEXT in layer.metadata or is_from_csv(layer))
    return isinstance(layer, Labels) or is_tracing


def is_from_csv(layer: Layer) -> bool:
    """Return whether it is a cell's points, as napari's own reader opens their CSV."""
    if not isinstance(layer, Points) or layer.ndim != 3 or binding_of(layer):
        return False
    return len(layer.data) > 0 and set(FEATURES) <= set(layer.features)


def open_cells() -> dict[str, Callable[[], Morphology]]:
    """Return what reads each cell of the open viewer, and each of its results, by name."""
    viewer = napari.current_viewer()
    present = list(unwrapped(viewer).layers) if viewer else []
    found: dict[str, Callable[[], Morphology]] = {}
    for layer in present:
        if isinstance(layer, Points) and (binding := binding_of(layer)):
            for version in binding.cell.versions:
                found[version.label] = functools.partial(getattr, version, "cell")
            found.pop(binding.cell.shown.label)
            found[layer.name] = functools.partial(binding.cell_in, layer)
        elif isinstance(layer, Points) and is_source(layer, present):
            found[layer.name] = functools.partial(cell_of, layer, present)
    return found


def cell_of(layer: Layer, present: Sequence[Layer]) -> Morphology:
    layer = unwrapped(layer)
    if is_from_csv(layer):
        cell = cell_from_points(layer.data, layer.features, layer.name)
        return placed(cell, frames.layer_frame(layer))
    if isinstance(layer, Points):
        return _from_swc_plugin(layer)
    images = [other for other in present if isinstance(other, Image)]
    # Paths are drawn in the viewer's space, which an image sets. A mask has voxels of its own.
    in_known_space = isinstance(layer, Shapes) and images and all(map(frames.is_calibrated, images))
    if not frames.is_calibrated(layer) and not in_known_space:
        raise MorphdiamError(
            f"layer {layer.name!r}: the pixel size is not known; set the layer's scale and units, "
            "or type the image's voxel size in the Trace step"
        )
    return _from_labels(layer) if isinstance(layer, Labels) else _from_shapes(layer)


def _from_swc_plugin(layer: Layer) -> Morphology:
    text, label = layer.metadata[SWC_TEXT], f"layer {layer.name!r}"
    cell, rows = parse_swc(text, label), parse_rows(text, label)
    if len(rows.ids) != len(layer.data):
        raise MorphdiamError(
            f"{label}: points were added or deleted, which its plugin does not record; open the "
            "file with Morphdiam, and edit it there"
        )
    # napari-swc-reader's columns are x, y, z. napari-swc-editor's are z, y, x, like ours.
    order = [2, 1, 0] if _EDITOR_LINES in layer.metadata else [0, 1, 2]
    xyz = cell.xyz.copy()
    moves = np.asarray(layer.data)[:, order] - rows.xyz
    xyz[cell.rows_of(rows.ids)] += moves * cell.provenance.file_unit
    axes = [*order[::-1], 3]
    frame = frames.layer_frame(layer)[np.ix_(axes, axes)]
    return placed(dataclasses.replace(cell, xyz=xyz, name=layer.name), frame)


def _from_shapes(layer: Layer) -> Morphology:
    frame, label = frames.layer_frame(layer), f"layer {layer.name!r}"
    if len({tuple(vertex[:-3]) for shape in layer.data for vertex in shape}) > 1:
        raise MorphdiamError(
            f"{label} has paths at several time points or channels; keep only one of these"
        )

    def drawn(*kinds: str) -> list[Floats]:
        return [
            applied(frame, np.c_[shape[:, ::-1], np.zeros(len(shape))][:, :3].astype(float))
            for shape, kind in zip(layer.data, layer.shape_type, strict=True)
            if kind in kinds
        ]

    paths, bodies = drawn("path", "line", "polyline"), drawn("ellipse")
    if not paths or len(bodies) > 1:
        raise MorphdiamError(f"{label}: draw the neurites as paths, and the soma as one ellipse")
    if ignored := len(layer.data) - len(paths) - len(bodies):
        warn(
            "shapes_left_out",
            "{count:# polygon or rectangle shape} left out",
            about=label,
            count=ignored,
        )
    soma = None
    if bodies:  # an ellipse is kept as the corners of its box
        sides = np.linalg.norm(np.diff(bodies[0][:3], axis=0), axis=1)
        soma = bodies[0].mean(axis=0), float(np.sqrt(sides.prod()) / 2)
    else:
        warn(
            "no_soma",
            "{name} has no soma; draw an ellipse, or use Set soma in the Trace step",
            name=label,
        )
    gap = max(_GAP, min(_GAP_PIXELS * lateral_scale(frame), 2 * _GAP))
    return cell_from_paths(paths, soma=soma, gap=gap, name=layer.name)


def _from_labels(layer: Layer) -> Morphology:
    data = layer.data[0] if layer.multiscale else layer.data
    if max(data.shape[:-3], default=1) > 1:
        raise MorphdiamError(
            f"layer {layer.name!r} has several time points or channels; keep only one"
        )
    voxel, origin = frames.voxel_and_origin(layer)
    axes = "tczyx"[-layer.ndim :]
    volume = volume_of(data, name=layer.name, voxel=voxel, origin=origin, axes=axes)
    try:
        return skeletonise(volume, name=layer.name)
    except SeveralLabelsError:
        warn(
            "several_labels",
            "layer {layer!r} has several labels, so the selected label is used as the cell",
            layer=layer.name,
        )
        return skeletonise(volume, name=layer.name, label=int(layer.selected_label))
