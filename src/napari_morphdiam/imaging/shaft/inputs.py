"""The sections as the network takes them: free of the image's gain, offset and units.

Lengths are relative to the image's finest neurites, and brightness to its usual one. The network
must be trained again after any change here, or in what is read before.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.shaft.blur import GIVEN_ERROR, Blur
from napari_morphdiam.imaging.shaft.gauge import Gauge
from napari_morphdiam.imaging.shaft.stations import PER_STRETCH, by_station, by_stretch
from napari_morphdiam.imaging.shaft.stretches import typical
from napari_morphdiam.tree.arrays import Floats, Ints

_NEIGHBOURS = 8
_MOST_COUNTED = 80  # stretches; few training fields have more


@dataclass(frozen=True)
class Inputs:
    """The features of each station and each stretch, and for each stretch its context.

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

    stations: NDArray[Any]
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


def inputs_of(gauge: Gauge) -> Inputs:
    from scipy.spatial import KDTree

    stations, survey, volume = gauge.stations, gauge.survey, gauge.volume
    sections, stretches, finest = gauge.sections, gauge.stretches, gauge.survey.finest
    is_clear, is_seen, tubes = stretches.is_clear, stretches.is_seen, stretches.tubes
    peaks = sections.views.max(axis=1)
    levels = typical(sections.profiles.max(axis=1), is_clear)
    level, light = np.median(levels[is_seen]), np.median(stretches.light[is_seen])
    levels = levels.clip(level / 100)
    # Saturation shows as a pile of peaks under the highest, even if the image was smoothed since.
    heights = (peaks / np.percentile(peaks[gauge.is_seen], 99)).clip(0, 1.2)
    windows = sections.windows[::PER_STRETCH]
    shifts = ((sections.centres - stations.xyz) * stations.across).sum(axis=1)
    shifts -= by_station(typical(shifts, is_clear))

    def relative(views: Floats, levels: Floats) -> Floats:
        return np.asarray(2 * np.arcsinh((views / levels[:, None].astype(views.dtype)).clip(-3, 9)))

    def log(values: Any) -> Floats:
        return np.asarray(np.log(np.clip(values, 0.005, 200)))

    flags = [is_clear, gauge.in_view, sections.is_saturated, sections.is_cut]
    flags += [gauge.obstacles[name] for name in ("tip", "fork", "crossing")]
    of_both = np.column_stack([*flags, 2 * heights**2, heights**8, stations.up[:, 2] ** 2])
    of_stations = [
        relative(sections.views, by_station(levels)),
        of_both,
        log(sections.light / light),
        2 * log(sections.light / by_station(stretches.light).clip(light / 200)).clip(-2, 2),
        log(by_station(levels) / level),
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
        log(stretches.light / light),
        log(levels / level),
        2 * log(windows / finest),
        2 * log(survey.widths / finest),
        2 * log(survey.depths / finest + 0.2),
        2 * log(4 * tubes.variances / finest**2),
        3 * log(8 * tubes.variances / windows**2),
        log(10 * tubes.residuals / tubes.contrasts.clip(level / 1e6)),
        log(stations.steps[::PER_STRETCH] / finest),
        np.tanh(depths / 30) * 3,
        is_seen,
    ]
    of_image: list[Any] = [
        log(finest),
        log(4 * volume.pixel / finest),
        log(volume.voxel[2] / finest) * (not volume.is_flat),
        volume.is_flat,
        survey.is_floor_clipped,
        log(min(is_seen.sum(), _MOST_COUNTED) / 20),
        *np.zeros(4),
    ]
    weights = by_stretch(gauge.in_view).mean(axis=1) + 1e-4
    rows = np.flatnonzero(weights > 0.1) if weights.max() > 0.1 else np.arange(len(weights))
    ranks = np.arange(_NEIGHBOURS) % len(rows) + 1
    return Inputs(
        np.column_stack([np.asarray(part, np.float32) for part in of_stations]),
        np.column_stack([*of_stretches, np.tile(of_image, (len(windows), 1))]).astype(np.float32),
        np.unique(stations.runs[::PER_STRETCH], return_inverse=True)[1],
        rows[KDTree(centres[rows]).query(centres, ranks.tolist())[1]],
        weights,
        np.log(windows),
        finest,
    )
