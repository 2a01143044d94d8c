"""Units of length: their names, converting a cell, and noticing that one is not in micrometres."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from napari_morphdiam.messages import Message, MorphdiamError, refused
from napari_morphdiam.notes import Topic
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import SOMA, Morphology
from napari_morphdiam.tree.soma import with_same_diameter_steps

VoxelSize = float | Sequence[float] | str

_UNITS = {
    r"nm|nanomet(er|re)s?": 1e-3,
    r"[uµμ]m|microns?|micromet(er|re)s?": 1.0,
    r"mm|millimet(er|re)s?": 1e3,
    r"cm|centimet(er|re)s?": 1e4,
    r"m|met(er|re)s?": 1e6,
}
#: The codes of steps. A cell that was traced here starts with one of the last two.
CONVERTED, TRACED, SKELETONISED = "converted", "traced", "skeletonised"
TRACED_STEP = Message(TRACED, "traced in um on its image")
# Programs that save voxel coordinates, by what they put in the header.
_VOXEL_TOOLS = re.compile(r"neutu|vaa3d|terafly|\Aname.*\ncomment", re.I)
_VOXEL_UNITS = re.compile(r"units?\W+(voxel|pixel)", re.I)
# Micrometres. No neurite has so large a usual step or radius, and no traced cell is beyond these.
_LONGEST_STEP, _THICKEST_RADIUS = 1500.0, 10.0
_SMALLEST_CELL, _LARGEST_CELL = 3.0, 40_000.0
_TOO_MANY_FOR_CHANCE = 50
# Micrometres. Each of these is rare but possible: a soma's radius, the usual radius and step, and
# an extent beyond a mouse's brain.
_RARE_SOMA, _RARE_RADIUS, _RARE_STEP, _RARE_EXTENT = 100.0, 5.0, 20.0, 14_000.0
# No tracer finds a tenth of the radii below this many voxels.
_SUBVOXEL = 0.4


def micrometres_in(unit: str) -> float | None:
    name = unit.strip().lower()
    return next((size for pattern, size in _UNITS.items() if re.fullmatch(pattern, name)), None)


def is_standardised(comments: Sequence[str]) -> bool:
    """Return whether the header is NeuroMorpho.Org's, whose coordinates are final and in
    micrometres.
    """
    return any(re.search("StdSwc|SOMA_AREA", comment, re.IGNORECASE) for comment in comments)


def is_known_in_micrometres(cell: Morphology) -> bool:
    """Return whether its header or its past says so. Most files say nothing of their units."""
    provenance = cell.provenance
    return (
        set(provenance.file_unit) != {1}
        or bool(cell.steps_coded(CONVERTED) or cell.steps_coded(TRACED))
        or is_standardised(provenance.comments[:20])
    )


def is_surely_not_in_pixels(cell: Morphology) -> bool:
    """Giving um as the unit also serves just to quieten the warning on a tracing in pixels."""
    is_as_filed = any(step.fields.get("unit") == [1, 1, 1] for step in cell.steps_coded(CONVERTED))
    return is_known_in_micrometres(cell) and not is_as_filed


def unit_size(units: str | None, voxel_size: VoxelSize | None) -> Floats | None:
    """Return micrometres per unit along x, y and z. A voxel size is in `units`, or else in µm."""
    if units is None and voxel_size is None:
        return None
    if (size := micrometres_in(units or "um")) is None:
        raise MorphdiamError(f"unknown units {units!r}; choose from nm, um, mm, m")
    given: object = 1 if voxel_size is None else voxel_size
    try:
        parts = re.split(r"[\s,x×]+", given.strip()) if isinstance(given, str) else given
        sizes = np.broadcast_to(np.array(parts, dtype=float), 3) * size
    except ValueError:
        sizes = np.zeros(3)
    if not ((sizes > 0) & (sizes < 1e7)).all():
        raise refused(
            "bad_voxel_size",
            "the voxel size {given!r} is not one positive number, or three for x, y and z; write "
            "it as 0.5,0.5,2",
            given=voxel_size,
        )
    return np.asarray(sizes)


def rescaled(cell: Morphology, factors: Floats) -> Morphology:
    """Return positions times the x, y and z factors. Radii were measured in the xy plane."""
    if (factors == 1).all():
        return cell
    if not (np.isfinite(factors) & (factors > 0) & (factors < 1e9)).all():
        raise MorphdiamError("its unit of length is not a usable size; correct it", about=cell.name)
    unit = tuple((factors * cell.provenance.file_unit).tolist())
    return dataclasses.replace(
        cell,
        xyz=with_same_diameter_steps(cell, cell.xyz * factors),
        radii=cell.radii * factors[:2].mean(),
        provenance=dataclasses.replace(cell.provenance, file_unit=unit),
    )


def converted(cell: Morphology, sizes: Floats) -> Morphology:
    """Return the cell if its file's numbers were in units of these sizes, whatever it was read
    with.
    """
    cell = rescaled(cell, 1 / np.array(cell.provenance.file_unit))
    listed = " x ".join(f"{size:g}" for size in sizes)
    text = f"converted to um from units of {listed} um"
    step = Message.literal(CONVERTED, text, unit=sizes.tolist())
    return rescaled(cell, sizes).with_step(step).with_notes(settled=Topic.UNITS)


def doubt_about_units(cell: Morphology) -> str | None:
    """Return which of the `SIGNS_OF_UNITS` suggests that the cell is not in micrometres."""
    if len(cell) < 3:
        return None
    probes = np.arange(1, len(cell), 1 + len(cell) // 500)  # enough, and quick for any size
    probes = probes[cell.parents[probes] >= 0]
    steps = np.linalg.norm(cell.xyz[probes] - cell.xyz[cell.parents[probes]], axis=1)
    radii = cell.radii[probes][cell.types[probes] != SOMA]
    extent = np.ptp(cell.xyz[np.r_[0, probes]], axis=0).max()
    if (
        extent > _LARGEST_CELL
        or (steps > _LONGEST_STEP).sum() > len(steps) / 2
        or (radii > _THICKEST_RADIUS).sum() > 0.75 * len(radii)
    ):
        return "too_large"
    if len(steps) > 10 and 0 < extent < _SMALLEST_CELL:
        return "too_small"
    if is_known_in_micrometres(cell):
        return None
    radii = radii[radii > 0]
    oddities = (
        (cell.radii[cell.types == SOMA] > _RARE_SOMA).any(),
        (radii > _RARE_RADIUS).sum() > len(radii) / 2,
        extent > _RARE_EXTENT,
        extent > _RARE_EXTENT and np.median(steps) > _RARE_STEP and cell.xyz[probes].min() > 0,
    )
    if sum(oddities) > 1:
        return "unusually_large"
    is_on_grid = (cell.xyz[probes] % 1 == 0).all() and (cell.xyz[probes] >= 0).all()
    fills_space = len(probes) >= _TOO_MANY_FOR_CHANCE and cell.xyz[probes, :2].all()
    header = "\n".join(cell.provenance.comments[:20])
    # Those programs also pass on cells that were converted, and those get centred or thin.
    is_centred = not cell.xyz[0].any() and (cell.xyz[probes] < 0).any()
    is_fine = (radii < _SUBVOXEL).sum() > len(radii) / 10 and np.ptp(radii) > 0
    is_told = _VOXEL_UNITS.search(header) or (
        _VOXEL_TOOLS.search(header) and not (is_centred or is_fine)
    )
    if (is_on_grid and fills_space) or is_told:
        return "seems_in_voxels"
    return None
