"""The image's brightness across the neurite at each node."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_morphdiam.imaging.centreline import Centreline
from napari_morphdiam.imaging.volume import Volume, interpolated
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

SAMPLES = 33
# Micrometres on each side of a node within which a neurite's, or a soma's, edge is looked for.
_NEURITE_REACH, _SOMA_REACH = 10.0, 30.0
_LAYERS, _LINE_SAMPLES = 7, 60
#: Windows come in sizes this far apart, so that many profiles share one set of templates.
WINDOW_RATIO = 1.25
_LEAST_PILE, _FULL_SCALES = 30, (255, 4095, 65535)


@dataclass(frozen=True)
class Profiles:
    """`values` has a row per node, spanning `windows` µm on each side, with the neurite bright.

    `heights` is how far above and below the node it was summed.
    """

    values: Floats
    windows: Floats
    heights: Floats
    is_inside: Mask
    is_saturated: Mask
    is_dark: bool


def profiles_of(
    volume: Volume,
    xyz: Floats,
    line: Centreline,
    *,
    dark: bool | None = None,
    saturation: float | None = None,
) -> Profiles:
    """Summing through the neurite's whole depth makes the blur in z drop out of the profile."""
    along, across, up = line.frames()
    inside = np.flatnonzero(volume.holds(xyz))
    step = max(volume.pixel, _NEURITE_REACH / _LINE_SAMPLES)
    count = max(round(_NEURITE_REACH / step), 12)
    offsets = np.linspace(-count * step, count * step, 2 * count + 1, dtype=float)
    lines = _lines(volume, xyz[inside], along[inside], across[inside], offsets)
    lines -= np.median(lines, axis=1, keepdims=True)
    if dark is None:
        dark = bool(np.median(lines[:, count]) < 0)
    sign = -1 if dark else 1

    if not volume.is_flat:
        rises = _rises(volume, xyz, inside, along, up, line, sign)
        xyz, again = xyz + rises[:, None] * up, rises[inside] != 0
        rows = inside[again]
        lines[again] = _lines(volume, xyz[rows], along[rows], across[rows], offsets)

    widths = np.full(len(xyz), np.nan)
    left, right = _half_height_edges(sign * lines)
    widths[inside] = step * (right - left).clip(1)
    widths = np.exp(np.nan_to_num(line.smoothed(np.log(widths), 2.0)))
    finest = np.percentile(widths[inside], 10)
    windows = np.maximum(0.75 * widths + 0.9 * finest, 5 * volume.pixel)
    windows = WINDOW_RATIO ** np.round(np.log(windows) / np.log(WINDOW_RATIO))
    heights = (0.5 * widths + np.maximum(0.7 * finest, volume.voxel[2] / 2)) * (not volume.is_flat)

    values, peaks = np.zeros((len(xyz), SAMPLES)), np.full(len(xyz), -np.inf)
    cores = []
    layers = np.zeros(1) if volume.is_flat else np.linspace(-1, 1, _LAYERS)
    sideways = np.linspace(-1, 1, SAMPLES)[:, None] * windows[:, None, None] * across[:, None]
    for group in volume.neighbourhoods(xyz[inside]):
        rows = inside[group]
        upward = layers[:, None] * (heights[rows, None] * up[rows])[:, None]
        onward = np.array([-1, 0, 1])[:, None] * volume.pixel * along[rows, None]
        centres = xyz[rows, None, None] + onward[:, :, None] + upward[:, None]
        block, indices = volume.around(centres[:, :, :, None] + sideways[rows, None, None])
        values[rows] = sign * interpolated(block, indices).mean(axis=(1, 2))
        core = interpolated(block, indices[:, :, 1, :, SAMPLES // 4 : -(SAMPLES // 4)], order=0)
        peaks[rows] = (sign * core).max(axis=(1, 2))
        cores.append(sign * core.ravel())
    if saturation is None:
        limit = _ceiling(np.concatenate(cores))
    else:
        limit = np.inf if np.isinf(saturation) else sign * saturation
    is_inside = volume.holds(xyz + sideways[:, 4]) & volume.holds(xyz + sideways[:, -5])
    return Profiles(values, windows, heights, is_inside, peaks >= limit, dark)


def soma_radius(volume: Volume, centre: Floats, *, dark: bool) -> float:
    """The median distance at which rays in the xy plane fall to half height; NaN if they do not."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    distances = np.arange(0, _SOMA_REACH, max(volume.pixel, 0.2))
    rays = np.c_[np.cos(angles), np.sin(angles), 0 * angles][:, None] * distances[:, None]
    values = np.median(volume.sample(centre + rays), axis=0) * (-1 if dark else 1)
    floor, top = np.percentile(values, 10), values[:4].mean()
    if top - floor <= 5 * np.median(abs(np.diff(values))):
        return np.nan
    return float(
        np.interp(
            _first_below(values[None], (top + floor) / 2)[0], np.arange(len(values)), distances
        )
    )


def _rises(
    volume: Volume,
    xyz: Floats,
    inside: Ints,
    along: Floats,
    up: Floats,
    line: Centreline,
    sign: int,
) -> Floats:
    """How far the neurite lies above each node, where that is enough to cut its profile short."""
    step = max(volume.voxel[2] / 2, _NEURITE_REACH / 40)
    count = max(round(_NEURITE_REACH / step), 8)
    offsets = np.linspace(-count * step, count * step, 2 * count + 1, dtype=float)
    lines = sign * _lines(volume, xyz[inside], along[inside], up[inside], offsets)
    is_seen = volume.holds(xyz[inside, None] + offsets[:, None] * up[inside, None])
    edges = np.full((2, len(xyz)), np.nan)
    edges[:, inside] = _half_height_edges(
        np.where(is_seen, lines, lines.min(axis=1, keepdims=True))
    )
    low, high = (step * line.smoothed(edge, 3.0) for edge in edges)
    return np.where(abs(high + low) > 0.25 * (high - low), (high + low) / 2, 0.0)


def _lines(volume: Volume, xyz: Floats, along: Floats, across: Floats, offsets: Floats) -> Floats:
    lines = np.empty((len(xyz), len(offsets)))
    for rows in volume.neighbourhoods(xyz):
        onward = np.array([-1.5, 0, 1.5])[:, None] * volume.pixel * along[rows, None]
        sideways = offsets[:, None] * across[rows, None]
        lines[rows] = volume.sample(
            (xyz[rows, None] + onward)[:, :, None] + sideways[:, None]
        ).mean(1)
    return lines


def _half_height_edges(lines: Floats) -> tuple[Floats, Floats]:
    """In samples from the middle of each line, about the brightest place near it."""
    middle, count = lines.shape[1] // 2, len(lines)
    lines = lines - np.percentile(lines, 25, axis=1, keepdims=True)
    peaks: Ints = middle - 2 + lines[:, middle - 2 : middle + 3].argmax(axis=1)
    half = lines[np.arange(count), peaks] / 2
    steps = np.arange(middle - 1)
    left, right = (
        peaks
        - middle
        + way * _first_below(np.take_along_axis(lines, peaks[:, None] + way * steps, 1), half)
        for way in (-1, 1)
    )
    return left, right


def _first_below(values: Floats, levels: Any) -> Floats:
    """The fractional index at which each row first falls below its level, or its last."""
    above = values - np.reshape(levels, (-1, 1))
    first = np.where((above < 0).any(axis=1), (above < 0).argmax(axis=1), above.shape[1] - 1).clip(
        1
    )
    before, after = (above[np.arange(len(above)), first + shift] for shift in (-1, 0))
    return np.asarray(first - 1 + (before / (before - after).clip(1e-12)).clip(0, 1))


def _ceiling(values: Floats) -> float:
    """The level near the top on which values pile up, if any. Noise alone thins out there."""
    levels, counts = np.unique(values, return_counts=True)
    if levels[-1] in _FULL_SCALES:
        return float(levels[-1])
    above = len(values) - np.cumsum(counts)
    beside = np.maximum(above, np.r_[len(values), counts[:-1]])
    is_piled = (counts > 3 * beside) & (counts > max(_LEAST_PILE, len(values) / 1000))
    return float(levels[is_piled][0]) if is_piled.any() else np.inf
