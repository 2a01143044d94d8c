"""The voxels in which the network sees a centreline or a soma, gathered block by block.

They are about a hundredth of a stack, so everything after this works on a list of them.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.autotrace import network, parameters
from napari_morphdiam.imaging.autotrace.contrast import Contrast, contrast_of
from napari_morphdiam.imaging.autotrace.filters import Values
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.machine import cores, free_memory
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

MOST_VOXELS = 20_000_000_000
_MOST_READ, _THREADS, _BYTES_PER_VOXEL, _TILE = 40_000_000, 4, 900, 8
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


@dataclass(frozen=True)
class Foreground:
    """A row per voxel of the binned image.

    Attributes
    ----------
    centreline, soma
        The probabilities that the voxel lies on a neurite's centreline, and in a soma.
    radius
        That of its neurite, in µm.
    intensity, contrast
        Above the background: in grey levels, and in units of the noise.
    """

    indices: Ints
    centreline: Floats
    soma: Floats
    radius: Floats
    intensity: Floats
    contrast: Floats
    voxel: Floats
    origin: Floats
    shape: Ints

    def __len__(self) -> int:
        return len(self.indices)

    @cached_property
    def xyz(self) -> Floats:
        return np.asarray(self.origin + self.indices * self.voxel)

    @cached_property
    def probability(self) -> Floats:
        """The probability that the voxel is on a centreline or in a soma."""
        return np.asarray(np.minimum(self.centreline + self.soma, 1))

    @cached_property
    def typical_intensity(self) -> float:
        """The intensity of the brighter neurites, however many faint ones there are."""
        weights = self.centreline**4 * self.intensity + 1e-30
        return float(np.exp(np.average(np.log(self.intensity), weights=weights)))

    @property
    def is_flat(self) -> bool:
        return bool(self.shape[2] == 1)

    @property
    def pixel(self) -> float:
        return float(self.voxel[:2].mean())

    def pixels_from_edge(self, xyz: Floats) -> Floats:
        """Return the distance from the image's edge, in x or y."""
        places = ((xyz - self.origin) / self.voxel)[:, :2]
        return np.asarray(np.minimum(places, self.shape[:2] - 1 - places).min(axis=1))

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
        """The last axis has x, y and z. A voxel of the background gets -1."""
        corner, table, rows = self._tiles
        x, y, z = (indices[..., axis] - corner[axis] for axis in range(3))
        tiles = np.ravel_multi_index((x >> 3, y >> 3, z >> 3), table.shape, mode="clip")
        return np.asarray(rows.take(table.take(tiles) << 9 | (x & 7) << 6 | (y & 7) << 3 | z & 7))

    def sample(self, column: Floats, xyz: Floats) -> Floats:
        """Interpolate one of the columns, which is 0 in the background."""
        places = (xyz - self.origin) / self.voxel * (1, 1, not self.is_flat)
        low = np.floor(places)
        rows = self.rows_at(low.astype(int)[..., None, :] + _CORNERS)
        values, parts = (
            (column[rows] * (rows >= 0)).reshape(*rows.shape[:-1], 2, 2, 2),
            places - low,
        )
        for axis in (2, 1, 0):
            part = parts[(..., axis, *[None] * axis)]
            values = values[..., 0] + part * (values[..., 1] - values[..., 0])
        return np.asarray(values)

    def is_background(self, xyz: Floats) -> Mask:
        """Return whether each place lies outside every neurite and soma."""
        apart, rows = self.index.query(xyz)
        return np.asarray(apart > self.radius[rows] + self.voxel[: 3 - self.is_flat].max() / 2)

    def meant_by(self, xyz: Floats, among: Ints | None = None) -> int:
        """Return the row that a click means: likely, bright and near, above all in x and y."""
        rows = np.arange(len(self)) if among is None else among
        apart = (
            np.linalg.norm((self.xyz[rows] - xyz) / (1, 1, parameters.CLICK_DEPTH), axis=1)
            / self.pixel
        )
        appeal = np.log(self.probability[rows] ** 3 * np.sqrt(self.intensity[rows]))
        return int(rows[np.argmax(appeal - apart / parameters.CLICK_ERROR)])


def foreground_of(
    volume: Volume,
    *,
    dark: bool,
    is_probability: bool = False,
    box: tuple[Floats, Floats] | None = None,
    near: Floats | None = None,
    progress: Progress = ignore_progress,
) -> Foreground | None:
    """Search the whole image, or a box in µm. Return None if it shows no neurite or soma.

    The search starts `near` this place, or in the middle, where the cell's brightness is learnt.
    """
    bins = np.clip(np.round(parameters.FINEST_VOXEL / volume.voxel), 1, volume.shape).astype(int)
    voxel, shape = volume.voxel * bins, volume.shape // bins
    low, high = np.zeros(3, dtype=int), shape
    if box is not None:
        low = np.clip(volume.indices(box[0]) // bins, 0, shape - 1).astype(int)
        high = np.clip(volume.indices(box[1]) // bins + 1, low + 1, shape).astype(int)
    if (count := ((high - low) * bins).prod(dtype=float)) > MOST_VOXELS:
        raise MorphdiamError(
            f"{volume.name}: the image has {count / 1e9:,.0f} billion voxels, and at most "
            f"{MOST_VOXELS / 1e9:.0f} billion can be traced; crop it to the cell"
        )
    blocks, parts, room = _blocks(low, high, bins), [], free_memory() // _BYTES_PER_VOXEL
    middle, peak = (low + high) / 2 if near is None else volume.indices(near) / bins, 0.0
    blocks.sort(key=lambda corners: np.linalg.norm(corners.mean(axis=0) - middle))
    for done, (start, stop) in enumerate(blocks):
        progress(done / len(blocks), "Looking for neurites")
        first, last = (
            np.maximum(start - parameters.RIM, 0),
            np.minimum(stop + parameters.RIM, shape),
        )
        block = volume.raw_block(first * bins, last * bins - 1)[0]
        if is_probability:
            block = _as_probabilities(block, volume.name)
        if (contrast := contrast_of(block, bins, dark=dark, peak=peak)) is None:
            continue
        peak = contrast.peak
        indices, columns = _in_block(contrast, start - first, stop - first, is_probability)
        parts.append((indices + first, columns))
        if (room := room - len(indices)) < 0:
            raise MorphdiamError(
                f"{volume.name}: the image has too many neurites to trace in the free memory; "
                "crop it to the cell"
            )
    if not sum(len(indices) for indices, _ in parts):
        return None
    indices, columns = map(np.concatenate, zip(*parts, strict=True))
    centreline, soma, radius, intensity, over_noise = columns.T.astype(float, order="C")
    origin = volume.origin + volume.voxel * (bins - 1) / 2
    radius *= voxel[:2].mean()
    return Foreground(
        indices, centreline, soma, radius, intensity, over_noise, voxel, origin, shape
    )


def _as_probabilities(block: NDArray[Any], name: str) -> NDArray[Any]:
    """Whole numbers count from 0 to the largest of their type, or to 1 if none is larger."""
    if block.dtype.kind in "iu" and block.max() > 1:
        block = block / np.float32(np.iinfo(block.dtype).max)
    if (block < 0).any() or (block > 1.001).any():
        raise MorphdiamError(
            f"{name}: this is no probability map, since it has values outside 0 to 1"
        )
    return block


def _blocks(low: Ints, high: Ints, bins: Ints) -> list[Ints]:
    """Return the first and last corners of blocks of equal size, so that none is a sliver."""
    size = np.array(parameters.BLOCK)
    while np.minimum(size, high - low).prod() * bins.prod() > _MOST_READ and size[0] > 128:
        size[:2] //= 2
    counts = np.ceil((high - low) / (1.3 * size)).astype(int)
    return [
        low + (high - low) * np.add(place, [[0], [1]]) // counts for place in np.ndindex(*counts)
    ]


def _in_block(
    contrast: Contrast, start: Ints, stop: Ints, is_probability: bool
) -> tuple[Ints, Values]:
    """Return the indices of the foreground between these corners, and its columns."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(min(cores(), _THREADS)) as pool:
        work = partial(_in_slice, contrast, is_probability)
        indices, outputs = zip(*pool.map(work, range(start[2], stop[2])), strict=True)
    found, columns = np.concatenate(indices), np.concatenate(outputs)
    is_inside = ((found >= start) & (found < stop)).all(axis=1)
    over_noise = contrast.smooth[tuple(found[is_inside].T)].clip(0.5)
    return found[is_inside], np.c_[columns[is_inside], over_noise * contrast.unit, over_noise]


def _in_slice(contrast: Contrast, is_probability: bool, z: int) -> tuple[Ints, Values]:
    """Run the network around whatever stands out, so that empty background costs little."""
    from scipy.ndimage import binary_dilation, find_objects, label
    from scipy.special import expit

    side, (width, height, depth) = network.STRIDE, contrast.raw.shape
    lit = contrast.smooth[..., z] > parameters.WORTH_A_LOOK * max(contrast.noise, 0.1)
    for axis in (1, 0):
        lit = np.add.reduceat(lit, np.arange(0, lit.shape[axis], side), axis, dtype=np.uint16)
    regions = label(binary_dilation(lit >= parameters.LEAST_LIT, np.ones((3, 3), dtype=bool)))[0]
    slices = z + np.array(network.NEIGHBOURS)
    is_there = ((slices >= 0) & (slices < depth)).astype(np.float32)
    indices, columns = [np.empty((0, 3), dtype=int)], [np.empty((0, 3), dtype=np.float32)]
    for number, squares in enumerate(find_objects(regions), start=1):
        x, y = (slice(part.start * side, part.stop * side) for part in squares)
        seen = contrast.raw[x, y, slices.clip(0, depth - 1)]
        lacking = (0, max(x.stop - width, 0)), (0, max(y.stop - height, 0)), (0, 0)
        inputs = network.inputs_from(np.pad(seen, lacking, mode="symmetric"), is_there)
        outputs = network.outputs_for(inputs)[: len(seen), : seen.shape[1]]
        expit(outputs[..., :2], out=outputs[..., :2])
        if is_probability:  # the map says what is neurite, and the network only finds its middle
            given = (contrast.smooth[x, y, z] * contrast.unit).clip(0, 1)
            outputs[..., 0] = np.maximum(outputs[..., 0] * (given > 0.1), 0.4 * given)
        a, b = np.nonzero(
            np.maximum(outputs[..., 0], outputs[..., 1]) > parameters.LEAST_PROBABILITY
        )
        is_own = regions[squares][a // side, b // side] == number
        a, b = a[is_own], b[is_own]
        indices.append(np.c_[a + x.start, b + y.start, np.full(len(a), z)])
        columns.append(np.c_[outputs[a, b, :2], (np.exp(outputs[a, b, 2]) - 0.5).clip(0.3, 16)])
    return np.concatenate(indices), np.concatenate(columns)
