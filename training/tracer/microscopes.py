"""Random microscopes, and what people do to their images afterwards."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter, maximum_filter, zoom
from scipy.signal import fftconvolve

from napari_morphdiam.imaging.autotrace.filters import Values
from napari_morphdiam.tree.arrays import Floats, Mask
from training.tracer.specimens import CellSummary, spread

# A gap in a neurite is still to be found if something shows within this box of pixels.
_NEARBY = (9, 9, 1)


def _texture(rng: Generator, shape: tuple[int, ...], grain: float, slice_: float) -> Floats:
    """Noise of unit variance with grains of this many pixels."""
    step = max(int(grain / 1.5), 1)
    small = rng.standard_normal((-(-shape[0] // step), -(-shape[1] // step), shape[2]), np.float32)
    small = gaussian_filter(small, (grain / step, grain / step, min(grain / slice_, 5)))
    small /= small.std()
    full = zoom(small, (step, step, 1), order=1) if step > 1 else small
    return np.asarray(full[: shape[0], : shape[1]])


def _blurred(specimen: CellSummary, *, is_hazy: bool) -> Floats:
    rng = specimen.rng
    sigma = spread(rng, 0.35, 1.3) if rng.random() < 0.9 else rng.uniform(1.3, 2.2)
    deep = 0 if specimen.is_flat else spread(rng, 0.3, 1.5)
    sharp = gaussian_filter(specimen.dye, (sigma, sigma, deep))
    if is_hazy:  # light from out of focus
        wide = spread(rng, 2, 7)
        haze = gaussian_filter(sharp, (wide, wide, 2.5 * deep), truncate=2.5)
        sharp = sharp + spread(rng, 0.15, 2.5) * haze
    on_line = sharp[(specimen.line > 0.8) & (specimen.soma < 0.1)]
    return np.asarray(sharp / max(np.median(on_line) if len(on_line) else 0.5, 0.02))


def make_harsh(specimen: CellSummary) -> None:
    """Give it some of what makes real stacks hard: clutter, a long blur in z, and side lobes."""
    rng = specimen.rng
    if rng.random() < 0.45:
        specimen.add_clutter()
    if specimen.is_flat:
        return
    if rng.random() < 0.6:
        _add_side_lobes(specimen)
    if rng.random() < 0.65:
        tails = gaussian_filter(specimen.dye, (1.5, 1.5, rng.uniform(2, 5)))
        core = gaussian_filter(specimen.dye, (0, 0, rng.uniform(0.5, 2.2)))
        specimen.dye = core + rng.uniform(0, 1.5) * tails


def _add_side_lobes(specimen: CellSummary) -> None:
    """Spread the dye into the lopsided rings that an aberrated objective shows out of focus."""
    rng = specimen.rng
    x, y, z = np.ogrid[-20:21, -20:21, -7:8]
    side = rng.choice([-1, 1])
    ring = np.hypot(x, y) - abs(z) * specimen.slice * rng.uniform(0.3, 1)
    lopsided = rng.uniform(0, 3) * np.cos(rng.integers(1, 3) * np.arctan2(y, x) + rng.uniform(0, 7))
    lobes = np.exp(-0.5 * (ring / rng.uniform(0.8, 2)) ** 2 + lopsided)
    lobes *= np.exp(-abs(z) / rng.uniform(2, 6)) / lobes.sum(axis=(0, 1)).clip(1e-9)
    lobes *= np.where(z * side > 0, 1, rng.random()) * (z != 0) * spread(rng, 0.1, 0.8)
    specimen.dye += fftconvolve(specimen.dye, lobes.astype(np.float32), "same").clip(0)


def _background(specimen: CellSummary, noise: float) -> Floats:
    rng, shape = specimen.rng, specimen.dye.shape
    ground: Any = np.full(shape, spread(rng, 0.01, 1), np.float32)
    for grains, chance in (((0.8, 2.5), 0.4), ((2.5, 7), 0.4), ((8, 30), 0.5)):
        if rng.random() < chance:
            texture = _texture(rng, shape, spread(rng, *grains), specimen.slice)
            if rng.random() < 0.5:
                texture = np.exp(0.8 * texture) / 1.3
            ground += spread(rng, 0.015, 0.3 if noise < 0.25 else 0.12) * (texture - texture.min())
    if rng.random() < 0.3:  # tissue that glows, and stands far above the noise
        glow = np.exp(
            rng.uniform(0.4, 1) * _texture(rng, shape, spread(rng, 12, 40), specimen.slice)
        )
        mottle = 1 + rng.uniform(0, 0.2) * _texture(rng, shape, spread(rng, 1, 5), specimen.slice)
        ground += spread(rng, 0.08, 0.8) * glow / glow.mean() * mottle.clip(0)
    if rng.random() < 0.15:  # a seam between tiles
        side = np.arange(shape[0])[:, None, None] > rng.integers(shape[0])
        ground += spread(rng, 0.05, 1) * side
    return np.asarray(ground)


def image_of(specimen: CellSummary) -> tuple[Values, Mask]:
    """Image the specimen, with its neurites bright, and say where anything of it can be seen."""
    rng, shape = specimen.rng, specimen.dye.shape
    if rng.random() < 0.04:
        mask = _blurred(specimen, is_hazy=False) > rng.uniform(0.15, 0.5)
        return mask.astype(np.float32), maximum_filter(mask, _NEARBY)
    signal = _blurred(specimen, is_hazy=rng.random() < 0.6)
    noise = spread(rng, 0.012, 0.6)
    if is_brightfield := rng.random() < 0.1:  # the stain absorbs, and its edges refract
        signal = 1.5 * -np.expm1(-signal * spread(rng, 0.3, 2))
        signal -= rng.uniform(0, 0.7) * gaussian_filter(signal, (3, 3, 0))
    ground = _background(specimen, noise)
    mean = (signal + ground).clip(0)
    share = 0 if is_brightfield else rng.random()
    photons = (1 + ground.mean()) / noise**2 / max(share, 0.01)
    grain = rng.poisson(mean * photons) / photons - mean
    grain += noise * np.sqrt(1 - share) * 0.7 * rng.standard_normal(shape, np.float32)
    if rng.random() < 0.35:  # it was resampled or filtered
        smoothing = rng.uniform(0.4, 1.1)
        grain = gaussian_filter(grain, (smoothing, smoothing, 0)) * (1 + smoothing)
    image = mean + grain
    if rng.random() < 0.2:
        image *= rng.lognormal(0, 0.08, shape[2])
    if rng.random() < 0.3:  # the background was subtracted, and what fell below zero is lost
        image = (image - np.percentile(ground, 70) - rng.uniform(0, 2.5) * grain.std()).clip(0)
    elif rng.random() < 0.22:  # the cell was cut out of its background
        reach = int(rng.integers(5, 40))
        is_kept = maximum_filter(specimen.line + specimen.soma > 0.5, (reach, reach, 5))
        image = image.clip(0) * gaussian_filter(is_kept * 1.0, rng.choice([0, 0.6]), truncate=2)
    elif rng.random() < 0.1:
        image[:, : rng.integers(shape[1] // 2)] = 0
    top = max(float(image.max()), 1e-6)
    if rng.random() < 0.5:
        top = min(top, float(np.median(image)) + spread(rng, 0.7, 8))
    image = image.clip(max=top) / top
    if rng.random() < 0.15:
        image = image.clip(0) ** rng.uniform(0.55, 1.4)
    image = (255 * image).round() if rng.random() < 0.6 else image
    is_seen = maximum_filter((signal > 0.5 * grain.std()) & (image > 0), _NEARBY)
    return image.astype(np.float32), is_seen
