"""Where a layer's coordinates lie in micrometres, by its scale, translation, affine and units."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.scaling import micrometres_in

TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units")


def state_of(layer: Any) -> dict[str, Any]:
    return {key: getattr(layer, key) for key in TRANSFORMS}


def micrometres_per(unit: Any) -> float | None:
    """Return None for a pixel, or anything else that is no length."""
    return _length_named(str(unit))  # units of two pint registries cannot even be compared


_length_named = functools.cache(micrometres_in)


def frame_of(state: Mapping[str, Any]) -> Floats:
    """Return the 4 × 4 matrix from a layer's last axes, as x, y, z, to µm.

    A pixel counts as 1 µm.
    """
    count = len(scale := state.get("scale", (1, 1, 1)))
    whole = CompositeAffine(
        scale,
        state.get("translate", [0] * count),
        rotate=state.get("rotate"),
        shear=state.get("shear"),
    ).affine_matrix
    if (affine := state.get("affine")) is not None:
        whole = getattr(affine, "affine_matrix", affine) @ whole
    sizes = [micrometres_per(unit) or 1 for unit in state.get("units") or [None] * count]
    whole = np.diag([*sizes, 1]) @ whole
    spatial = min(count, 3)
    theirs, ours = [*range(count - 1, count - 1 - spatial, -1), count], [*range(spatial), 3]
    frame = np.eye(4)
    frame[np.ix_(ours, ours)] = whole[np.ix_(theirs, theirs)]
    return frame


def layer_frame(layer: Any) -> Floats:
    return frame_of(state_of(layer))


def has_units(layer: Any) -> bool:
    return micrometres_per(layer.units[-1]) is not None


def is_calibrated(layer: Any) -> bool:
    """People often give the pixel size as the scale, in µm, and leave the units alone."""
    return has_units(layer) or not np.allclose(layer.scale[-2:], 1)


def voxel_and_origin(layer: Any) -> tuple[Floats, Floats]:
    frame = layer_frame(layer)
    voxel = frame.diagonal()[:3]
    if not np.allclose(frame[:3, :3], np.diag(abs(voxel))):
        raise MorphdiamError(
            f"layer {layer.name!r} is rotated, sheared or flipped; undo that, and transform the "
            "cell instead"
        )
    return voxel, frame[:3, 3]


def calibrate(layer: Any, voxel: Floats, origin: Floats) -> None:
    """Give a layer's last axes this voxel size and origin, in µm along x, y and z."""
    count = min(layer.ndim, len(voxel))
    layer.affine = np.eye(layer.ndim + 1)
    layer.scale = (*layer.scale[:-count], *voxel[count - 1 :: -1])
    layer.translate = (*layer.translate[:-count], *origin[count - 1 :: -1])
    layer.units = (*layer.units[:-count], *["um"] * count)
