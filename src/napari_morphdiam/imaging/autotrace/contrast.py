"""A block of an image in units of its own noise, above its own background.

This makes the network's input the same for any gain, offset and bit depth.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.autotrace import filters, parameters
from napari_morphdiam.imaging.autotrace.filters import Values
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.tree.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Contrast:
    """`raw` and `smooth` are in x, y, z order, and in multiples of `unit` grey levels.

    `noise` is 1, or less where neurites fill so much of the block that they swell the unit.
    `peak` is the most grey levels above the background.
    """

    raw: Values
    smooth: Values
    unit: float
    noise: float
    peak: float


def contrast_of(block: NDArray[Any], bins: Ints, *, dark: bool, peak: float = 0) -> Contrast | None:
    """Return the binned block's contrast, or None if it is blank. Missing data count as zero.

    `peak` is that of the blocks so far, without which specks on black would look like a cell.
    """
    values = np.array(block, dtype=np.float32, order="F")
    missing = missing_in(values)
    if missing is not None:
        if missing.all():
            return None
        values[missing] = np.median(_thinned(values[~missing]))
    if dark:
        _to_absorbance(values)
    filters.mend_hot_pixels(values)
    values = _binned(values, bins)
    lowest = values.min()
    if lowest == values.max():
        return None
    sample = np.s_[::3, ::3]
    if missing is not None:
        missing = _binned(missing.astype(np.float32), bins) > 0
        sample = np.nonzero(~missing) if not missing.all() else sample  # type: ignore[assignment]
    is_clipped = (values[sample] == lowest).mean() > parameters.CLIPPED_SHARE
    smooth = filters.blurred(values, parameters.SMOOTHING)
    background = _background(smooth)
    smooth -= background
    values -= background
    below, middle, above = np.percentile(_thinned(smooth[sample]), (16, 50, 84))
    # The upper side may hold many neurites, and the lower is missing if the background is clipped.
    noise = np.clip(2 * (middle - below), 0.5 * (above - middle), above - middle)
    span = parameters.RANGE_IF_CLIPPED if is_clipped else parameters.RANGE
    peak = max(peak, float(smooth.max()))
    if not (unit := float(max(noise, peak / span))) > 0:
        return None
    for array in (values, smooth):
        array /= np.float32(unit)
        if missing is not None:
            array[missing] = 0
    return Contrast(
        values, smooth, unit, 1 if is_clipped else min(2 * (middle - below) / unit, 1), peak
    )


def _to_absorbance(values: Values) -> None:
    """Make dark neurites bright, in place. The amount of stain is the log of the light lost."""
    if values.min() >= 0 and (bright := np.median(_thinned(values))) > 0:
        np.log((values / bright).clip(parameters.LEAST_TRANSMISSION), out=values)
        values *= bright  # in grey levels, to be comparable between blocks
    np.negative(values, out=values)


def _thinned(values: NDArray[Any]) -> NDArray[Any]:
    return values.ravel("K")[:: 1 + 2 * (values.size // 400_000)]


def missing_in(values: Values) -> Mask | None:
    """Find NaN, and the black of a border, a lost tile or a region that was cut away.

    Black is missing only where it ends abruptly at a broad background. In a clipped image or a
    mask, it is the background itself.
    """
    from scipy.ndimage import maximum_filter, minimum_filter

    missing = None if np.isfinite(values.sum(dtype=float)) else ~np.isfinite(values)
    coarse = values[::3, ::3]
    is_black, is_other = coarse == 0, np.isfinite(coarse) & (coarse != 0)
    if not is_black.any() or not is_other.any() or not np.ptp(coarse[is_other]):
        return missing
    side = parameters.BROAD_REGION // 3
    if minimum_filter(is_other, (side, side, 1)).sum() < 0.5 * is_other.sum():
        return missing
    if not (blank := minimum_filter(is_black, (3, 3, 1))).any():
        return missing
    rim = coarse[maximum_filter(blank, (5, 5, 3)) & is_other]
    if len(rim) and np.median(rim) <= 0.5 * np.median(_thinned(coarse[is_other])):
        return missing
    return np.asarray(values == 0 if missing is None else missing | (values == 0))


def _binned(values: Values, bins: Ints) -> Values:
    for axis, size in enumerate(bins):
        if size > 1:
            whole = values.shape[axis] // size * size
            parts = (values[(*[slice(None)] * axis, slice(i, whole, size))] for i in range(size))
            values = sum(parts) / np.float32(size)  # type: ignore[assignment]
    return np.asfortranarray(values)


def _background(smooth: Values) -> Values:
    """Interpolate the medians of squares that are far wider than a neurite, slice by slice."""
    from scipy.ndimage import median_filter

    counts = np.maximum(np.array(smooth.shape[:2]) // parameters.BACKGROUND_CELL, 1)
    sparse = smooth[::4, ::4]
    sides = sparse.shape[:2] // counts
    cells = sparse[: counts[0] * sides[0], : counts[1] * sides[1]]
    cells = cells.reshape(counts[0], sides[0], counts[1], sides[1], -1).transpose(0, 2, 4, 1, 3)
    medians = np.median(cells.reshape(*cells.shape[:3], -1), axis=-1)
    if min(counts) < 3:  # a soma could fill most of a slice
        medians[:] = np.median(medians, axis=2, keepdims=True)
    medians = np.minimum(medians, median_filter(medians, (3, 3, 1), mode="mirror"))  # or of a cell
    across, down = (
        np.array(
            [
                np.interp((np.arange(size) + 0.5) * n / size - 0.5, range(n), one)
                for one in np.eye(n)
            ],
            dtype=np.float32,
        )
        for size, n in zip(smooth.shape[:2], counts, strict=True)
    )
    return np.asarray((down.T @ medians.T @ across).T)


def is_dark(volume: Volume, near: Floats | None) -> bool:
    """Return whether what stands out about this place, or the middle, is darker than the
    background.
    """
    from scipy.ndimage import uniform_filter

    middle = volume.shape / 2 if near is None else volume.indices(near)
    reach = np.array(parameters.BLOCK) / 2
    block = volume.raw_block(middle - reach, middle + reach)[0].astype(np.float32)
    if (missing := missing_in(block)) is not None:
        block[missing] = 0 if missing.all() else np.median(_thinned(block[~missing]))
    low, typical, high = np.percentile(
        uniform_filter(block, (3, 3, 1))[::2, ::2], (0.02, 50, 99.98)
    )
    return bool(typical - low > 1.5 * (high - typical))
