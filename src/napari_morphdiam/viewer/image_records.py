"""What it takes to open a layer's image again: a recovery file's record, or a saved cell's link."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from napari_morphdiam.imaging.overlap import placed_at
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.viewer import frames, images
from napari_morphdiam.viewer.camera import SEE_THROUGH
from napari_morphdiam.viewer.channels import PART, READER, Part, part_in, read_part, show_part
from napari_morphdiam.viewer.layers import Layer

Record = dict[str, Any]
_PART_KEYS, _MOST_SCENES = ("channel", "time", "scene"), 30


def record_of(layer: Layer) -> Record:
    """A recovery file stores these keys."""
    frame, record = frames.layer_frame(layer), images.source_of(layer)
    if part := part_in(layer):
        record = part.source | {"axes": part.whole.axes, "channel": part.channel, "time": part.time}
    return record | {
        "voxel": frame.diagonal()[:3].tolist() if frames.is_calibrated(layer) else None,
        "origin": frame[:3, 3].tolist(),
        "see_through": SEE_THROUGH in layer.metadata,
    }


def link_of(layer: Layer) -> ImageLink | None:
    """Return None unless our own reader can give the layer's voxels again."""
    record = record_of(layer)
    if not record["path"] or not record["voxel"]:
        return None
    if record["reader"] != READER and not part_in(layer):
        if (part := _same_part(Path(record["path"]), layer)) is None:
            return None
        record |= part.source | {"axes": part.whole.axes, "channel": part.channel}
    place = tuple(record["voxel"]), tuple(record["origin"])
    return ImageLink(Path(record["path"]), *place, *map(record.get, ("axes", *_PART_KEYS)))


def _same_part(path: Path, layer: Layer) -> Part | None:
    """Other readers give a layer for each channel or scene, without saying which it is."""
    shown = images.data_of(layer)
    middle = tuple(slice(max(count // 2 - 32, 0), count // 2 + 32) for count in shown.shape)
    try:
        with collect_warnings():
            for scene in range(min(len(read_part(path).whole.scenes) or 1, _MOST_SCENES)):
                first = read_part(path, scene or None)
                for channel in range(first.sizes.get("c", 1)):
                    data = (part := dataclasses.replace(first, channel=channel)).lazy_data()
                    if data.shape == shown.shape and np.array_equal(data[middle], shown[middle]):
                        return part
    except MorphdiamError:
        pass
    return None


def record_from(link: ImageLink) -> Record:
    """A flipped link's cell is turned onto its image, which then starts at the origin."""
    return dataclasses.asdict(link) | {
        "name": link.path.name,
        "path": str(link.path),
        "reader": READER,
        "voxel": list(map(abs, link.voxel)),
        "origin": [0, 0, 0] if link.is_flipped else link.origin,
    }


def already_open(viewer: Any, record: Record) -> Layer | None:
    def identity(of: Record) -> list[Any]:
        whole = [Path(of["path"]).resolve()] if of["path"] else [of.get("sample") or of["name"]]
        return [*whole, *(of.get(key) or 0 for key in _PART_KEYS)]

    def is_it(layer: Layer) -> bool:
        own = record_of(layer)
        if identity(own)[0] != identity(record)[0] or not images.is_plain(layer):
            return False
        if own["reader"] != record["reader"] and (link := link_of(layer)):
            own = record_from(link)
        is_split = record["reader"] not in (None, "napari", READER)  # into layers, by their names
        return identity(own) == identity(record) and (not is_split or own["name"] == record["name"])

    return next((one for one in viewer.layers if isinstance(one, Image) and is_it(one)), None)


def reopened(viewer: Any, record: Record) -> Layer:
    """Return the image of a record, as it was placed. One that is open already stays as it is."""
    name, path = record["name"], record["path"]
    if (layer := already_open(viewer, record)) is not None:
        return layer if frames.is_calibrated(layer) else _placed(viewer, layer, record)
    if not record.get("sample") and not (path and Path(path).exists()):
        where = f"is no longer at {path}" if path else "was not opened from a file"
        raise MorphdiamError(f"its image {name!r} {where}; open it yourself")
    if record["reader"] == READER and not record.get("sample"):
        part = read_part(Path(path), record.get("scene"), record.get("axes"))
        if record.get("shape", part.source["shape"]) == part.source["shape"]:
            # In µm from the start, or napari would warn that the layers' units differ.
            whole = dataclasses.replace(
                part.whole, voxel=np.array(record["voxel"] or part.whole.voxel)
            )
            data, state, _ = _as_recorded(
                dataclasses.replace(part, whole=whole), record
            ).layer_data()
            return _placed(viewer, viewer.add_image(data, **state), record)
    elif (layer := _through_napari(viewer, record)) is not None:
        if not images.is_plain(layer):
            layer = images.separated(viewer, layer, record.get("axes") or "")
            show_part(layer, _as_recorded(layer.metadata[PART], record))
        return _placed(viewer, layer, record)
    raise MorphdiamError(f"its image {name!r} has changed in size; open it yourself")


def _as_recorded(part: Part, record: Record) -> Part:
    given = {key: record[key] for key in ("channel", "time") if record.get(key) is not None}
    return dataclasses.replace(part, **given)


def _through_napari(viewer: Any, record: Record) -> Layer | None:
    try:
        if record["sample"]:
            opened = viewer.open_sample(*record["sample"])
        else:
            opened = viewer.open(record["path"], plugin=record["reader"])
    except Exception as failure:  # of any other plugin's reader
        raise MorphdiamError(f"its image {record['name']!r} cannot be opened ({failure})") from None
    alike = [o for o in opened if isinstance(o, Image) and record_of(o)["shape"] == record["shape"]]
    return next(itertools.chain((o for o in alike if o.name == record["name"]), alike), None)


def _placed(viewer: Any, layer: Layer, record: Record) -> Layer:
    if record["voxel"]:
        volume = images.volume_in(layer, ",".join(map(repr, record["voxel"])))
        images.calibrate(viewer, layer, placed_at(volume, volume.voxel, np.array(record["origin"])))
    if record.get("see_through"):
        layer.metadata[SEE_THROUGH], layer.projection_mode = True, "max"
    return layer
