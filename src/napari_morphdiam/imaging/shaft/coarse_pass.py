"""A first look along the tracing: where the light is, how wide, and whether the image clips."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.missing_data import MissingData
from napari_morphdiam.imaging.shaft import clipping, peaks
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints, by_stretch
from napari_morphdiam.imaging.volume import Volume, interpolated
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

_REACH = 10.0  # µm to each side, within which a neurite's edge is looked for
#: The diameter in µm beyond which too little background is left within that reach.
THICKEST_SEEN = 17
_LOOKED_AT = slice(1, None, 2)  # of a stretch's sample points
# Stretches: read together, and enough to tell what holds for the whole image.
_GROUP, _ENOUGH = 60, 600


class CoarsePass:
    """What holds for the whole image is told by a part of a large cell, so that it is read once.

    Attributes
    ----------
    groups
        The stretches that lie in the image, by neighbourhood.
    widths, depths, shifts
        Per stretch, once it has been looked at: the light's size at half its height in µm, and
        how far it lies across and up from the tracing.
    finest
        The width of the thinnest neurites, which is mostly blur.
    gaps
        Reads the image, and says where it has no data.
    sign, ceiling
        Values are multiplied by the sign, so that the neurite is bright, and clip at the ceiling.
    """

    def __init__(
        self,
        volume: Volume,
        sample_points: SamplePoints,
        *,
        dark: bool | None,
        saturation: float | None,
    ) -> None:
        self._volume = volume
        self._xyz, self._across, self._up = (
            by_stretch(v)[:, _LOOKED_AT]
            for v in (sample_points.xyz, sample_points.across, sample_points.up)
        )
        self._sideways = _offsets(max(volume.pixel, _REACH / 100), 12)
        self._upward = _offsets(max(volume.voxel[2] / 2, _REACH / 50), 8)
        inside = np.flatnonzero(volume.holds(by_stretch(sample_points.xyz)).any(axis=1))
        near = volume.neighbourhoods(self._xyz[inside, 2], most=_GROUP)
        self.groups = [inside[rows] for rows in near]
        sample = self.groups
        if len(inside) > _ENOUGH:  # in three districts, whose groups share their chunks
            district = np.cumsum(list(map(len, sample))) * 3 / len(inside)
            is_taken = (district + 0.5) % 1 < _ENOUGH / len(inside)
            sample = list(itertools.compress(sample, is_taken))
        glance = self._glance(sample)
        self.sign = -1 if (_is_dark(glance) if dark is None else dark) else 1
        self.gaps = MissingData.judged_by(volume, glance, is_dark=self.sign < 0)

        seen = [self._lines(rows) for rows in sample]
        lines, columns, cores, grounds = map(np.concatenate, zip(*seen, strict=True))
        self.is_floor_clipped = clipping.is_floor_clipped(grounds)
        if saturation is None:
            self.ceiling = clipping.ceiling_of(cores)
        else:
            self.ceiling = np.inf if np.isinf(saturation) else self.sign * saturation
        typical = peaks.stands_out(lines)
        typical |= ~typical.any()
        widths, depths = self._sizes(lines[typical], columns[typical])
        self.finest = max(float(np.percentile(widths, 15)), 1.5 * volume.pixel)
        flatness = self._flatness(np.concatenate(sample))[typical].clip(0.2)
        self._excess = max(np.median((depths**2 - widths**2) / flatness), volume.voxel[2] ** 2)

        self.widths = np.full(len(self._xyz), self.finest)
        self.depths = self.widths * (not volume.is_flat)
        self.shifts = np.zeros((len(self._xyz), 2))
        self._is_done = np.zeros(len(self._xyz), bool)
        self._take(np.concatenate(sample), lines, columns)

    def look_at(self, rows: Ints) -> None:
        if not self._is_done[rows].all():
            self._take(rows, *self._lines(rows)[:2])

    def _take(self, rows: Ints, lines: Floats, columns: Floats) -> None:
        is_clear, (widths, depths) = peaks.stands_out(lines), self._sizes(lines, columns)
        widths = np.where(is_clear, widths, widths.clip(0, 1.5 * self.finest)).clip(self.finest)
        expected = np.sqrt(widths**2 + self._flatness(rows) * self._excess)
        depths = np.where(is_clear, depths.clip(0.87 * expected, 1.15 * expected), expected)
        self.widths[rows], self.depths[rows] = widths, depths * (not self._volume.is_flat)
        self.shifts[rows, 0] = peaks.middles_of(lines, self._sideways) * is_clear
        if not self._volume.is_flat:
            self.shifts[rows, 1] = peaks.middles_of(columns, self._upward) * is_clear
        self._is_done[rows] = True

    def _flatness(self, rows: Ints) -> Floats:
        """The blur is longer in z, which shows the more the flatter a neurite lies."""
        return np.asarray((self._up[rows, :, 2] ** 2).mean(axis=1))

    def _sizes(self, lines: Floats, columns: Floats) -> tuple[Floats, Floats]:
        return peaks.widths_of(lines, self._sideways), peaks.widths_of(columns, self._upward)

    def _lines(self, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the brightness across and up; and single voxels of the neurite and the
        background.
        """
        volume, centres, up = self._volume, self._xyz[rows], self._up[rows]
        columns = np.zeros((len(rows), len(self._upward)))
        if not volume.is_flat:
            places = centres[:, :, None] + self._upward[:, None] * up[:, :, None]
            values = self._dark_outside(interpolated(*self._around(places)[:2]), places)
            columns = peaks.without_hollows(np.median(values, axis=1), self._upward)
            centres = centres + peaks.middles_of(columns, self._upward)[:, None, None] * up
        places = centres[:, :, None] + self._sideways[:, None] * self._across[rows][:, :, None]
        block, indices, has_data = self._around(places)
        lines = np.median(self._dark_outside(interpolated(block, indices), places), axis=1)
        voxels = self.sign * interpolated(block, indices, order=0)
        return (
            peaks.without_hollows(lines, self._sideways),
            columns,
            voxels[has_data & (abs(self._sideways) < max(0.6, 2.1 * volume.pixel))],
            voxels[:, 2, ::4][volume.holds(places[:, 2, ::4]) & has_data[:, 2, ::4]],
        )

    def _around(self, places: Floats) -> tuple[NDArray[Any], Floats, Mask]:
        """Read as `Volume.around` does, and also return whether the image has data at
        each place.
        """
        indices = np.moveaxis(self._volume.indices(places), -1, 0).copy()
        flat = indices.reshape(3, -1)
        block, first, missing = self.gaps.block(flat.min(axis=1), flat.max(axis=1))
        flat -= first[:, None]
        if missing is None:
            return block, indices, np.ones(places.shape[:-1], dtype=bool)
        return block, indices, interpolated(missing.view(np.uint8), indices, order=0) == 0

    def _dark_outside(self, values: Floats, places: Floats) -> Floats:
        """Otherwise a neurite at the image's edge would seem to go on beyond it."""
        values = self.sign * values
        return np.where(self._volume.holds(places), values, values.min(axis=2, keepdims=True))

    def _glance(self, groups: list[Ints]) -> Floats:
        """Return lines across the neurites, from the three largest groups that show anything."""
        found: list[Floats] = []
        for rows in sorted(groups, key=len)[::-1]:
            sideways = self._sideways[:, None] * self._across[rows][:, :, None]
            lines = self._volume.sample(self._xyz[rows][:, :, None] + sideways)
            if len(lines := lines[np.ptp(lines, axis=2) > 0]):
                found.append(lines)
            if len(found) == 3:
                break
        return np.concatenate(found) if found else np.zeros((1, len(self._sideways)))


def _is_dark(lines: Floats) -> bool:
    return bool(np.median(lines[:, lines.shape[1] // 2] - np.median(lines, axis=1)) < 0)


def _offsets(step: float, fewest: int) -> Floats:
    count = max(round(_REACH / step), fewest)
    return np.linspace(-count * step, count * step, 2 * count + 1, dtype=float)
