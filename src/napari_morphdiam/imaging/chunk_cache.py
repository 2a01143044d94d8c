"""The last-used chunks of a lazy array, since neighbouring reads would unpack them again."""

import itertools
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_BYTES, _READERS = 64_000_000, 4
# Voxels. Smaller reads cost more in calls than in unpacking.
_SMALLEST_BRICK = 250_000


class ChunkCache:
    """As much of an array as a `Volume` needs. `spatial` marks the axes that get slices."""

    def __init__(self, data: Any, chunks: tuple[int, ...], spatial: list[bool]) -> None:
        self.shape, self.dtype, self._data = data.shape, data.dtype, data
        self._size = np.where(spatial, chunks, 1)
        whole = np.where(spatial, data.shape, 1)
        while self._size.prod() < _SMALLEST_BRICK and (self._size < whole).any():
            self._size[np.where(self._size < whole, self._size, np.inf).argmin()] *= 2
        self._most = _MOST_BYTES // (self._size.prod() * np.dtype(data.dtype).itemsize)
        self._kept: OrderedDict[tuple[int, ...], NDArray[Any]] = OrderedDict()

    def __getitem__(self, key: tuple[int | slice, ...]) -> Any:
        low, high = np.array(
            [(at.start, at.stop) if isinstance(at, slice) else (at, at + 1) for at in key]
        ).T
        places = list(itertools.product(*map(range, low // self._size, -(-high // self._size))))
        if len(places) > 2 * self._most:  # too few would be left for the next read
            return self._data[key]
        missing = [place for place in places if place not in self._kept]
        for place in set(places) - set(missing):
            self._kept.move_to_end(place)
        while self._kept and len(self._kept) + len(missing) > max(self._most, len(places)):
            self._kept.popitem(last=False)
        with ThreadPoolExecutor(_READERS) as pool:
            self._kept.update(zip(missing, pool.map(self._read, missing), strict=True))
        block = np.empty(high - low, self.dtype)
        for place in places:
            corner = self._size * place
            start, stop = np.maximum(low, corner), np.minimum(high, corner + self._size)
            part = self._kept[place][tuple(map(slice, start - corner, stop - corner))]
            block[tuple(map(slice, start - low, stop - low))] = part
        return block[tuple(slice(None) if isinstance(at, slice) else 0 for at in key)]

    def _read(self, place: tuple[int, ...]) -> NDArray[Any]:
        corner = self._size * place
        spans = map(slice, corner.tolist(), (corner + self._size).tolist())
        return np.asarray(self._data[tuple(spans)])


def with_chunk_cache(data: Any, spatial: list[bool]) -> Any:
    """This is for Zarr, HDF5 and Dask arrays. Any other is returned as it is."""
    chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None)
    is_chunked = isinstance(chunks, tuple) and all(isinstance(n, int | np.integer) for n in chunks)
    return ChunkCache(data, tuple(chunks or ()), spatial) if is_chunked else data
