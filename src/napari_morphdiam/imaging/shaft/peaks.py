"""The peak of brightness on lines through a neurite or a soma. Lines are rows, with `offsets`."""

from typing import Any

import numpy as np

from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

# Micrometres within which a soma's edge, and a hollow neurite's walls, are looked for.
_SOMA_REACH, _WALL_REACH = 30.0, 4.0
# A peak's width is believed if it is this many times the noise.
_CLEAR = 6


def stands_out(lines: Floats) -> Mask:
    middle = lines.shape[1] // 2
    noise = np.median(abs(lines[:, 2:] - lines[:, :-2]), axis=1)
    peaks = lines[:, middle - 2 : middle + 3].max(axis=1) - np.percentile(lines, 25, axis=1)
    return np.asarray(peaks > _CLEAR * noise)


def without_hollows(lines: Floats, offsets: Floats) -> Floats:
    """The two walls of a membrane label become one peak."""
    heights = lines - np.percentile(lines, 25, axis=1, keepdims=True)
    middle, rows = heights[:, len(offsets) // 2], np.arange(len(lines))
    left, right = (
        np.where(abs(2 * way * offsets - _WALL_REACH) < _WALL_REACH, heights, -np.inf).argmax(
            axis=1
        )
        for way in (-1, 1)
    )
    low, high = np.sort([heights[rows, left], heights[rows, right]], axis=0)
    is_between = (offsets >= offsets[left, None]) & (offsets <= offsets[right, None])
    lowest = np.where(is_between, heights, np.inf).min(axis=1)
    is_hollow = (low > 0.6 * high) & (lowest > np.maximum(0.7 * middle, 0.05 * high))
    is_hollow &= abs(offsets[left] + offsets[right]) < 0.5 * (offsets[right] - offsets[left])
    return np.asarray(lines + (low[:, None] - heights).clip(0) * (is_between & is_hollow[:, None]))


def widths_of(lines: Floats, offsets: Floats) -> Floats:
    left, right = _half_height_edges(lines)
    return np.asarray((offsets[1] - offsets[0]) * (right - left).clip(1))


def middles_of(lines: Floats, offsets: Floats) -> Floats:
    left, right = _half_height_edges(lines)
    return np.asarray((offsets[1] - offsets[0]) * (left + right) / 2)


def soma_radius(volume: Volume, centre: Floats, *, dark: bool) -> float:
    """Return the median distance at which rays in the xy plane fall to half height; NaN if they do
    not.
    """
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


def _half_height_edges(lines: Floats) -> tuple[Floats, Floats]:
    """Return the edges in samples from the middle of each line, about the peak on whose slope the
    middle lies.
    """
    middle, rows = lines.shape[1] // 2, np.arange(len(lines))
    lines = lines - np.percentile(lines, 25, axis=1, keepdims=True)
    peaks: Ints = middle - 2 + lines[:, middle - 2 : middle + 3].argmax(axis=1)
    steps = np.arange(lines.shape[1])
    for _ in range(2):
        half = lines[rows, peaks] / 2
        left, right = (
            peaks + way * _first_below(lines[rows[:, None], outward], half).clip(None, middle)
            for way in (-1, 1)
            for outward in [(peaks[:, None] + way * steps).clip(0, steps[-1])]
        )
        # On a slope, the highest place may lie further on.
        is_within = (steps >= left[:, None]) & (steps <= right[:, None])
        peaks = np.where(is_within, lines, -np.inf).argmax(axis=1)
    return left - middle, right - middle


def _first_below(values: Floats, levels: Any) -> Floats:
    """Return the fractional index at which each row first falls below its level, or its last."""
    above = values - np.reshape(levels, (-1, 1))
    first = np.where((above < 0).any(axis=1), (above < 0).argmax(axis=1), above.shape[1] - 1).clip(
        1
    )
    before, after = (above[np.arange(len(above)), first + shift] for shift in (-1, 0))
    return np.asarray(first - 1 + (before / (before - after).clip(1e-12)).clip(0, 1))
