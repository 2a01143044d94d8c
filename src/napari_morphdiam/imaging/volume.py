"""An image with its place in micrometres, read a small block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.chunk_cache import with_chunk_cache
from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.image_link import ImageLink

# Voxels along x, y and z. Places in one tile are read together.
_TILE, _MOST_AT_ONCE = (256, 256, 64), 400
_EXTRA_AXES = {"c": "channel", "t": "time"}


@dataclass(frozen=True)
class Volume:
    """`axes` has a letter per axis of `data`, and `fixed` the index on each but z, y and x.

    `voxel` and `origin`, the middle of the first voxel, are in µm along x, y and z. A flat image
    has one slice, which every z falls in. `blur` is the full width at half maximum that the
    objective allows, if the file names it.
    """

    data: Any
    axes: str
    fixed: tuple[int, ...]
    voxel: Floats
    origin: Floats
    name: str
    blur: float | None = None
    path: Path | None = None
    scene: int | None = None

    def link(self) -> ImageLink | None:
        """Return what a cell keeps of its image, if that is a file."""
        if self.path is None:
            return None
        pairs = zip(self.axes, self.fixed, self.data.shape, strict=True)
        fixed = {axis: index for axis, index, count in pairs if count > 1}
        voxel, origin = tuple(self.voxel.tolist()), tuple(self.origin.tolist())
        part = fixed.get("c"), fixed.get("t"), self.scene
        return ImageLink(self.path, voxel, origin, self.axes, *part)

    def cached(self) -> "Volume":
        """Cache the chunks for one pass of many small reads, by one thread."""
        return replace(
            self, data=with_chunk_cache(self.data, [axis in "xyz" for axis in self.axes])
        )

    @property
    def shape(self) -> Ints:
        sizes = dict(zip(self.axes, self.data.shape, strict=True))
        return np.array([sizes.get(axis, 1) for axis in "xyz"])

    @property
    def is_flat(self) -> bool:
        return bool(self.shape[2] == 1)

    @property
    def pixel(self) -> float:
        return float(self.voxel[:2].mean())

    def indices(self, xyz: Floats) -> Floats:
        return np.asarray((xyz - self.origin) / self.voxel * (1, 1, not self.is_flat))

    def holds(self, xyz: Floats) -> Mask:
        return np.asarray((abs(self.indices(xyz) - (self.shape - 1) / 2) <= self.shape / 2).all(-1))

    def block(self, low: Floats, high: Floats) -> tuple[NDArray[Any], Ints]:
        """Return the voxels about these indices, in x, y, z order, and the index of the first."""
        values, first = self.raw_block(low, high)
        is_whole = values.dtype.kind in "iu"
        return values if is_whole else np.nan_to_num(values, posinf=0, neginf=0), first

    def raw_block(self, low: Floats, high: Floats) -> tuple[NDArray[Any], Ints]:
        """Read as `block` does, but keep NaN and infinity."""
        first = np.floor(low).clip(0, self.shape - 1).astype(int)
        last = np.ceil(high).clip(0, self.shape - 1).astype(int)
        spans = {axis: slice(int(first[i]), int(last[i]) + 1) for i, axis in enumerate("xyz")}
        key = tuple(spans.get(axis, at) for axis, at in zip(self.axes, self.fixed, strict=True))
        try:
            values = np.asarray(self.data[key])
        except MemoryError:
            raise MorphdiamError(
                f"{self.name}: the image is too large to fit in memory; crop it"
            ) from None
        except MorphdiamError:
            raise
        except (OSError, ValueError, LookupError, RuntimeError) as failure:
            raise MorphdiamError(
                f"{self.name}: part of the image cannot be read ({failure})"
            ) from None
        if values.dtype.kind not in "iu":
            values = values.astype(np.float32, copy=False)
        order = [axis for axis in self.axes if axis in spans]
        if "z" not in order:
            values, order = values[..., None], [*order, "z"]
        return values.transpose([order.index(axis) for axis in "xyz"]), first

    def around(self, xyz: Floats) -> tuple[NDArray[Any], Floats]:
        """Return the block that holds these places, and their indices in it, with x, y, z first."""
        indices = np.moveaxis(self.indices(xyz), -1, 0).copy()
        flat = indices.reshape(3, -1)
        values, first = self.block(flat.min(axis=1), flat.max(axis=1))
        flat -= first[:, None]
        return values, indices

    def sample(self, xyz: Floats) -> Floats:
        """The places must lie close together."""
        return interpolated(*self.around(xyz))

    def neighbourhoods(self, xyz: Floats, *, most: int = _MOST_AT_ONCE) -> Iterator[Ints]:
        """Yield the rows of `xyz`, in groups that lie close together."""
        places = self.indices(xyz) // _TILE
        # Neighbouring tiles come one after another, so that their chunks are still at hand.
        _, tiles = np.unique(np.c_[places // 4, places // 2, places], axis=0, return_inverse=True)
        order = np.argsort(tiles, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            for start in range(0, len(rows), most):
                yield rows[start : start + most]


def interpolated(values: NDArray[Any], indices: Floats, *, order: int = 1) -> Floats:
    from scipy.ndimage import map_coordinates

    sample: Any = map_coordinates
    return np.asarray(sample(values, indices, output=float, order=order, mode="nearest"))


def volume_of(
    data: Any,
    *,
    name: str,
    voxel: Floats,
    origin: Floats,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    blur: float | None = None,
) -> Volume:
    """Refuse, with a question, whatever is not known. `voxel` is NaN where it is not."""
    shape = tuple(data.shape)
    if np.dtype(data.dtype).kind not in "biuf":
        raise MorphdiamError(
            f"{name}: pixel values of type {data.dtype} cannot be read as brightness"
        )
    axes = (axes or _default_axes(shape, name)).lower()
    if len(axes) != len(shape) or len(set(axes)) < len(axes) or not {"x", "y"} <= set(axes):
        raise MorphdiamError(
            f"{name}: the axes {axes!r} do not fit its shape {shape}; give one letter per axis, as "
            "in czyx"
        )
    chosen, fixed = {"c": channel, "t": time}, []
    for axis, index in chosen.items():
        if index and axis not in axes:
            raise MorphdiamError(f"{name}: its axes are {axes}, so it has no {_EXTRA_AXES[axis]}")
    for axis, size in zip(axes, shape, strict=True):
        index = chosen.get(axis) if size > 1 or chosen.get(axis) else 0
        if axis not in "xyz" and (index is None or not 0 <= index < size):
            if axis not in _EXTRA_AXES:
                raise MorphdiamError(f"{name}: what is its axis {axis!r}? Use x, y, z, c and t")
            kind = _EXTRA_AXES[axis]
            text = (
                "which {kind} shows the cell? Choose a {kind} from 0 to {last}, or name the axes "
                "if they are not {axes}"
            )
            raise refused("unknown_channel", text, about=name, kind=kind, last=size - 1, axes=axes)
        fixed.append(index or 0)
    volume = Volume(data, axes, tuple(fixed), np.nan_to_num(voxel, nan=1), origin, name, blur)
    if np.isnan(voxel[: 2 if volume.is_flat else 3]).any():
        what = "how far apart are its slices" if voxel[0] > 0 else "how large are its voxels"
        text = "{what}? Give the voxel size in µm, as X,Y,Z"
        raise refused("unknown_voxel_size", text, about=name, what=what)
    return volume


def _default_axes(shape: tuple[int, ...], name: str) -> str:
    if len(shape) >= 3 and shape[-1] <= 4:
        return "tzyxc"[-len(shape) :]
    if not 2 <= len(shape) <= 5:
        raise MorphdiamError(
            f"{name}: an image must have 2 to 5 axes, but this one has the shape {shape}"
        )
    if len(shape) > 3 and max(shape[:-3]) > 1:
        text = (
            "which axis of {shape} is which? Name the axes, as in czyx or tzcyx, and choose a "
            "channel or time"
        )
        raise refused("unknown_axes", text, about=name, shape=shape)
    return "tczyx"[-len(shape) :]
