"""The sections as the network takes them: free of the image's gain, offset and units.

Lengths are relative to the image's finest neurites, and brightness to its usual one. The network
must be trained again after any change here, or in what is read before.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.shaft.blur import GIVEN_ERROR, Blur
from napari_morphdiam.imaging.shaft.profile_data import ProfileData
from napari_morphdiam.imaging.shaft.sample_points import PER_STRETCH, by_point, by_stretch
from napari_morphdiam.imaging.shaft.stretches import typical
from napari_morphdiam.tree.arrays import Floats, Ints

_NEIGHBOURS = 8
_MOST_COUNTED = 80  # stretches; few training fields have more


@dataclass(frozen=True)
class Inputs:
    """The features of each sample point and each stretch, and for each stretch its context.

    Attributes
    ----------
    runs, neighbours
        The stretch's run, and the rows of the stretches that are nearest to it.
    weights
        How much the stretch counts in the context of others.
    log_windows
        The log of the µm that its profile covers, to which the radius is relative.
    finest
        The width in µm to which the blur is relative.
    """

    sample_points: NDArray[Any]
    stretches: NDArray[Any]
    runs: Ints
    neighbours: Ints
    weights: Floats
    log_windows: Floats
    finest: float

    def given(self, blur: Blur | None) -> "Inputs":
        """Return the inputs with what is known of the blur, which the last columns hold."""
        known = np.zeros(4, self.stretches.dtype)
        if blur is not None:
            relative = np.clip(4 * np.log(3 * blur.sigma / self.finest), -8, 4)
            known[2 * (blur.error > GIVEN_ERROR) :][:2] = 1, relative
        columns = self.stretches[:, : -len(known)], np.tile(known, (len(self.stretches), 1))
        return replace(self, stretches=np.hstack(columns))


def inputs_of(profile_data: ProfileData) -> Inputs:
    from scipy.spatial import KDTree

    sample_points, coarse_pass, volume = (
        profile_data.sample_points,
        profile_data.coarse_pass,
        profile_data.volume,
    )
    sections, stretches, finest = (
        profile_data.sections,
        profile_data.stretches,
        profile_data.coarse_pass.finest,
    )
    is_clear, is_seen, tubes = stretches.is_clear, stretches.is_seen, stretches.tubes
    peaks = sections.views.max(axis=1)
    levels = typical(sections.profiles.max(axis=1), is_clear)
    level, intensity = np.median(levels[is_seen]), np.median(stretches.intensity[is_seen])
    levels = levels.clip(level / 100)
    # Saturation shows as a pile of peaks under the highest, even if the image was smoothed since.
    heights = (peaks / np.percentile(peaks[profile_data.is_seen], 99)).clip(0, 1.2)
    windows = sections.windows[::PER_STRETCH]
    shifts = ((sections.centres - sample_points.xyz) * sample_points.across).sum(axis=1)
    shifts -= by_point(typical(shifts, is_clear))

    def relative(views: Floats, levels: Floats) -> Floats:
        return np.asarray(2 * np.arcsinh((views / levels[:, None].astype(views.dtype)).clip(-3, 9)))

    def log(values: Any) -> Floats:
        return np.asarray(np.log(np.clip(values, 0.005, 200)))

    flags = [is_clear, profile_data.in_view, sections.is_saturated, sections.is_cut]
    flags += [profile_data.obstacles[name] for name in ("tip", "fork", "crossing")]
    of_both = np.column_stack([*flags, 2 * heights**2, heights**8, sample_points.up[:, 2] ** 2])
    of_sample_points = [
        relative(sections.views, by_point(levels)),
        of_both,
        log(sections.intensity / intensity),
        2
        * log(sections.intensity / by_point(stretches.intensity).clip(intensity / 200)).clip(-2, 2),
        log(by_point(levels) / level),
        log(sections.windows / finest),
        (4 * shifts / sections.windows).clip(-3, 3),
    ]

    low, high = (typical(sections.profiles, is_clear, share) for share in (0.15, 0.85))
    centres = by_stretch(sections.centres).mean(axis=1)
    depths = centres[:, 2] - np.median(centres[is_seen, 2])
    of_stretches = [
        relative(stretches.views, levels),
        relative(low, levels),
        3 * relative(high - low, levels)[:, ::2],
        by_stretch(of_both).mean(axis=1),
        log(stretches.intensity / intensity),
        log(levels / level),
        2 * log(windows / finest),
        2 * log(coarse_pass.widths / finest),
        2 * log(coarse_pass.depths / finest + 0.2),
        2 * log(4 * tubes.variances / finest**2),
        3 * log(8 * tubes.variances / windows**2),
        log(10 * tubes.residuals / tubes.contrasts.clip(level / 1e6)),
        log(sample_points.steps[::PER_STRETCH] / finest),
        np.tanh(depths / 30) * 3,
        is_seen,
    ]
    of_image: list[Any] = [
        log(finest),
        log(4 * volume.pixel / finest),
        log(volume.voxel[2] / finest) * (not volume.is_flat),
        volume.is_flat,
        coarse_pass.is_floor_clipped,
        log(min(is_seen.sum(), _MOST_COUNTED) / 20),
        *np.zeros(4),
    ]
    weights = by_stretch(profile_data.in_view).mean(axis=1) + 1e-4
    rows = np.flatnonzero(weights > 0.1) if weights.max() > 0.1 else np.arange(len(weights))
    ranks = np.arange(_NEIGHBOURS) % len(rows) + 1
    return Inputs(
        np.column_stack([np.asarray(part, np.float32) for part in of_sample_points]),
        np.column_stack([*of_stretches, np.tile(of_image, (len(windows), 1))]).astype(np.float32),
        np.unique(sample_points.runs[::PER_STRETCH], return_inverse=True)[1],
        rows[KDTree(centres[rows]).query(centres, ranks.tolist())[1]],
        weights,
        np.log(windows),
        finest,
    )
