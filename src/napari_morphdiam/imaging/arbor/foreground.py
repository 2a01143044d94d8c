"""The voxels that stand out from the background, gathered block by block.

They are about a hundredth of a stack, so everything after this works on a list of them.
"""

import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.arbor import filters
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.machine import cores, free_memory
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress
from napari_morphdiam.tree.arrays import Floats, Ints

# Micrometres along x, y and z. Finer voxels are binned to about this, since they add only noise.
_FINE_ENOUGH = np.array([0.3, 0.3, 0.8])
# The rest is in binned voxels. A microscope blurs more in z, where it also samples more coarsely.
_SHARP, _BROAD = np.array([0.8, 0.8, 0.5]), np.array([2.0, 2.0, 1.2])
_NEIGHBOURHOOD, _TILE = (2, 2, 1), 8
_BLOCK, _RIM = np.array([512, 512, 48]), np.array([10, 10, 5])
# The background is level over this many µm, or pixels if that is more.
_LEVEL, _LEVEL_PIXELS = 30.0, 48
_MOST_READ, _STRIP, _THREADS = 40_000_000, 80, 4
# A voxel stands out at this many deviations of the noise, and this share of the usual light.
_DEVIATIONS, _FAINTEST = 3.5, 0.006
#: A voxel is on a ridge if it has this share of the most light in its neighbourhood.
ON_RIDGE = 0.8
#: Micrometres: the side of the square that is bright throughout in a soma and in no neurite.
SOMA_CORE, _TRUNK = 4.0, 15.0
_BYTES_PER_VOXEL, _FEWEST = 900, 20


@dataclass(frozen=True)
class Foreground:
    """A row per voxel.

    Attributes
    ----------
    light, height
        Above the background: lightly smoothed; and with a broad part that domes a saturated top.
    centring
        Its height over the greatest nearby, which is 1 in the middle of any neurite.
    body
        The least light in a square of `SOMA_CORE` about it.
    threshold, usual
        The light that stands out from the noise, and that of the image's usual neurite.
    """

    indices: Ints
    light: Floats
    height: Floats
    centring: Floats
    body: Floats
    voxel: Floats
    origin: Floats
    shape: Ints
    threshold: float
    usual: float

    def __len__(self) -> int:
        return len(self.light)

    @cached_property
    def xyz(self) -> Floats:
        return np.asarray(self.origin + self.indices * self.voxel)

    @property
    def is_flat(self) -> bool:
        return bool(self.shape[2] == 1)

    def is_at_edge(self, xyz: Floats) -> bool:
        """Of the image, in x or y."""
        place = ((xyz - self.origin) / self.voxel)[:2]
        return bool(np.minimum(place, self.shape[:2] - 1 - place).min() < _RIM[2])

    @property
    def pixel(self) -> float:
        return float(self.voxel[:2].mean())

    @cached_property
    def index(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.xyz, balanced_tree=False, compact_nodes=False)

    @cached_property
    def _tiles(self) -> tuple[Ints, Ints, NDArray[np.int32]]:
        """A table of tiles, and for each that is not empty, the rows of its voxels."""
        corner = self.indices.min(axis=0) - _TILE
        places, within = np.divmod(self.indices - corner, _TILE)
        table = np.zeros(places.max(axis=0) + 2, dtype=np.int64)
        table[tuple(places.T)] = 1
        table[table > 0] = np.arange(1, np.count_nonzero(table) + 1)
        rows = np.full((table.max() + 1, _TILE, _TILE, _TILE), -1, dtype=np.int32)
        rows[(table[tuple(places.T)], *within.T)] = np.arange(len(self))
        return corner, table, rows

    def rows_at(self, indices: Ints) -> Ints:
        """For x, y and z along the last axis; -1 in the background."""
        corner, table, rows = self._tiles
        x, y, z = (indices[..., axis] - corner[axis] for axis in range(3))
        tiles = np.ravel_multi_index((x >> 3, y >> 3, z >> 3), table.shape, mode="clip")
        return np.asarray(rows.take(table.take(tiles) << 9 | (x & 7) << 6 | (y & 7) << 3 | z & 7))

    @cached_property
    def _light_or_none(self) -> Floats:
        return np.append(self.light, 0)

    def sample(self, xyz: Floats) -> Floats:
        """The light, interpolated, which is 0 in the background."""
        places = (xyz - self.origin) / self.voxel * (1, 1, not self.is_flat)
        low = np.floor(places)
        corners = self._light_or_none[self.rows_at(low.astype(int)[..., None, :] + _CORNERS)]
        values, parts = corners.reshape(*corners.shape[:-1], 2, 2, 2), places - low
        for axis in (2, 1, 0):
            part = parts[(..., axis, *[None] * axis)]
            values = values[..., 0] + part * (values[..., 1] - values[..., 0])
        return np.asarray(values)

    @cached_property
    def depth(self) -> float:
        """How many times as deep as wide the usual neurite looks."""
        rows = np.flatnonzero((self.centring > 0.98) & (abs(self.light / self.usual - 1) < 0.5))
        rows = rows[:: 1 + len(rows) // 100]
        if self.is_flat or not len(rows):
            return 1.0
        lines = np.array([(1, 0, 0), (0.71, 0.71, 0), (0, 1, 0), (-0.71, 0.71, 0), (0, 0, 1)])
        along = np.linspace(-1, 1, 61)[:, None] * 4 * self.voxel.max()
        light = self.sample(self.xyz[rows, None, None] + lines[:, None] * along)
        widths = (light > self.light[rows, None, None] / 2).sum(axis=2)
        return float(np.clip(np.median(widths[:, -1] / widths[:, :-1].min(axis=1)), 1, 4))

    @property
    def has_neurites(self) -> bool:
        """Noise alone passes the threshold here and there, but only just."""
        return bool((self.light > 1.6 * self.threshold).sum() > _FEWEST)

    def without_glare_of(self, balls: list[tuple[Floats, float]]) -> "Foreground":
        """With the usual light taken away from these somata and the trunks that leave them."""
        is_far = np.ones(len(self), dtype=bool)
        for centre, radius in balls:
            is_far &= np.linalg.norm(self.xyz - centre, axis=1) > 1.5 * radius + _TRUNK
        if is_far.all() or is_far.sum() < _FEWEST:
            return self
        columns = (self.light[is_far], self.height[is_far], self.centring[is_far])
        return dataclasses.replace(self, usual=_usual_light(*columns, self.threshold))

    def nearest_among(self, rows: Ints, xyz: Floats) -> int:
        """The brightest nearby if it is one of these, or else the nearest of them."""
        bright = self.nearest_bright(xyz, 2 * self.voxel.max())
        if bright is not None and bright in rows:
            return bright
        return int(rows[np.linalg.norm(self.xyz[rows] - xyz, axis=1).argmin()])

    def nearest_bright(self, xyz: Floats, reach: float) -> int | None:
        """The voxel that a click means: bright, and as near as can be."""
        rows = np.array(self.index.query_ball_point(xyz, reach), dtype=int)
        if not len(rows):
            return None
        apart = np.linalg.norm((self.xyz[rows] - xyz) / self.voxel, axis=1)
        return int(rows[np.argmax(np.log(self.height[rows]) - apart**2 / 6)])


_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def foreground_of(
    volume: Volume,
    *,
    dark: bool,
    box: tuple[Floats, Floats] | None = None,
    progress: Progress = ignore_progress,
) -> Foreground | None:
    """Of the whole image, or of a box in µm, which gets no `body`. None if nothing stands out."""
    bins = np.clip(np.round(_FINE_ENOUGH / volume.voxel - 0.15), 1, volume.shape).astype(int)
    voxel, shape = volume.voxel * bins, volume.shape // bins
    low, high = np.zeros(3, dtype=int), shape
    if box is not None:
        low = np.clip(volume.indices(box[0]) // bins, 0, shape - 1).astype(int)
        high = np.clip(volume.indices(box[1]) // bins + 1, low + 1, shape).astype(int)
    size = _BLOCK.copy()
    while np.minimum(size, high - low).prod() * bins.prod() > _MOST_READ and size[0] > 128:
        size[:2] //= 2
    # Blocks of equal size, so that none is a sliver with too little background.
    counts = np.ceil((high - low) / (1.3 * size)).astype(int)
    edges = [
        np.linspace(a, b, n + 1).astype(int) for a, b, n in zip(low, high, counts, strict=True)
    ]
    parts, thresholds, room = [], [], free_memory() // _BYTES_PER_VOXEL
    for done, place in enumerate(np.ndindex(*counts)):
        progress(done / counts.prod(), "Reading the image")
        start, stop = (
            np.array([e[i + d] for e, i in zip(edges, place, strict=True)]) for d in (0, 1)
        )
        first, last = np.maximum(start - _RIM, 0), np.minimum(stop + _RIM, shape)
        block = volume.block(first * bins, last * bins - 1)[0].astype(np.float32)
        if dark:
            np.negative(block, out=block)
        filters.mend_hot_pixels(block)
        block = _binned(block, bins)
        inner = tuple(map(slice, start - first, stop - first))
        if found := _in_block(block, inner, voxel, with_somata=box is None):
            parts.append((found[0] + first, *found[1:-1]))
            thresholds.append(np.full(len(found[0]), found[-1], dtype=np.float32))
            if (room := room - len(found[0])) < 0:
                raise MorphdiamError(
                    f"{volume.name}: the image has too many bright voxels to trace in the free "
                    "memory; crop it to the cell"
                )
    if not parts:
        return None
    indices, light, height, centring, body = map(np.concatenate, zip(*parts, strict=True))
    noise = np.concatenate(thresholds)
    usual = _usual_light(light, height, centring, noise)
    kept = light > _FAINTEST * usual
    threshold = max(_weighted_median(noise[kept], light[kept]), _FAINTEST * usual)
    return Foreground(
        indices=indices[kept],
        light=light[kept],
        height=height[kept],
        centring=centring[kept],
        body=body[kept],
        voxel=voxel,
        origin=volume.origin + volume.voxel * (bins - 1) / 2,
        threshold=threshold,
        usual=usual,
        shape=shape,
    )


def _usual_light(light: Floats, height: Floats, centring: Floats, noise: Any) -> float:
    # A soma has many voxels that are as bright as their neighbours, but they are on no thin ridge.
    on_ridge = (centring > 0.95) & (height < 1.36 * light)
    if not on_ridge.any():
        on_ridge = centring > 0
    # Weighted by the light, since specks of noise can far outnumber the neurites' voxels.
    weights = (light - noise) * np.minimum(light, 0.15 * np.percentile(light[on_ridge], 99.9))
    return _weighted_median(light[on_ridge], weights[on_ridge].clip(1e-30))


def _weighted_median(values: NDArray[Any], weights: Floats) -> float:
    order = np.argsort(values)
    reached = np.cumsum(weights[order], dtype=float)
    return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])


def _binned(values: NDArray[np.float32], bins: Ints) -> NDArray[np.float32]:
    for axis, size in enumerate(bins):
        if size > 1:
            parts = (values[(*[slice(None)] * axis, slice(i, None, size))] for i in range(size))
            values = sum(parts) / np.float32(size)  # type: ignore[assignment]
    return values


def _in_block(
    block: NDArray[Any], inner: tuple[slice, ...], voxel: Floats, *, with_somata: bool
) -> Any:
    if block.min() == block.max():
        return None
    light = filters.blurred(block, _SHARP)
    light -= _background(light, max(_LEVEL / voxel[0], _LEVEL_PIXELS))
    below, middle, above = np.percentile(light[::3, ::3], (16, 50, 84))
    # The upper side may hold many neurites, and the lower is missing if the background is clipped.
    noise = np.clip(2 * (middle - below), 0.5 * (above - middle), above - middle)
    threshold = max(_DEVIATIONS * noise, light.max() * 1e-3)
    is_lit = (light[inner] > threshold).T
    if not is_lit.any():
        return None
    places = np.column_stack(np.unravel_index(np.flatnonzero(is_lit), is_lit.shape)[::-1])
    places += [part.start for part in inner]

    def describe(lit: Ints) -> tuple[Any, ...]:
        first = (lit.min(axis=0) - _RIM).clip(0)
        part = np.asfortranarray(light[tuple(map(slice, first, lit.max(axis=0) + _RIM + 1))])
        at = tuple((lit - first).T)
        body = _body(part, at, voxel) if with_somata else np.zeros(len(lit), dtype=np.float32)
        return (lit, *_described(part, at), body)

    numbers = places[:, 0] // _STRIP  # the wider filters run only where there is light
    with ThreadPoolExecutor(min(cores(), _THREADS)) as pool:
        strips = list(pool.map(describe, (places[numbers == n] for n in np.unique(numbers))))
    return (*map(np.concatenate, zip(*strips, strict=True)), threshold)


def _described(light: NDArray[Any], lit: tuple[Ints, ...]) -> tuple[Floats, ...]:
    """The light, height and centring of these voxels."""
    height = light + 0.5 * filters.blurred(light, _BROAD).clip(0)
    return light[lit], height[lit], height[lit] / filters.greatest(height, _NEIGHBOURHOOD)[lit]


def _body(light: NDArray[Any], lit: tuple[Ints, ...], voxel: Floats) -> Any:
    from scipy.ndimage import minimum_filter

    # Every other voxel is enough for something so large.
    side = np.maximum(np.round(SOMA_CORE / voxel[:2] / 2), 3).astype(int)
    return minimum_filter(light[::2, ::2], (*side, 1))[lit[0] // 2, lit[1] // 2, lit[2]]


def _background(light: NDArray[Any], width: float) -> NDArray[Any]:
    """Medians of columns that are far wider than a neurite, interpolated; and a level per slice."""
    from scipy.ndimage import median_filter, zoom

    counts = np.maximum(np.array(light.shape[:2]) // width, 1).astype(int)
    sparse = light[::3, ::3]
    levels = np.zeros(light.shape[2], dtype=np.float32)
    if min(counts) >= 3:  # or a soma could fill most of a slice
        levels = np.median(sparse, axis=(0, 1))
    cells = [
        np.array_split(strip, counts[1], 1) for strip in np.array_split(sparse - levels, counts[0])
    ]
    medians = np.array([[np.median(cell) for cell in strip] for strip in cells])
    medians = np.minimum(medians, median_filter(medians, 3, mode="mirror"))  # a soma may fill one
    plane = zoom(
        medians, np.divide(light.shape[:2], counts), order=1, mode="nearest", grid_mode=True
    )
    return np.asarray(plane[..., None] + levels)


def is_dark(volume: Volume, near: Floats | None) -> bool:
    """Whether what stands out about this place, or the middle, is darker than the background."""
    from scipy.ndimage import uniform_filter

    middle = volume.shape / 2 if near is None else volume.indices(near)
    block = volume.block(middle - _BLOCK / 2, middle + _BLOCK / 2)[0].astype(np.float32)
    low, usual, high = np.percentile(uniform_filter(block, (3, 3, 1))[::2, ::2], (0.02, 50, 99.98))
    return bool(usual - low > 1.5 * (high - usual))
