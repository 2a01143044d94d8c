"""A small U-Net (Ronneberger et al. 2015) that finds centrelines and somata, run in NumPy.

It looks at one slice at a time, beside its neighbours, so the same weights serve flat images and
stacks. `training/tracer` makes the weights.
"""

from functools import cache
from pathlib import Path

import numpy as np

from napari_morphdiam.imaging.autotrace.filters import Values

WEIGHTS = Path(__file__).with_name("network.npz")
#: The slices that the network sees, from that in question.
NEIGHBOURS = (-3, -2, -1, 0, 1, 2, 3)
#: The channels at each level of the U. Each level halves the resolution.
WIDTHS = (16, 24, 40, 56, 56)
#: The sides of its input must be multiples of this.
STRIDE = 2 ** (len(WIDTHS) - 1)


def inputs_from(slices: Values, is_there: Values) -> Values:
    """Turn the contrast of the `NEIGHBOURS`, along the last axis, into the network's input.

    The scale is logarithmic, so that a faint neurite looks like a bright one. The last channel
    tells how many of the neighbours exist.
    """
    inputs = np.empty((*slices.shape[:-1], len(NEIGHBOURS) + 1), dtype=np.float32)
    inputs[..., :-1] = np.arcsinh(slices / 3) * (is_there / 2)
    inputs[..., -1] = 1 - is_there.mean()
    return inputs


@cache
def _weights() -> dict[str, Values]:
    with np.load(WEIGHTS) as file:
        return {name: file[name].astype(np.float32) for name in file.files if name != "version"}


def _layer(name: str, values: Values) -> Values:
    """Compute a convolution as one product of matrices.

    It is 3 × 3 or 1 × 1, as its weights are.
    """
    weights, biases = _weights()[name], _weights()[f"{name}.bias"]
    rows, columns, channels = values.shape
    if len(weights) > channels:
        padded = np.zeros((rows + 2, columns + 2, channels), dtype=np.float32)
        padded[1:-1, 1:-1] = values
        down, across, _ = padded.strides
        shape, strides = (rows, columns, 3, 3 * channels), (down, across, down, padded.itemsize)
        values = np.lib.stride_tricks.as_strided(padded, shape, strides)
    result = np.empty((rows, columns, len(biases)), dtype=np.float32)
    band = max(2**16 // (columns * len(weights)), 1)  # so that the copies stay in the cache
    for top in range(0, rows, band):
        target = result[top : top + band].reshape(-1, len(biases))
        np.matmul(values[top : top + band].reshape(-1, len(weights)), weights, out=target)
    result += biases
    return result


def _rectified(name: str, values: Values) -> Values:
    result = _layer(name, values)
    return np.maximum(result, 0, out=result)


def outputs_for(inputs: Values) -> Values:
    """Return, along the last axis, the logits of centreline and soma, and the log of the radius."""
    levels, values = [], inputs
    for level in range(len(WIDTHS)):
        if level:
            values = np.maximum(values[::2], values[1::2])
            values = np.maximum(values[:, ::2], values[:, 1::2])
        values = _rectified(f"down{level}", values)
        if level:
            values = _rectified(f"again{level}", values)
        levels.append(values)
    for level in reversed(range(len(WIDTHS) - 1)):
        coarse, values = _layer(f"lift{level}", values), levels[level]
        values.reshape(len(coarse), 2, -1, 2, WIDTHS[level])[:] += coarse[:, None, :, None]
        values = _rectified(f"up{level}", values)
    return _layer("head", values)
