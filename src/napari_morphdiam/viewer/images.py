"""An Image layer as a volume in micrometres."""

import dataclasses
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_morphdiam.imaging.files import open_image, voxel_sizes
from napari_morphdiam.imaging.formats.objective import of_channel
from napari_morphdiam.imaging.formats.stored import Stored
from napari_morphdiam.imaging.volume import Volume, volume_of
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.viewer import frames
from napari_morphdiam.viewer.channels import Part, likeliest, part_in
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.sources import SWC_TEXT

_files: weakref.WeakKeyDictionary[Layer, Stored | None] = weakref.WeakKeyDictionary()


def data_of(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def source_of(layer: Layer) -> dict[str, Any]:
    source = layer.source
    return {
        "name": layer.name,
        "path": source.path and str(Path(source.path).absolute()),
        "reader": source.reader_plugin,
        "sample": source.sample and list(source.sample),
        "shape": list(map(int, data_of(layer).shape)),
    }


def _file_of(layer: Layer) -> Stored | None:
    """Other readers drop the voxel size, its unit, or the names of the axes."""
    if part := part_in(layer):
        return part.whole
    if layer not in _files:
        try:
            with collect_warnings():  # about a reading that is not the layer's
                _files[layer] = open_image(Path(layer.source.path)) if layer.source.path else None
        except MorphdiamError:
            _files[layer] = None
    return _files[layer]


def _same_in_file(layer: Layer) -> Stored | None:
    stored = _file_of(layer)
    is_same = stored and (part_in(layer) or tuple(stored.data.shape) == tuple(data_of(layer).shape))
    return stored if is_same else None


def axes_of(layer: Layer) -> str | None:
    """Return a letter for each axis of its data, if they are known."""
    stored = None if part_in(layer) else _same_in_file(layer)
    labelled = "".join(str(label)[:1].lower() for label in layer.axis_labels) + "c" * layer.rgb
    default = "zyx"[-layer.ndim :] + "c" * layer.rgb if layer.ndim <= 3 else None
    return (stored and stored.axes) or (labelled if set(labelled) <= set("tczyx") else default)


def is_plain(layer: Layer) -> bool:
    """A cell's layers lie along the viewer's last three axes, so an image's must be z, y and x."""
    stored = None if part_in(layer) else _same_in_file(layer)
    return axes_of(layer) in ("zyx", "yx") and not (stored and stored.had_palette)


def _placed_by(layer: Layer, voxel: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """Return the voxel size and origin in µm, given the layer's own. NaN is what nothing tells."""
    if not frames.is_calibrated(layer):
        stored = _same_in_file(layer)
        return (stored.voxel, stored.origin) if stored else (np.full(3, np.nan), origin)
    stored = None if frames.has_units(layer) else _file_of(layer)
    if stored and stored.voxel[0] > 0:  # a scale without units may be the file's, in nm or m
        ratio = float(10.0 ** (3 * round(np.log10(stored.voxel[0] / voxel[0]) / 3)))
        if np.isclose(voxel[0] * ratio, stored.voxel[0], rtol=0.01, atol=0):
            return np.where(stored.voxel > 0, stored.voxel, voxel * ratio), origin * ratio
    return voxel, origin


def volume_in(layer: Layer, voxel_size: str = "") -> Volume:
    """The layer must be a plain one.

    Refuses, with a question, while its voxel size is not known.
    """
    voxel, origin = frames.voxel_and_origin(layer)
    if voxel_size:
        sizes = voxel_sizes(voxel_size)
        origin = origin * np.nan_to_num(sizes / voxel, nan=1)
    else:
        sizes, origin = _placed_by(layer, voxel, origin)
    stored, part = _same_in_file(layer), part_in(layer)
    return volume_of(
        data_of(layer),
        name=f"layer {layer.name!r}",
        voxel=sizes,
        origin=origin,
        axes="zyx"[-layer.ndim :],
        blur=of_channel(stored.blurs, part.channel if part else None) if stored else None,
    )


def shown_volume(layer: Layer | None) -> Volume | None:
    """Return where the image is shown now, if that is in micrometres."""
    if layer is None or not frames.is_calibrated(layer) or not is_plain(layer):
        return None
    try:
        volume = volume_in(layer)
    except MorphdiamError:
        return None
    return volume if np.isclose(volume.voxel[0], frames.layer_frame(layer)[0, 0]) else None


def has_known_size(layer: Layer) -> bool:
    """Return whether the layer or its file gives the voxel size and the axes."""
    try:
        if not is_plain(layer):
            return bool(axes_of(layer)) and bool(_whole_of(layer, "").voxel[0] > 0)
        volume_in(layer)
    except MorphdiamError:
        return False
    return True


def calibrate(viewer: Any, layer: Layer, volume: Volume, count: int = 3) -> None:
    frames.calibrate(layer, volume.voxel[:count], volume.origin[:count])
    # napari slices with the old units, and so shows black, until the position is announced anew.
    viewer.dims.events.point()
    layer.refresh()


def put_in_micrometres(viewer: Any, image: Layer, volume: Volume) -> bool:
    """Return whether the layer moved.

    The other channels, and masks and paths drawn on it, stay on it.
    """
    frame, count, part = frames.layer_frame(image), image.ndim, part_in(image)
    is_done = all(frames.micrometres_per(unit) == 1 for unit in image.units)
    if is_done and np.allclose(frame.diagonal()[:count], volume.voxel[:count]):
        return False
    for layer in viewer.layers:
        is_drawn = isinstance(layer, Labels | Shapes) and SWC_TEXT not in layer.metadata
        is_channel = isinstance(layer, Image) and layer.data.shape == image.data.shape
        if (is_drawn or is_channel) and np.allclose(frames.layer_frame(layer), frame):
            calibrate(viewer, layer, volume)
        elif part and isinstance(layer, Image) and data_of(layer) is part.whole.data:
            calibrate(viewer, layer, volume, 2)  # or the view would still span its pixels
    return True


def _whole_of(layer: Layer, axes: str) -> Stored:
    stored, data = _same_in_file(layer), data_of(layer)
    whole = stored if stored and stored.had_palette else Stored(data, None)
    named = volume_of(
        data,
        name=f"layer {layer.name!r}",
        voxel=np.ones(3),
        origin=np.zeros(3),
        axes=axes or axes_of(layer),
        channel=0,
        time=0,
    ).axes
    units = np.array([frames.micrometres_per(unit) or 1 for unit in layer.units])
    sizes, starts = (
        dict(zip(named, units * v, strict=False)) for v in (layer.scale, layer.translate)
    )
    voxel, origin = np.array([[sizes.get(a, 1), starts.get(a, 0)] for a in "xyz"], float).T
    voxel, origin = _placed_by(layer, voxel, origin)
    about = stored or Stored(None, None, channels=("red", "green", "blue") * layer.rgb)
    return dataclasses.replace(
        whole, axes=named, voxel=voxel, origin=origin, blurs=about.blurs, channels=about.channels
    )


def separated(viewer: Any, layer: Layer, axes: str = "") -> Layer:
    """Put a plain layer of the channel that is shown in the place of one that is not plain.

    The old one goes if its file can give it again, and is hidden otherwise.
    """
    part = likeliest(Part(_whole_of(layer, axes), source_of(layer)))
    indices = np.round(layer.world_to_data(viewer.dims.point)).astype(int).tolist()
    shown = {
        name: int(np.clip(index, 0, part.sizes[axis] - 1))
        for axis, index in zip(part.whole.axes or "", indices, strict=False)
        if (name := {"c": "channel", "t": "time"}.get(axis))
    }
    data, state, _ = dataclasses.replace(part, **shown).layer_data()  # type: ignore[arg-type]
    place, layer.visible = viewer.layers.index(layer), False
    if layer.source.path:
        viewer.layers.remove(layer)
    plain = viewer.add_image(data, **state)
    viewer.layers.move(len(viewer.layers) - 1, place)
    if not layer.source.path and frames.is_calibrated(plain) and not frames.is_calibrated(layer):
        calibrate(viewer, layer, volume_in(plain), 2)
    viewer.reset_view()
    return plain
