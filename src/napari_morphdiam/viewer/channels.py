"""A layer that shows one channel of an image, so that what is seen is what is traced."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.imaging.files import open_image
from napari_morphdiam.imaging.formats.stored import Stored
from napari_morphdiam.imaging.volume import volume_of
from napari_morphdiam.viewer.camera import SEE_THROUGH
from napari_morphdiam.viewer.layers import Layer, LayerData

#: The metadata key of such a layer, and the name of our reader.
PART, READER = "morphdiam_part_of", "napari-morphdiam"
#: Voxels up to which a stack is read at once, and is first shown as a projection.
SMALL = 150_000_000


@dataclass(frozen=True)
class Part:
    """One channel and time of `whole`. `source` says where that came from, for `record_of`."""

    whole: Stored
    source: dict[str, Any]
    channel: int = 0
    time: int = 0

    def __deepcopy__(self, memo: Any) -> "Part":
        return self

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.whole.axes or "", self.whole.data.shape, strict=False))

    @property
    def channel_names(self) -> list[str]:
        names = dict(enumerate(self.whole.channels))
        return [
            f"{n}: {names[n]}" if names.get(n) else str(n) for n in range(self.sizes.get("c", 1))
        ]

    @property
    def name(self) -> str:
        """The source's name, and whatever tells this part from the others."""
        scenes, words = self.whole.scenes, [self.source["name"]]
        words += [scenes[self.source.get("scene") or 0]] if len(scenes) > 1 else []
        words += [f"channel {self.channel}"] * (self.sizes.get("c", 1) > 1)
        return ", ".join(words + [f"time {self.time}"] * (self.sizes.get("t", 1) > 1))

    def lazy_data(self) -> Any:
        """The data are in z, y, x order, or y, x if it is flat.

        Refuses if the axes are not known.
        """
        import dask.array

        unit: dict[str, Any] = {"voxel": np.ones(3), "origin": np.zeros(3), "axes": self.whole.axes}
        name, data = self.source["name"], self.whole.data
        volume = volume_of(data, name=name, channel=self.channel, time=self.time, **unit)
        kept = "yx" if volume.is_flat else "zyx"
        pairs = zip(volume.axes, volume.fixed, strict=True)
        key = tuple(slice(None) if axis in kept else index for axis, index in pairs)
        left = [axis for axis in volume.axes if axis in kept]
        if not isinstance(data, np.ndarray | dask.array.Array):
            from_array: Any = dask.array.from_array
            data = from_array(data, getattr(data, "chunks", None) or "auto", name=False)
        return data[key].transpose([left.index(axis) for axis in kept])

    def data(self) -> Any:
        return np.asarray(lazy) if (lazy := self.lazy_data()).size <= SMALL else lazy

    def layer_data(self) -> LayerData:
        data, voxel, origin = self.data(), self.whole.voxel, self.whole.origin
        state: dict[str, Any] = {"name": self.name, "rgb": False, "metadata": {PART: self}}
        state["axis_labels"] = tuple("zyx"[-data.ndim :])
        if np.isfinite(voxel[: data.ndim]).all():
            state["scale"], state["translate"] = (v[: data.ndim][::-1] for v in (voxel, origin))
            state["units"] = ("um",) * data.ndim
        if data.ndim > 2 and data.size <= SMALL:
            state["metadata"][SEE_THROUGH], state["projection_mode"] = True, "max"
        return data, state, "image"


def part_in(layer: Layer) -> Part | None:
    part: Part | None = layer.metadata.get(PART)
    return part


def read_part(path: Path, scene: int | None = None, axes: str | None = None) -> Part:
    """Return the first channel of a file or, of a colour picture, the most varied."""
    whole = open_image(path, scene or 0)
    whole = dataclasses.replace(whole, axes=axes or whole.axes or "tczyx"[-whole.data.ndim :])
    source = {"name": path.name if path.is_dir() else path.stem, "path": str(path.absolute())}
    shape = list(map(int, whole.data.shape))
    return likeliest(Part(whole, source | {"reader": READER, "shape": shape, "scene": scene}))


def likeliest(part: Part) -> Part:
    """The first colour of a picture is often empty."""
    if not (part.whole.axes or "").endswith("c"):
        return part
    data = part.whole.data
    middle = data[(*(count // 2 for count in data.shape[:-3]), slice(None), slice(None))]
    return dataclasses.replace(part, channel=int(np.std(np.asarray(middle), (0, 1)).argmax()))


def show_part(layer: Layer, part: Part) -> None:
    """Show another channel or time, in the same place."""
    layer.data, layer.metadata[PART], layer.name = part.data(), part, part.name
    layer.reset_contrast_limits_range()
    layer.reset_contrast_limits("data" if layer.data.size <= SMALL else "slice")
