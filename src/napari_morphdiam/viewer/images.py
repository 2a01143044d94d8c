"""An Image layer as a volume in micrometres, and what it takes to open it again."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_morphdiam.imaging.files import Stored, open_image, voxel_sizes
from napari_morphdiam.imaging.objective import of_channel
from napari_morphdiam.imaging.volume import Volume, volume_of
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.viewer import frames
from napari_morphdiam.viewer.camera import SEE_THROUGH
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.sources import SWC_TEXT

# The metadata key of one channel of an image: where the whole came from, and which part it is.
_PART_OF = "morphdiam_part_of"


@dataclass(frozen=True)
class Answers:
    """What the user has said about an image."""

    voxel_size: str = ""
    axes: str = ""
    channel: int | None = None
    time: int | None = None


def _data_of(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def is_plain(layer: Layer) -> bool:
    return bool(layer.ndim <= 3 and not layer.rgb)


def volume_in(layer: Layer, answers: Answers | None = None) -> Volume:
    """Refuses, with a question, while its axes or its voxel size are not known."""
    answers, data, stored = answers or Answers(), _data_of(layer), _file_of(layer)
    labelled = "".join(str(label)[:1].lower() for label in layer.axis_labels) + "c" * layer.rgb
    usual = "tczyx"[-layer.ndim :] + "c" * layer.rgb if layer.ndim <= 3 else None
    axes = answers.axes or (stored.axes if stored else None)
    axes = axes or (labelled if set(labelled) <= set("tczyx") else usual)
    voxel, origin = frames.voxel_and_origin(layer)
    if answers.voxel_size:
        sizes = voxel_sizes(answers.voxel_size)
        origin = origin * np.nan_to_num(sizes / voxel, nan=1)
    elif frames.is_calibrated(layer):
        sizes = voxel.copy()
        if axes and "z" in axes and len(axes) == data.ndim and axes != "zyx":
            unit = frames.micrometres_per(layer.units[axes.index("z")]) or 1
            sizes[2] = layer.scale[axes.index("z")] * unit
    else:
        sizes, origin = (stored.voxel, stored.origin) if stored else (np.full(3, np.nan), origin)
    return volume_of(
        data,
        name=f"layer {layer.name!r}",
        voxel=sizes,
        origin=origin,
        axes=axes or None,
        channel=answers.channel,
        time=answers.time,
    )


def has_known_size(layer: Layer) -> bool:
    """Whether the layer or its file gives the voxel size and the axes."""
    try:
        with collect_warnings():  # which are given when the size is used
            volume_in(layer)
    except MorphdiamError:
        return False
    return True


def _calibrate(viewer: Any, layer: Layer, volume: Volume) -> None:
    frames.calibrate(layer, volume.voxel, volume.origin)
    # napari slices with the old units, and so shows black, until the position is announced anew.
    viewer.dims.events.point()
    layer.refresh()


def put_in_micrometres(viewer: Any, image: Layer, volume: Volume) -> bool:
    """Whether it moved. The other channels, and masks and paths drawn on it, stay on it."""
    if not (volume.axes[: image.ndim].endswith("zyx") or volume.axes[: image.ndim] == "yx"):
        return False
    frame, count = frames.layer_frame(image), min(image.ndim, 3)
    is_done = all(frames.micrometres_per(unit) == 1 for unit in image.units[-count:])
    if is_done and np.allclose(frame.diagonal()[:count], volume.voxel[:count]):
        return False
    for layer in viewer.layers:
        is_drawn = isinstance(layer, Labels | Shapes) and SWC_TEXT not in layer.metadata
        is_channel = isinstance(layer, Image) and layer.data.shape == image.data.shape
        if (is_drawn or is_channel) and np.allclose(frames.layer_frame(layer), frame):
            _calibrate(viewer, layer, volume)
    return True


def alone(viewer: Any, image: Layer, volume: Volume, answers: Answers) -> Layer:
    """A cell's layers lie along the viewer's last three axes, so these must be z, y and x."""
    if volume.axes in ("zyx", "yx"):
        return image
    import dask.array

    data, pairs = volume.data, zip(volume.axes, volume.fixed, strict=True)
    key = tuple(slice(None) if axis in "xyz" else index for axis, index in pairs)
    left = [axis for axis in volume.axes if axis in "xyz"]
    chosen = (data if isinstance(data, np.ndarray) else dask.array.asarray(data))[key]
    chosen = chosen.transpose([left.index(axis) for axis in "zyx" if axis in left])
    image.visible = False
    part = {"axes": volume.axes, "channel": answers.channel, "time": answers.time}
    metadata = {_PART_OF: _source_of(image) | part}
    layer = viewer.add_image(
        chosen, name=f"{image.name} (one channel)", rgb=False, metadata=metadata
    )
    viewer.layers.move(len(viewer.layers) - 1, 0)
    _calibrate(viewer, layer, volume)
    return layer


def objective_blur(layer: Layer) -> float | None:
    """What the objective that the layer's file names allows, for the channel that it shows."""
    record = record_of(layer)
    try:
        blurs = open_image(Path(record["path"])).blurs if record["path"] else ()
    except MorphdiamError:
        return None
    return of_channel(blurs, record.get("channel"))


def _file_of(layer: Layer) -> Stored | None:
    """napari's own reader drops the voxel size and the names of the axes."""
    if frames.is_calibrated(layer) and is_plain(layer):
        return None
    try:
        stored = open_image(Path(layer.source.path)) if layer.source.path else None
    except MorphdiamError:
        return None
    return stored if stored and tuple(stored.data.shape) == tuple(_data_of(layer).shape) else None


def _source_of(layer: Layer) -> dict[str, Any]:
    source = layer.source
    return {
        "name": layer.name,
        "path": source.path and str(Path(source.path).absolute()),
        "reader": source.reader_plugin,
        "sample": source.sample and list(source.sample),
        "shape": list(map(int, _data_of(layer).shape)),
    }


def record_of(layer: Layer) -> dict[str, Any]:
    """For a recovery file, which stores these keys."""
    frame = frames.layer_frame(layer)
    return dict(layer.metadata.get(_PART_OF) or _source_of(layer)) | {
        "voxel": frame.diagonal()[:3].tolist() if frames.is_calibrated(layer) else None,
        "origin": frame[:3, 3].tolist(),
        "see_through": SEE_THROUGH in layer.metadata,
    }


def reopened(viewer: Any, record: dict[str, Any]) -> Layer:
    """The image of a record, as it was placed. One that is open already stays as it is."""
    keys, name = ("path", "sample", "shape", "channel", "time"), record["name"]
    is_named_only = not record["path"] and not record["sample"]
    for layer in viewer.layers:
        if isinstance(layer, Image):
            own = record_of(layer)
            if all(own.get(key) == record.get(key) for key in keys + ("name",) * is_named_only):
                return layer if frames.is_calibrated(layer) else _placed(viewer, layer, record)
    if is_named_only or not (record["sample"] or Path(record["path"]).exists()):
        where = (
            f"is no longer at {record['path']}" if record["path"] else "was not opened from a file"
        )
        raise MorphdiamError(f"its image {name!r} {where}; open it yourself")
    try:
        if record["sample"]:
            opened = viewer.open_sample(*record["sample"])
        else:
            opened = viewer.open(record["path"], plugin=record["reader"])
    except Exception as failure:  # of any other plugin's reader
        raise MorphdiamError(f"its image {name!r} cannot be opened ({failure})") from None
    alike = [o for o in opened if isinstance(o, Image) and record_of(o)["shape"] == record["shape"]]
    if not alike:
        raise MorphdiamError(f"its image {name!r} has changed in size; open it yourself")
    return _placed(viewer, next((o for o in alike if o.name == name), alike[0]), record)


def _placed(viewer: Any, layer: Layer, record: dict[str, Any]) -> Layer:
    if record["voxel"]:
        size = ",".join(map(repr, record["voxel"]))
        answers = Answers(size, record.get("axes", ""), record.get("channel"), record.get("time"))
        volume = dataclasses.replace(volume_in(layer, answers), origin=np.array(record["origin"]))
        layer = alone(viewer, layer, volume, answers)
        _calibrate(viewer, layer, volume)
    if record["see_through"]:
        layer.metadata[SEE_THROUGH], layer.projection_mode = True, "max"
    return layer
