"""Two readings of each station's radius: from the profile's width, and from its light."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.blur import Blur
from napari_morphdiam.imaging.shaft.dye import Dye, Evidence
from napari_morphdiam.imaging.shaft.gauge import Gauge
from napari_morphdiam.imaging.shaft.sections import APERTURE
from napari_morphdiam.imaging.shaft.stations import PER_STRETCH, by_station, by_stretch
from napari_morphdiam.imaging.shaft.tubes import FWHM_PER_SIGMA, Stain, fit_tubes
from napari_morphdiam.tree.arrays import Floats, Ints, Mask

# Errors of a log radius that noise does not explain: of one station, of a width since the
# neurite is not round, and of a diameter set by hand.
_STATION_ERROR, _WIDTH_ERROR, _HAND_ERROR = 0.03, 0.1, 0.08
# Of the log light: per share that was put back after clipping, and if some cannot be.
_MENDING_ERROR, _LOSS_ERROR = 1.5, 0.3
# How far the light may be from proportional to the stain, as a power: in a stack, and in a
# projection or over a clipped background.
_TIGHT, _LOOSE = 0.08, 0.25
_MOST_STRETCHES = 2000


@dataclass(frozen=True)
class Reading:
    """Log radii; the error of each alone, and that which it shares with its neighbours."""

    logs: Floats
    noise: Floats
    bias: Floats


def calibrated(gauge: Gauge, stain: Stain, blur: Blur, by_hand: Floats) -> Dye:
    """`by_hand` has a radius at the stations where one is known, else NaN."""
    stations, sections, stretches = gauge.stations, gauge.sections, gauge.stretches
    faults, noise = stretches.typical(_light_faults(gauge)), _light_noise(gauge)
    rows = _some(stretches.is_usable)
    tubes = fit_tubes(
        stretches.profiles[rows], stretches.windows[rows], stain, blur.sigma, gauge.pixel
    )
    radii = np.sqrt((tubes.variances - blur.sigma**2).clip(0) / stain.variance)
    # The stations of a short stretch repeat each other, and mending is a guess at the shape too.
    lengths = by_stretch(stretches.is_clear * stations.steps).sum(axis=1)[rows].clip(0.3, 4)
    mending = 3 * stretches.typical(sections.mended)[rows] * blur.sigma**2
    evidence = Evidence(
        stretches.typical(sections.centres)[rows],
        stations.runs[PER_STRETCH * rows],
        stretches.light[rows] / _caught(gauge, rows, radii, blur),
        np.hypot(faults, 0.4 * noise)[rows],
        tubes.variances,
        np.hypot(tubes.errors * np.sqrt(4 / lengths), mending),
        np.ones(len(rows)),
    )
    light = stations.running_median(np.where(stretches.is_clear, sections.light, np.nan), 1)
    known = _some(np.isfinite(by_hand) & (light > 0) & gauge.is_seen)
    variances = stain.variance * by_hand[known] ** 2
    evidence += Evidence(
        sections.centres[known],
        stations.runs[known],
        light[known] / _caught(gauge, known // PER_STRETCH, by_hand[known], blur),
        np.hypot(faults, noise)[known // PER_STRETCH],
        variances,
        2 * _HAND_ERROR * variances,
        np.zeros(len(known)),
    )
    is_loose = gauge.survey.is_floor_clipped or not gauge.survey.depths.any()
    return Dye(evidence, stain, blur, _LOOSE if is_loose else _TIGHT)


def from_light(gauge: Gauge, stain: Stain, dye: Dye) -> tuple[Reading, Floats]:
    """And the error of the calibration."""
    sections = gauge.sections
    light = np.maximum(sections.light, 0.15 * by_station(gauge.stretches.light)).clip(1e-300)
    within, calibration = dye.log_radii(sections.centres, light)
    logs, stretches = within, np.arange(len(light)) // PER_STRETCH
    for _ in range(3):
        shares = _caught(gauge, stretches, np.exp(logs), dye.blur)
        logs = within - np.log(shares) / stain.power
    noise = np.hypot(by_station(_light_noise(gauge)) / stain.power, _STATION_ERROR)
    bias = np.hypot(_light_faults(gauge) / stain.power, (0.8 - shares).clip(0))
    return Reading(logs, noise, bias), calibration


def from_widths(
    gauge: Gauge, stain: Stain, blur: Blur, dye: Dye | None
) -> tuple[Reading, Floats, Mask]:
    """And each profile's own radius, and whether it is far from a tube's."""
    stations, sections, blurring = gauge.stations, gauge.sections, blur.sigma**2
    tubes = fit_tubes(sections.profiles, sections.windows, stain, blur.sigma, gauge.pixel)
    is_good = gauge.stretches.is_clear & gauge.is_seen
    usual = np.median(tubes.residuals[is_good]) if is_good.any() else 0
    is_misshapen = (tubes.residuals > 3 * usual) & (tubes.residuals > 0.15 * tubes.contrasts)
    # Judged with its neighbours, or only the stations that noise made thicker would count.
    local = stations.running_median(np.where(is_good, tubes.variances, np.nan), 2)
    parts = (np.where(np.isfinite(local), local, tubes.variances) - blurring).clip(0.1 * blurring)
    fitted = np.sqrt((tubes.variances - blurring).clip(0.05 * blurring) / stain.variance)
    noise = stations.running_median(tubes.errors, 2) / (2 * parts)
    radii = np.where(noise < 0.15, fitted, np.sqrt(parts / stain.variance))
    doubt = np.hypot(2 * blur.error, dye.blur_unevenness if dye else 0.1)
    doubt = np.hypot(doubt, 0.7 * sections.is_saturated)
    bias = np.hypot(doubt * blurring / (2 * parts), dye.unroundness / 2 if dye else _WIDTH_ERROR)
    return Reading(np.log(radii), np.hypot(noise, _STATION_ERROR), bias), fitted, is_misshapen


def mixed(light: Reading, widths: Reading, calibration: Floats) -> Reading:
    """The calibration has had the widths already, so they count only against local faults."""
    of_light = light.noise**2 / 3 + light.bias**2
    of_widths = widths.noise**2 / 3 + widths.bias**2 + calibration**2
    share = of_widths / (of_light + of_widths)
    return Reading(
        share * light.logs + (1 - share) * widths.logs,
        np.hypot(share * light.noise, (1 - share) * widths.noise),
        np.hypot(share * light.bias, share * calibration + (1 - share) * widths.bias),
    )


def _some(mask: Mask) -> Ints:
    rows = np.flatnonzero(mask)
    return rows[:: 1 + len(rows) // _MOST_STRETCHES]


def _light_faults(gauge: Gauge) -> Floats:
    sections = gauge.sections
    return np.asarray(np.hypot(_MENDING_ERROR * sections.mended, _LOSS_ERROR * sections.is_cut))


def _light_noise(gauge: Gauge) -> Floats:
    """Of one station of each stretch, as a share."""
    noise = gauge.stretches.typical(gauge.sections.noise)
    return np.asarray(noise / np.maximum(gauge.stretches.light, noise).clip(1e-300))


def _caught(gauge: Gauge, stretches: Ints, radii: Floats, blur: Blur) -> Floats:
    """The share of a tube's light that falls within these stretches' aperture."""
    from scipy.special import ndtr

    widths, depths = gauge.survey.widths[stretches], gauge.survey.depths[stretches]
    places = (np.arange(8) + 0.5) / 4 - 1
    chords = np.sqrt(1 - places**2)

    def within(sizes: Floats, sigmas: Floats) -> Floats:
        margins = (APERTURE * sizes[:, None] - radii[:, None] * places) / sigmas[:, None]
        return np.asarray((2 * ndtr(margins) - 1) @ chords / chords.sum())

    longer = np.sqrt(blur.sigma**2 + (depths**2 - widths**2).clip(0) / FWHM_PER_SIGMA**2)
    shares = within(widths, np.array([blur.sigma])) * np.where(
        depths > 0, within(depths, longer), 1
    )
    return np.asarray(shares.clip(0.2))
