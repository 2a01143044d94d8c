"""TIFF as ImageJ, OME and Zeiss's LSM write it, or plain."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.formats import ome
from napari_morphdiam.imaging.formats.objective import blurs_in
from napari_morphdiam.imaging.formats.stored import Stored, chosen_scene, numbered, size_in
from napari_morphdiam.messages import warn

# tifffile's letters: colour samples are channels, and a plain run of pages is a stack.
_TIFF_AXES = str.maketrans("siq", "czz")
_PALETTE = 3  # a photometric interpretation


def open_companion(path: Path, scene: int | None) -> Stored:
    return open_tiff(ome.first_tiff_of(path), scene)


def open_tiff(path: Path, scene: int | None = None) -> Stored:
    import tifffile
    import zarr

    with tifffile.TiffFile(path) as file:
        text = file.ome_metadata
    described = ome.description_of(path, text, scene) if text else None
    options: dict[str, Any] = {"is_ome": False} if text and not described else {}
    if described and not described.is_own:
        options = {"omexml": described.xml, "is_shaped": False, "is_mmstack": False}

    with tifffile.TiffFile(path, **options) as file:
        series, notes, lsm = file.series[0], file.imagej_metadata or {}, file.lsm_metadata
        blurs = blurs_in(described.xml if described else None, notes.get("Info"))
        # Written a slice at a time, each page is a series of its own.
        pages = range(len(file.series))
        is_paged = (
            len(pages) > 1
            and not described
            and all(len(other.shape) == 2 and other.shape == series.shape for other in file.series)
        )
        is_one = is_paged or lsm is not None  # whose second series is of thumbnails
        is_ome = described is not None and series.kind == "ome"
        count = described.count if described and is_ome else 1 if is_one else len(pages)
        number = chosen_scene(path, count, scene) * (not is_ome)
        series, names = file.series[number], list[str]()
        # A plain TIFF's resolution is for printing, and says nothing of the specimen.
        sizes = [np.nan] * 3
        if described:
            _check_ome_planes(path, series, described.pixels)
            keys, pixels = [f"PhysicalSize{axis}" for axis in "XYZ"], described.pixels
            sizes = [size_in(pixels.get(key), pixels.get(f"{key}Unit", "um")) for key in keys]
            names = described.channels
        elif lsm:
            sizes = [size_in(lsm.get(f"VoxelSize{axis}"), "m") for axis in "XYZ"]
            names = lsm.get("ChannelColors", {}).get("ColorNames", [])
        elif notes:
            _check_imagej_planes(path, file, notes)
            sizes = _imagej_sizes(file.pages.first.tags, notes)
        axes = series.axes.lower().translate(_TIFF_AXES)
        shape, dtype = series.shape, np.dtype(series.dtype).newbyteorder(file.byteorder)
        is_here = not series.is_multifile and series.keyframe.parent is file
        offset = series.dataoffset if is_here else None
        is_indexed = series.keyframe.photometric == _PALETTE and dtype == np.uint8
        palette = series.keyframe.colormap if is_indexed else None
    if is_paged:  # via a temporary file
        data: Any = tifffile.imread(path, key=list(pages), out="memmap", **options)
        axes = "zyx"
    elif offset is not None:
        data = np.memmap(path, dtype, "r", offset, shape)
    else:
        store = tifffile.imread(path, aszarr=True, series=number, level=0, **options)
        data = zarr.open(store, mode="r")
    shown = None if palette is None else _brightness(data, palette)
    named = axes if len(set(axes)) == len(axes) else None
    return Stored(
        data if shown is None else shown,
        named,
        np.array(sizes),
        blurs=blurs,
        channels=("red", "green", "blue") if "S" in series.axes else tuple(names),
        scenes=numbered(count),
        had_palette=shown is not None,
    )


def _brightness(data: Any, palette: Any) -> Any:
    """Return the brightness of the colours, or None if their numbers are the intensities.

    ImageJ saves a lookup table as a palette too. Only an arbitrary order of colours makes the
    numbers rougher than what they show.
    """
    import dask.array

    greys = (palette.sum(axis=0) // (3 * 256)).astype(np.uint8)
    plane = np.asarray(data[(*(count // 2 for count in data.shape[:-2]), slice(1000), slice(1000))])
    numbers, shown = (
        np.var(np.diff(values.astype(float))) / (np.var(values) + 1e-9)
        for values in (plane, greys[plane])
    )
    if not 0 < shown < 0.5 * numbers:
        return None
    lazy: Any = dask.array
    return lazy.asarray(data).map_blocks(greys.take, dtype=np.uint8)


def _imagej_sizes(tags: Any, notes: dict[str, Any]) -> list[float]:
    steps = []
    for name in ("XResolution", "YResolution"):
        ratio = tags.valueof(name)  # pixels, and the units that they span
        is_ratio = isinstance(ratio, tuple) and len(ratio) == 2 and ratio[0]
        steps.append(ratio[1] / ratio[0] if is_ratio else None)
    # ImageJ leaves out a spacing of 1, but so do programs that do not know it.
    return [
        size_in(step, notes.get(f"{axis}unit", notes.get("unit")))
        for axis, step in zip("xyz", (*steps, notes.get("spacing")), strict=True)
    ]


def _check_imagej_planes(path: Path, file: Any, notes: dict[str, Any]) -> None:
    """tifffile reads the first plane of a stack that is cut off as a flat image."""
    promised = notes.get("images")
    found = sum(series.size for series in file.series) // file.pages.first.size
    if isinstance(promised, int) and found * file.pages.first.samplesperpixel < promised:
        warn(
            "planes_cut_off",
            "only {found} of its {promised} planes were found; the file may be cut off",
            about=path,
            found=found,
            promised=promised,
        )


def _check_ome_planes(path: Path, series: Any, pixels: dict[str, str]) -> None:
    """tifffile fills in for absent planes, and passes over metadata that does not fit."""
    if series.kind == "ome":
        if absent := sum(page is None for page in series.pages):
            warn(
                "planes_missing",
                "{count} of its {total} planes are missing, and are treated as black; put all "
                "the image's files in one folder, under their original names",
                about=path,
                count=absent,
                total=len(series.pages),
            )
    elif series.kind == "generic" and any(pixels.get(f"Size{a}", "1") != "1" for a in "ZCT"):
        warn(
            "mismatched_metadata",
            "its OME metadata does not match its TIFF pages, so {outcome}",
            about=path,
            outcome=ome.UNDESCRIBED,
        )
