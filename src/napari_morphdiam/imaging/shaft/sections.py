"""The image cut across the neurite at each sample point, and reduced to a few lines of
brightness.
"""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.coarse_pass import CoarsePass
from napari_morphdiam.imaging.shaft.sample_points import (
    PER_STRETCH,
    SamplePoints,
    by_point,
    by_stretch,
)
from napari_morphdiam.imaging.shaft.tube_fit import SAMPLES
from napari_morphdiam.imaging.volume import Volume, interpolated
from napari_morphdiam.messages import Progress
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

#: The light is summed this many of its widths at half height to each side, and up and down.
APERTURE = 0.8
# Micrometres from the shaft's edge within which spines end.
_SPINE_REACH = 2.0
# Windows come in sizes this far apart, so that many profiles share one set of templates.
_WINDOW_RATIO = 1.2
_MOST_MISSING = 0.03  # of a section, which a few dead pixels do not reach
# Detectors and rescaling round off the corner, so this near the ceiling counts as clipped.
_NEARLY = 0.975
#: The samples of each view of a section. The profile, in focus, and the projection through all
#: depths run across the neurite. The column through its middle and the layers' means run upwards.
#: The last two reach as far as spines and haze do.
VIEWS = {"profile": SAMPLES, "projection": 13, "column": 9, "layers": 9, "wide": 20, "tall": 7}


@dataclass(frozen=True)
class Sections:
    """A row per sample point, with the neurite bright.

    Attributes
    ----------
    views
        The brightness above the background, as `VIEWS` lists it.
    windows
        The µm to each side that the profile covers.
    centres
        The middle of the light.
    light
        The brightness above the background times µm², within the aperture.
    is_saturated
        Whether the image reaches its ceiling there.
    is_missing
        Whether the image has no data there, as in a lost tile.
    is_cut
        Whether light is lost because the stack ends.
    """

    views: Floats
    windows: Floats
    centres: Floats
    intensity: Floats
    is_saturated: Mask
    is_inside: Mask
    is_missing: Mask
    is_cut: Mask

    @property
    def profiles(self) -> Floats:
        return self.views[:, :SAMPLES]


def sections_of(
    volume: Volume, sample_points: SamplePoints, coarse_pass: CoarsePass, progress: Progress
) -> Sections:
    count = len(sample_points)
    found = Sections(
        views=np.zeros((count, sum(VIEWS.values())), np.float32),
        windows=np.ones(count),
        centres=sample_points.xyz.copy(),
        intensity=np.zeros(count),
        is_saturated=np.zeros(count, bool),
        is_inside=np.zeros(count, bool),
        is_missing=np.zeros(count, bool),
        is_cut=np.zeros(count, bool),
    )
    for done, group in enumerate(coarse_pass.groups):
        progress(done / len(coarse_pass.groups), "Reading the image")
        coarse_pass.look_at(group)
        _Cutter(volume, sample_points, coarse_pass, group, found).cut()
    return found


class _Cutter:
    """Fills in some stretches of `found`. Planes have the axes sample point, across and up."""

    def __init__(
        self,
        volume: Volume,
        sample_points: SamplePoints,
        coarse_pass: CoarsePass,
        stretches: Ints,
        found: Sections,
    ) -> None:
        self.volume, self.coarse_pass, self.found = volume, coarse_pass, found
        self.rows = rows = (PER_STRETCH * stretches[:, None] + np.arange(PER_STRETCH)).ravel()
        self.traced = sample_points.xyz[rows]
        self.along, self.across = sample_points.along[rows], sample_points.across[rows]
        self.up, self.steps = sample_points.up[rows], sample_points.steps[rows]
        self.widths = by_point(coarse_pass.widths[stretches])
        self.depths = by_point(coarse_pass.depths[stretches])
        shifts = by_point(coarse_pass.shifts[stretches])
        self.centres = self.traced + shifts[:, :1] * self.across + shifts[:, 1:] * self.up
        windows = np.maximum(0.75 * self.widths + 0.9 * coarse_pass.finest, 5 * volume.pixel)
        self.windows = _WINDOW_RATIO ** np.round(np.log(windows) / np.log(_WINDOW_RATIO))
        found.windows[rows] = self.windows
        self.breadths = np.maximum(self.windows, self.widths / 2 + _SPINE_REACH)
        self.heights = np.maximum(self.depths, self.widths / 2 + _SPINE_REACH) * (
            not volume.is_flat
        )
        reach = (self.breadths + self.widths)[:, None] * abs(self.across) + self.steps[:, None]
        reach += (self.heights + self.depths / 2)[:, None] * abs(self.up)
        corners = volume.indices(np.r_[self.centres - reach, self.centres + reach])
        low, high = corners.min(axis=0), corners.max(axis=0)
        self.block, self.first, self.missing = coarse_pass.gaps.block(low, high)

    def cut(self) -> None:
        for _ in range(2):
            self._centre()
        found, rows, holds = self.found, self.rows, self.volume.holds
        sideways = self.windows[:, None] * np.linspace(-1, 1, SAMPLES)
        upward = APERTURE * self.depths[:, None] * self._layers(VIEWS["layers"])
        # Two planes use the voxels between the sample points too.
        onward = (-0.25, 0.25) if np.median(self.steps) > 1.7 * self.volume.pixel else (0.0,)
        planes = np.mean([self._planes(sideways, upward, share) for share in onward], axis=0)
        if self.missing is not None:
            missing = self.missing.view(np.uint8)
            lost = interpolated(missing, self._indices(sideways, upward)).mean(axis=(1, 2))
            # Where the neurite is lost, the section may have moved to other light nearby.
            as_traced = interpolated(missing, (self.volume.indices(self.traced) - self.first).T)
            found.is_missing[rows] = (lost > _MOST_MISSING) | (as_traced > 0.99)
        edges = by_stretch(planes[:, [0, 1, -2, -1]].mean(axis=2))
        ground = by_point(np.median(edges.reshape(len(edges), -1), axis=1))[:, None, None]
        planes -= ground

        step = self.windows * 2 / (SAMPLES - 1)
        aperture = ((APERTURE * self.widths[:, None] - abs(sideways)) / step[:, None] + 0.5).clip(
            0, 1
        )
        height = 1.0 if self.volume.is_flat else 2 * APERTURE * self.depths
        weights = aperture * (step * height)[:, None]
        projection = planes.mean(axis=2)
        found.intensity[rows], found.centres[rows] = (
            (projection * weights).sum(axis=1),
            self.centres,
        )
        if np.isfinite(self.coarse_pass.ceiling):
            level = self.coarse_pass.ceiling - ground
            is_clipped = (planes >= _NEARLY * level) & (aperture > 0)[:, :, None]
            found.is_saturated[rows] = is_clipped.any(axis=(1, 2))

        # Out of focus the light is wider, so the profile takes only the neurite's own depth.
        reach = np.maximum(0.75 * self.widths, 0.3 * self.depths)[:, None]
        layer = (2 * APERTURE * self.depths / VIEWS["layers"]).clip(1e-9)[:, None]
        in_focus = ((reach - abs(upward)) / layer + 0.5).clip(0, 1)
        surroundings = self._surroundings() - ground
        views = (
            np.einsum("nuv,nv->nu", planes, in_focus / in_focus.sum(1)[:, None]),
            projection[:, ::2],
            planes[:, SAMPLES // 2 - 1 : SAMPLES // 2 + 2].mean(axis=1),
            planes.mean(axis=1),
            surroundings.mean(axis=2),
            surroundings[:, 8:12].mean(axis=1),
        )
        found.views[rows] = np.hstack(
            [
                np.broadcast_to(view, (len(rows), count))
                for view, count in zip(views, VIEWS.values(), strict=True)
            ]
        )
        side, rise = (
            0.75 * self.windows[:, None] * self.across,
            0.5 * self.depths[:, None] * self.up,
        )
        found.is_inside[rows] = holds(self.centres + side) & holds(self.centres - side)
        found.is_cut[rows] = ~(holds(self.centres + rise) & holds(self.centres - rise))

    def _layers(self, count: int) -> Floats:
        """Return the middles of equal parts of -1 to 1."""
        return np.zeros(1) if self.volume.is_flat else (2 * np.arange(count) + 1.0) / count - 1

    def _indices(self, sideways: Floats, upward: Floats, onward: float = 0) -> Floats:
        volume = self.volume
        start = (
            volume.indices(self.centres + onward * self.steps[:, None] * self.along) - self.first
        )
        across, up = ((way / volume.voxel).T[:, :, None] for way in (self.across, self.up))
        lines = start.T[:, :, None] + across * sideways
        return np.asarray(lines[..., None] + (up * upward)[:, :, None])

    def _planes(self, sideways: Floats, upward: Floats, onward: float = 0) -> Floats:
        return self.coarse_pass.sign * interpolated(
            self.block, self._indices(sideways, upward, onward)
        )

    def _centre(self) -> None:
        """Move towards the light's weighted middle, as far as the noise lets it be known."""
        across, up = 1.2 * np.linspace(-1, 1, 9), self._layers(5)
        planes = self._planes(self.widths[:, None] * across, self.depths[:, None] * up)
        sides = by_stretch(planes[:, [0, -1]].mean(axis=2))
        planes -= by_point(np.median(sides.reshape(len(sides), -1), axis=1))[:, None, None]
        weights = np.exp(-2.5 * (across[:, None] ** 2 + up**2))
        totals = (planes * weights).sum(axis=(1, 2))
        totals = np.maximum(totals, by_point(np.median(by_stretch(totals), axis=1))).clip(1e-300)
        scatter = by_point(np.median(abs(np.diff(sides, axis=1)).reshape(len(sides), -1), axis=1))
        belief = (totals / np.hypot(totals, 25 * scatter)) ** 2
        for offsets, sizes, way, most in (
            (across[:, None], self.widths, self.across, 0.3),
            (up, self.depths, self.up, 0.15),
        ):
            moments = (planes * weights * offsets).sum(axis=(1, 2))
            moves = (1.9 * moments).clip(-most * totals, most * totals) / totals
            self.centres += (belief * moves * sizes)[:, None] * way

    def _surroundings(self) -> Floats:
        across = (2 * np.arange(VIEWS["wide"]) + 1.0) / VIEWS["wide"] - 1
        up = self._layers(VIEWS["tall"])
        return self._planes(self.breadths[:, None] * across, self.heights[:, None] * up)
