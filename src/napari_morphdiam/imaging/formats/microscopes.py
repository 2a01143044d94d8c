"""The files of Zeiss, Leica and Nikon microscopes, through the `microscopes` extra."""

import importlib
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.formats.objective import blur_of
from napari_morphdiam.imaging.formats.stored import Stored, chosen_scene, numbered, size_in
from napari_morphdiam.messages import MorphdiamError

_TILE = 2048  # pixels of a mosaic that are read at once
_RGB = ("red", "green", "blue")


def _library(module: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MorphdiamError(
            f"{path}: reading this format needs {module.partition('.')[0]}; run "
            '`pip install "napari-morphdiam[microscopes]"`'
        ) from None


def _letters(dimensions: Any) -> str:
    """Colour samples are channels. Any other unknown axis is left for the user to name."""
    return "".join(name[0] for name in dimensions).lower().replace("s", "c")


def open_nd2(path: Path, scene: int | None) -> Stored:
    with _library("nd2", path).ND2File(path) as file:
        sizes, data, channels = dict(file.sizes), file.to_dask(), file.metadata.channels or []
        is_known = channels[0].volume.axesCalibrated if channels else [True] * 3
        voxel = np.where(is_known, [size_in(size, "um") for size in file.voxel_size()], np.nan)
    count = sizes.get("P", 1)
    position = chosen_scene(path, count, scene)
    data = data[tuple(position if axis == "P" else slice(None) for axis in sizes)]
    blurs = [
        blur_of(
            one.microscope.objectiveNumericalAperture or np.nan,
            (one.channel.excitationLambdaNm or np.nan) / 1000,
            (one.channel.emissionLambdaNm or np.nan) / 1000,
            "" if one.microscope.pinholeDiameterUm else "WideField",
        )
        for one in channels
    ]
    names = _RGB if "S" in sizes else tuple(one.channel.name for one in channels)
    axes = _letters(axis for axis in sizes if axis != "P")
    return Stored(data, axes, voxel, blurs=tuple(blurs), channels=names, scenes=numbered(count))


def open_lif(path: Path, scene: int | None) -> Stored:
    with _library("liffile", path).LifFile(path) as file:
        # Each tile of a mosaic that was not merged is a scene.
        scenes = [(one, tile) for one in file.images for tile in range(one.sizes.get("M", 1))]
        names = tuple(one.path + f", tile {tile}" * ("M" in one.sizes) for one, tile in scenes)
        image, tile = scenes[chosen_scene(path, len(scenes), scene)]
        data = image.asarray(out="memmap")
        data = data[tuple(tile if axis == "M" else slice(None) for axis in image.dims)]
        axes = _letters(axis for axis in image.dims if axis != "M")
        steps = {
            axis.lower(): size_in(abs(places[1] - places[0]), "m")
            for axis, places in image.coords.items()
            if axis in ("X", "Y", "Z") and len(places) > 1
        }
        colours = image.xml_element.findall("./Data/Image/ImageDescription/Channels/*")
    if "y" not in axes and "z" in axes:  # a vertical section is a flat image
        axes, steps = axes.replace("z", "y"), steps | {"y": steps.pop("z", np.nan), "z": np.nan}
    voxel = np.array([steps.get(axis, np.nan) for axis in "xyz"])
    channels = tuple(one.get("LUTName", "") for one in colours)
    return Stored(data, axes, voxel, channels=channels, scenes=names)


class _CziScene:
    """One scene as an array in t, c, z, y, x order, of which Dask reads one tile at a time."""

    ndim = 5

    def __init__(self, reader: Any, scene: int | None) -> None:
        self._reader, self._scene, self._lock = reader, scene, threading.Lock()
        self._box = reader.scenes_bounding_rectangle.get(scene, reader.total_bounding_rectangle)
        self._ranges = [range(*reader.total_bounding_box.get(axis, (0, 1))) for axis in "TCZ"]
        first = self._tile([0, 0, 0], (self._box.x, self._box.y, 1, 1))
        self._samples, self.dtype = first.shape[-1], first.dtype
        times, channels, slices = map(len, self._ranges)
        self.shape = times, channels * self._samples, slices, self._box.h, self._box.w

    def _tile(self, place: list[int], region: tuple[int, ...]) -> NDArray[Any]:
        plane = {axis: span[at] for axis, span, at in zip("TCZ", self._ranges, place, strict=True)}
        with self._lock:
            return np.asarray(self._reader.read(roi=region, plane=plane, scene=self._scene))

    def __getitem__(self, key: tuple[slice, ...]) -> NDArray[Any]:
        spans = [range(count)[part] for count, part in zip(self.shape, key, strict=True)]
        block, (rows, columns) = np.empty(list(map(len, spans)), self.dtype), spans[3:]
        region = self._box.x + columns.start, self._box.y + rows.start, len(columns), len(rows)
        for index in np.ndindex(block.shape[:3]) if block.size else ():
            time, both, z = (span[at] for span, at in zip(spans, index, strict=False))
            channel, sample = divmod(both, self._samples)
            block[index] = self._tile([time, channel, z], region)[..., -1 - sample]  # blue is first
        return block


def open_czi(path: Path, scene: int | None) -> Stored:
    import dask.array

    reader = _library("pylibCZIrw.czi", path).CziReader(str(path))
    scenes = sorted(reader.scenes_bounding_rectangle) or [None]
    array = _CziScene(reader, scenes[chosen_scene(path, len(scenes), scene)])
    from_array: Any = dask.array.from_array
    data = from_array(array, (1, 1, 1, _TILE, _TILE), name=False, fancy=False)
    about = reader.metadata["ImageDocument"]["Metadata"]
    steps = {one["@Id"]: one.get("Value") for one in _entries(about, "Scaling/Items/Distance")}
    channels = _entries(about, "Information/Image/Dimensions/Channels/Channel")
    objectives = _entries(about, "Information/Instrument/Objectives/Objective")
    aperture = float(objectives[0].get("LensNA") or "nan") if len(objectives) == 1 else np.nan
    blurs = [
        blur_of(
            aperture,
            size_in(one.get("ExcitationWavelength"), "nm"),
            size_in(one.get("EmissionWavelength"), "nm"),
            one.get("AcquisitionMode") or "",
        )
        for one in channels
    ]
    is_colour = array.shape[1] == 3 * len(channels)
    return Stored(
        data,
        "tczyx",
        np.array([size_in(steps.get(axis), "m") for axis in "XYZ"]),
        blurs=tuple(blurs),
        channels=_RGB if is_colour else tuple(one.get("@Name", "") for one in channels),
        scenes=numbered(len(scenes)),
    )


def _entries(tree: Any, path: str) -> list[dict[str, Any]]:
    """XML as dictionaries has a list only where an element is repeated."""
    for name in path.split("/"):
        tree = tree.get(name) if isinstance(tree, dict) else None
    return [one for one in (tree if isinstance(tree, list) else [tree]) if isinstance(one, dict)]
