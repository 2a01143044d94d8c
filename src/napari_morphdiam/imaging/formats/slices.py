"""A folder of numbered slices as one lazy stack, and single pictures."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.formats.stored import Stored, chosen_scene
from napari_morphdiam.imaging.formats.tiff import open_tiff
from napari_morphdiam.messages import MorphdiamError, warn

PICTURES = (".png", ".jpg", ".jpeg", ".bmp")
_SUFFIXES = (".tif", ".tiff", *PICTURES)


def open_slices(path: Path, scene: int | None) -> Stored:
    chosen_scene(path, 1, scene)
    stack = SliceStack(files := slices_in(path))
    stored = Stored(stack, "zyxc"[: stack.ndim])
    is_tiff = files[0].suffix.lower() not in PICTURES
    return replace(stored, voxel=open_tiff(files[0]).voxel) if is_tiff else stored


def open_picture(path: Path, scene: int | None) -> Stored:
    chosen_scene(path, 1, scene)
    plane = read_plane(path)
    return Stored(plane, "yxc" if plane.ndim == 3 else None)


def is_mostly_slices(folder: Path) -> bool:
    """Return whether most of its files are pictures that differ in a number alone."""
    names = [re.sub(r"\d+", "#", file.name.lower()) for file in folder.iterdir()]
    counts = Counter(name for name in names if "#" in name and name.endswith(_SUFFIXES))
    return 2 * counts.total() > sum(name[0] != "." for name in names) and counts.total() > 1


def slices_in(folder: Path) -> list[Path]:
    """List the slices in the order of their numbers, so that 2 comes before 10."""
    files = [f for f in folder.iterdir() if f.suffix.lower() in _SUFFIXES and f.name[0] != "."]
    series: dict[str, list[Path]] = {}
    for file in (file for file in files if re.search(r"\d", file.stem)):
        series.setdefault(re.sub(r"\d+", "#", file.name.lower()), []).append(file)
    if not series:
        raise MorphdiamError(
            f"{folder}: the folder is not an OME-Zarr image, and has no numbered TIFF or PNG slices"
        )
    chosen = max(series.values(), key=len)
    numbers = np.array([list(map(int, re.findall(r"\d{1,18}", file.stem))) for file in chosen])
    if np.count_nonzero(np.ptp(numbers, axis=0)) > 1 or 2 * len(chosen) <= len(files):
        raise MorphdiamError(
            f"{folder}: the files form several series, such as channels or time points; put the "
            "slices of one series in their own folder"
        )
    if others := sorted(set(files) - set(chosen)):
        warn(
            "not_a_slice",
            "{file} is not named like the slices, and is left out",
            about=folder,
            file=others[0].name,
        )
    counted = numbers[:, np.ptp(numbers, axis=0).argmax()]
    steps = np.diff(ordered := np.sort(counted))
    if len(steps) and (steps.min() == 0 or np.ptp(steps)):
        odd = ordered[steps.argmin() if steps.min() == 0 else steps.argmax()]
        raise MorphdiamError(
            f"{folder}: the slice after number {odd} is missing or duplicated, which would distort "
            "the depth; restore it, or renumber the slices"
        )
    return [chosen[index] for index in np.argsort(counted)]


def read_plane(path: Path) -> NDArray[Any]:
    import imageio.v3
    import tifffile

    is_tiff = path.suffix.lower() not in PICTURES
    return np.asarray(tifffile.imread(path) if is_tiff else imageio.v3.imread(path))


class SliceStack:
    """As much of an array as a `Volume` needs: the slices that are asked for are read."""

    def __init__(self, files: list[Path]) -> None:
        self._files, first = files, read_plane(files[0])
        if first.ndim != 2 and not (first.ndim == 3 and first.shape[-1] <= 4):
            raise MorphdiamError(
                f"{files[0]}: this file is a stack, not a slice; give the file instead of its "
                "folder"
            )
        self.shape, self.dtype = (len(files), *first.shape), first.dtype
        self.chunks, self.ndim = (1, *first.shape), len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> NDArray[Any]:
        planes = []
        for file in np.atleast_1d(np.array(self._files, dtype=object)[key[0]]):
            if (plane := read_plane(file)).shape != self.shape[1:]:
                raise MorphdiamError(
                    f"{file}: this slice has the size {plane.shape}, which differs from the first "
                    "slice"
                )
            planes.append(plane[key[1:]].copy())
        if not planes:  # Dask asks for nothing, to learn the type
            return np.asarray(np.broadcast_to(np.zeros((), self.dtype), self.shape)[key])
        return np.stack(planes) if isinstance(key[0], slice) else planes[0]
