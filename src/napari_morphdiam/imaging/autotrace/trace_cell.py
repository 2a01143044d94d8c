"""`trace_cell`: a whole arbor from its root, or from the soma that it finds."""

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.imaging.autotrace.candidates import DEFAULT_CONFIDENCE
from napari_morphdiam.imaging.autotrace.tracer import Tracer
from napari_morphdiam.imaging.files import Image, as_volume, listed
from napari_morphdiam.imaging.skeleton import is_mask, skeleton_from
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import VoxelSize


def trace_cell(
    image: Image,
    *,
    root: ArrayLike | None = None,
    tips: ArrayLike | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    dark: bool | None = None,
    probability_map: bool = False,
    label: int | None = None,
    keep_spines: bool = False,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
    progress: Progress = ignore_progress,
) -> Morphology:
    """Trace a whole cell in an image, or skeletonise a mask. Use `measure` for the diameters.

    Parameters
    ----------
    root
        The position where the tracing starts, as x, y, z in µm. The default is the most prominent
        soma or, with a warning, the end of what looks like the trunk.
    tips
        The positions of terminal tips, as rows of x, y, z in µm. Only the paths to these tips are
        traced.
    confidence
        Branches whose confidence (0 to 1) is below this value are omitted.
    dark
        Whether the neurites are darker than the background. By default it is detected.
    probability_map
        Whether the image is another program's probability that each voxel is neurite. It is then
        used in place of the tracer's own.
    label
        The cell's value in a mask that has several labels.
    keep_spines
        Whether the short side branches of a spiny cell are kept. By default they are omitted.
    voxel_size, axes, channel, time, scene
        As for `measure`.
    """
    volume = as_volume(
        image, voxel_size=voxel_size, axes=axes, channel=channel, time=time, scene=scene
    )
    _check(confidence)
    start = None if root is None else _points(volume, root, "the root", most=1)[0]
    ends = None if tips is None else _points(volume, tips, "a tip")
    if label is not None or (ends is None and not probability_map and is_mask(volume)):
        return skeleton_from(volume, start, label, keep_spines).with_provenance(image=volume.link())
    tracer = Tracer.of(volume, start, dark=dark, is_probability=probability_map, progress=progress)
    if start is None and not tracer.somata:
        start = tracer.guessed_root()
    arbor = tracer.arbor(start, ends, keep_spines=keep_spines, progress=part_of(progress, 0.7, 1))
    return arbor.reported(confidence).with_provenance(image=volume.link())


def trace_cells(
    image: Image,
    *,
    confidence: float = DEFAULT_CONFIDENCE,
    dark: bool | None = None,
    probability_map: bool = False,
    keep_spines: bool = False,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    scene: int | None = None,
    progress: Progress = ignore_progress,
) -> list[Morphology]:
    """Trace every cell whose soma is in the image, and return them, the most prominent first.

    Each neurite goes to the soma that it connects to best. The options are as for `trace_cell`.
    """
    volume = as_volume(
        image, voxel_size=voxel_size, axes=axes, channel=channel, time=time, scene=scene
    )
    _check(confidence)
    tracer = Tracer.of(volume, None, dark=dark, is_probability=probability_map, progress=progress)
    cells, somata = [], tracer.cell_bodies()
    for done, soma in enumerate(somata):
        progress(0.7 + 0.3 * done / len(somata), "Following the branches")
        arbor = tracer.arbor(soma.centre, neighbours=somata, keep_spines=keep_spines)
        cell = arbor.reported(confidence, name=f"traced_{done + 1}")
        cells.append(cell.with_provenance(image=volume.link()))
    return cells


def _check(confidence: float) -> None:
    if not 0 <= confidence <= 1:
        raise MorphdiamError(f"the confidence must be from 0 to 1, not {confidence:g}")


def _points(volume: Volume, given: ArrayLike, what: str, most: int | None = None) -> Floats:
    try:
        points = np.atleast_2d(np.array(given, dtype=float))
    except (ValueError, TypeError):
        points = np.empty((0, 0))
    if volume.is_flat and points.shape[1] in (2, 3):
        points = np.c_[points[:, :2], np.full(len(points), volume.origin[2])]
    is_few = 0 < len(points) <= (most or len(points))
    if points.shape[1:] != (3,) or not is_few or not np.isfinite(points).all():
        raise MorphdiamError(f"{what} needs three numbers: x, y and z in µm")
    for point in points[~volume.holds(points)][:1]:
        far = volume.origin + volume.voxel * (volume.shape - 1)
        raise MorphdiamError(
            f"{volume.name}: {what}, at ({listed(point)}), is outside the image, which runs from "
            f"({listed(volume.origin)}) to ({listed(far)}); give x, y and z in µm"
        )
    return points
