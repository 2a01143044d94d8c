"""OME-Zarr of any version, at its finest level."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.formats.objective import blurs_in
from napari_morphdiam.imaging.formats.stored import Stored, chosen_scene, numbered, size_in


def is_zarr(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def open_zarr(path: Path, scene: int | None) -> Stored:
    import zarr

    group: Any = zarr.open(path, mode="r")
    if isinstance(group, zarr.Array):
        return Stored(group, None)
    is_set = "bioformats2raw.layout" in group.attrs.get("ome", group.attrs)
    count = sum(name.isdigit() for name in group) if is_set else 1
    number = chosen_scene(path, count, scene)
    group = group[str(number)] if is_set else group
    about = group.attrs.get("ome", group.attrs)
    scales = about["multiscales"][0]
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
            voxel[place] = size_in(scale[index], unit)
            origin[place] = np.nan_to_num(shift[index] * size_in(1, unit))
    notes = path / "OME/METADATA.ome.xml"  # as bioformats2raw leaves it
    blurs = blurs_in(notes.read_bytes(), None) if notes.is_file() else ()
    names = tuple(str(one.get("label", "")) for one in about.get("omero", {}).get("channels", ()))
    return Stored(data, letters, voxel, origin, blurs, names, numbered(count))
