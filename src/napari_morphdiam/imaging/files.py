"""Opening an image file of any format, lazily, with its axes and voxel size."""

import dataclasses
import os
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.formats import microscopes, ome, ome_zarr, slices, tiff
from napari_morphdiam.imaging.formats.objective import of_channel
from napari_morphdiam.imaging.formats.stored import Stored, chosen_scene
from napari_morphdiam.imaging.volume import Volume, volume_of
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.scaling import VoxelSize, unit_size

#: A file's path, or an array, which may be a lazy one.
Image = Any
#: The name and the opener of each ending. A file with any other is tried as a TIFF.
FORMATS: dict[str, tuple[str, Callable[[Path, int | None], Stored]]] = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8", ".lsm"), ("TIFF", tiff.open_tiff)),
    **dict.fromkeys(slices.PICTURES, ("a picture", slices.open_picture)),
    ome.COMPANION_SUFFIX: ("OME metadata", tiff.open_companion),
    ".czi": ("CZI", microscopes.open_czi),
    ".lif": ("LIF", microscopes.open_lif),
    ".nd2": ("ND2", microscopes.open_nd2),
}
#: The makers of images that are not read, by ending.
UNREAD = {
    ".ims": "Imaris",
    **dict.fromkeys((".oib", ".oif", ".oir", ".vsi"), "Olympus"),
    **dict.fromkeys((".v3draw", ".v3dpbd"), "Vaa3D"),
}
# What the readers raise on a damaged file.
_DAMAGE = (
    *(OSError, ValueError, LookupError, TypeError, SyntaxError, AttributeError),
    *(ArithmeticError, RuntimeError, AssertionError, struct.error),
)


def as_volume(
    image: Image,
    *,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
) -> Volume:
    if isinstance(image, Volume):
        return image
    if isinstance(image, str | os.PathLike):
        path = Path(image).absolute()
        name, stored = str(image), open_image(Path(image), scene)
    else:
        data = image if hasattr(image, "dtype") else np.asarray(image)
        path, name, stored = None, "the image", Stored(data, None)
        chosen_scene(Path(name), 1, scene)
    axes = axes or stored.axes
    given = None if voxel_size is None else voxel_sizes(voxel_size)
    if given is not None and (abs(given / stored.voxel - 1) > 0.01).any():
        warn(
            "voxel_size_overridden",
            "the voxel size in the file, {stored} µm, is overridden by the one you gave",
            about=name,
            stored=listed(stored.voxel),
        )
    volume = volume_of(
        stored.data,
        name=name,
        voxel=stored.voxel if given is None else given,
        origin=stored.origin,
        axes=axes,
        channel=channel,
        time=time,
        blur=of_channel(stored.blurs, channel),
    )
    return dataclasses.replace(volume, path=path, scene=scene)


def voxel_sizes(given: VoxelSize) -> Floats:
    """Return one number or three; or two, for a flat image, which leave z NaN."""
    parts = given.replace(",", " ").split() if isinstance(given, str) else np.ravel(given).tolist()
    if len(parts) == 2:
        return np.asarray(voxel_sizes([*parts, 1]) * (1, 1, np.nan))
    return np.asarray(unit_size(None, given))


def listed(sizes: Floats) -> str:
    return ", ".join(f"{size:.4g}" for size in sizes if np.isfinite(size))


def open_image(path: Path, scene: int | None = None) -> Stored:
    from tifffile import TiffFileError  # in older versions, it is no ValueError

    if not path.exists():
        raise MorphdiamError(f"{path}: there is no such image; check the name")
    opener: Callable[[Path, int | None], Stored]
    if path.is_dir():
        is_zarr = ome_zarr.is_zarr(path)
        kind, opener = (
            ("OME-Zarr", ome_zarr.open_zarr) if is_zarr else ("slices", slices.open_slices)
        )
    elif maker := UNREAD.get(path.suffix.lower()):
        raise MorphdiamError(
            f"{path}: {maker} images cannot be read; export it as TIFF, from {maker}'s program or "
            "from Fiji"
        )
    else:
        kind, opener = FORMATS.get(path.suffix.lower(), FORMATS[".tif"])
    try:
        return opener(path, scene)
    except MorphdiamError:
        raise
    except (*_DAMAGE, TiffFileError) as failure:
        raise MorphdiamError(
            f"{path}: it cannot be read as {kind} ({failure}); save it as TIFF or OME-Zarr"
        ) from None


def is_image(path: Path) -> bool:
    """Judge a file by its name; or for a folder, by whether it is a Zarr or is mostly a series of
    slices.
    """
    if not path.is_dir():
        return path.suffix.lower() in FORMATS.keys() | UNREAD.keys()
    try:
        return ome_zarr.is_zarr(path) or slices.is_mostly_slices(path)
    except OSError:
        return False
