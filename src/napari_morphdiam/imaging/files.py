"""TIFF, OME-Zarr and folders of slices, opened lazily, with their axes and voxel size."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.objective import blurs_in, of_channel
from napari_morphdiam.imaging.slices import SliceStack, is_zarr, slices_in
from napari_morphdiam.imaging.volume import Volume, volume_of
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.scaling import VoxelSize, micrometres_in, unit_size

#: A file's path, or an array, which may be a lazy one.
Image = Any
# tifffile's letters: colour samples are channels, and a plain run of pages is a stack.
_TIFF_AXES = str.maketrans("siq", "czz")


@dataclass(frozen=True)
class Stored:
    """`voxel` is NaN along an axis whose size the file does not give. `blurs` are the
    objective's, per channel.
    """

    data: Any
    axes: str | None
    voxel: Floats
    origin: Floats
    blurs: tuple[float, ...] = ()


def as_volume(
    image: Image,
    *,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
) -> Volume:
    if isinstance(image, Volume):
        return image
    if isinstance(image, str | os.PathLike):
        name, stored = str(image), open_image(Path(image))
    else:
        data = image if hasattr(image, "dtype") else np.asarray(image)
        name, stored = "the image", Stored(data, None, np.full(3, np.nan), np.zeros(3))
    axes = axes or stored.axes
    given = None if voxel_size is None else voxel_sizes(voxel_size)
    if given is not None and (abs(given / stored.voxel - 1) > 0.01).any():
        warn(f"{name}: its own voxel size, {listed(stored.voxel)} µm, is overridden")
    return volume_of(
        stored.data,
        name=name,
        voxel=stored.voxel if given is None else given,
        origin=stored.origin,
        axes=axes,
        channel=channel,
        time=time,
        blur=of_channel(stored.blurs, channel),
    )


def voxel_sizes(given: VoxelSize) -> Floats:
    """One number or three; or two, for a flat image, which leave z NaN."""
    parts = given.replace(",", " ").split() if isinstance(given, str) else np.ravel(given).tolist()
    if len(parts) == 2:
        return np.asarray(voxel_sizes([*parts, 1]) * (1, 1, np.nan))
    return np.asarray(unit_size(None, given))


def listed(sizes: Floats) -> str:
    return ", ".join(f"{size:.4g}" for size in sizes if np.isfinite(size))


def open_image(path: Path) -> Stored:
    if not path.exists():
        raise MorphdiamError(f"{path}: there is no such image; check the name")
    kind, opener = "TIFF", _open_tiff
    if path.is_dir():
        kind, opener = ("OME-Zarr", _open_zarr) if is_zarr(path) else ("slices", _open_slices)
    try:
        return opener(path)
    except MorphdiamError:
        raise
    except (OSError, ValueError, LookupError, TypeError, SyntaxError) as failure:
        raise MorphdiamError(
            f"{path}: it cannot be read as {kind} ({failure}); save it as TIFF or OME-Zarr"
        ) from None


def _open_slices(path: Path) -> Stored:
    files = slices_in(path)
    stack, voxel = SliceStack(files), np.full(3, np.nan)
    if files[0].suffix.lower().startswith(".tif"):
        voxel = _open_tiff(files[0]).voxel
    return Stored(stack, "zyxc"[: len(stack.shape)], voxel, np.zeros(3))


def _size(value: Any, unit: Any) -> float:
    factor = micrometres_in(str(unit).replace("\\u00B5", "u"))  # ImageJ escapes its µ
    return float(value) * factor if value and factor and float(value) > 0 else np.nan


def _open_tiff(path: Path) -> Stored:
    import tifffile
    import zarr
    from defusedxml.ElementTree import fromstring

    with tifffile.TiffFile(path) as file:
        series, sizes = file.series[0], [np.nan] * 3
        blurs = blurs_in(file.ome_metadata, (file.imagej_metadata or {}).get("Info"))
        # Written a slice at a time, each page is a series of its own.
        pages = range(len(file.series))
        is_paged = (
            len(pages) > 1
            and not file.is_ome
            and all(len(other.shape) == 2 and other.shape == series.shape for other in file.series)
        )
        if len(pages) > 1 and not is_paged:
            warn(f"{path}: only the first of its {len(file.series)} images is used")
        # A plain TIFF's resolution is for printing, and says nothing of the specimen.
        if file.ome_metadata:
            pixels = fromstring(file.ome_metadata).find(".//{*}Pixels").attrib
            names = [f"PhysicalSize{axis}" for axis in "XYZ"]
            sizes = [_size(pixels.get(name), pixels.get(f"{name}Unit", "um")) for name in names]
        elif notes := file.imagej_metadata:
            unit, steps = notes.get("unit"), [1 / n for n in file.pages.first.resolution]
            # ImageJ leaves out a spacing of 1, but so do programs that do not know it.
            sizes = [
                _size(step, notes.get(f"{axis}unit", unit))
                for axis, step in zip("xyz", (*steps, notes.get("spacing")), strict=True)
            ]
        axes, is_plain = series.axes.lower().translate(_TIFF_AXES), series.dataoffset is not None
        shape, dtype = series.shape, np.dtype(series.dtype).newbyteorder(file.byteorder)
        offset = series.dataoffset or 0
    if is_paged:
        data: Any = tifffile.imread(path, key=list(pages), out="memmap")  # via a temporary file
        axes = "zyx"
    elif is_plain:
        data = np.memmap(path, dtype, "r", offset, shape)
    else:
        data = zarr.open(tifffile.imread(path, aszarr=True, level=0), mode="r")
    named = axes if len(set(axes)) == len(axes) else None
    return Stored(data, named, np.array(sizes), np.zeros(3), blurs)


def _open_zarr(path: Path) -> Stored:
    import zarr

    group: Any = zarr.open(path, mode="r")
    if isinstance(group, zarr.Array):
        return Stored(group, None, np.full(3, np.nan), np.zeros(3))
    if "bioformats2raw.layout" in group.attrs.get("ome", group.attrs):
        group = group["0"]
    scales = group.attrs.get("ome", group.attrs)["multiscales"][0]
    finest = scales["datasets"][0]
    data = group[finest["path"]]
    # Before version 0.4 an axis is only its name; before 0.3 there are always five.
    axes = [{"name": a} if isinstance(a, str) else a for a in scales.get("axes", "tczyx")]
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for level in (finest, scales):
        for change in level.get("coordinateTransformations", ()):
            scale = scale * change.get("scale", 1)
            shift = shift * change.get("scale", 1) + change.get("translation", 0)
    letters = "".join(
        {"channel": "c", "time": "t"}.get(axis.get("type", ""), axis["name"][0].lower())
        for axis in axes
    )
    voxel, origin = np.full(3, np.nan), np.zeros(3)
    for index, letter in enumerate(letters):
        if letter in "xyz":
            place, unit = "xyz".index(letter), axes[index].get("unit")
            voxel[place] = _size(scale[index], unit)
            origin[place] = np.nan_to_num(shift[index] * _size(1, unit))
    notes = path / "OME/METADATA.ome.xml"  # as bioformats2raw leaves it
    blurs = blurs_in(notes.read_bytes(), None) if notes.is_file() else ()
    return Stored(data, letters, voxel, origin, blurs)
