"""Small filters as sums of shifted slices, which NumPy does several times as fast as SciPy."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32]


def _paired(combine: np.ufunc, values: Values, axis: int, step: int, out: Values) -> Values:
    """Combine the values `step` places before and after each, with the edges repeated.

    Both arrays are in Fortran's order, as blocks of an image are.
    """
    source, target = values.swapaxes(0, axis), out.swapaxes(0, axis)
    last = len(source) - 1
    if last >= 2 * step:  # as one run through memory; what wraps around is put right below
        shift, flat = step * values.strides[axis] // values.itemsize, values.ravel("K")
        combine(flat[: -2 * shift], flat[2 * shift :], out=out.ravel("K")[shift:-shift])
    for at in {*range(min(step, last + 1)), *range(max(last + 1 - step, 0), last + 1)}:
        combine(source[max(at - step, 0)], source[min(at + step, last)], out=target[at])
    return out


def blurred(values: Values, sigmas: Iterable[float]) -> Values:
    values = np.asfortranarray(values)
    spare = np.empty_like(values)
    for axis, sigma in enumerate(sigmas):
        steps = np.arange(max(round(2.4 * sigma), 1) + 1)
        weights: Any = np.exp(-0.5 * (steps / sigma) ** 2).astype(np.float32)
        weights /= 2 * weights.sum() - 1
        total = values * weights[0]
        for step in steps[1:]:
            total += np.multiply(_paired(np.add, values, axis, step, spare), weights[step], spare)
        values = total
    return values


def mend_hot_pixels(values: Values) -> None:
    """The image is changed in place.

    They far outshine the rest of their slice nearby, as no blurred light can.
    """
    base, high = np.percentile(values[::5, ::5], (50, 99.5))
    is_bright = (values > base + 4 * (high - base)).T
    z, y, x = np.unravel_index(np.flatnonzero(is_bright), is_bright.shape)
    steps = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
    ring = [values[(x + dx) % len(values), (y + dy) % values.shape[1], z] for dx, dy in steps]
    around = np.sort(ring, axis=0)[-3]  # its neighbours may be hot too
    is_hot = values[x, y, z] - base > 16 * (around - base)
    values[x[is_hot], y[is_hot], z[is_hot]] = around[is_hot]
