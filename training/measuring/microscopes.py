"""A random microscope, with the faults of real ones. Images have the axes x, y and z.

Its point-spread function has tails, is lopsided in z and varies through the field. There is haze
from out of focus, the specimen moves between slices, and the detector clips.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc

from napari_morphdiam.imaging.shaft.tube_fit import FWHM_PER_SIGMA
from napari_morphdiam.tree.arrays import Floats, Ints
from training.measuring.dendrites import log_uniform, sometimes

Values = NDArray[np.float32]
_FILLED, _MEMBRANE, _OPAQUE = range(3)
_POINTS_PER_VOXEL = 12


@cache
def _even_numbers() -> Floats:
    """Rows of two even shares, the cosine and sine of an even angle, and three normal numbers."""
    even = qmc.Halton(6, seed=0).random(2**15)
    angles = 2 * np.pi * even[:, 0]
    return np.column_stack([even[:, 1:3], np.cos(angles), np.sin(angles), ndtri(even[:, 3:])])


@cache
def _normal_numbers() -> Values:
    return np.random.default_rng(0).standard_normal(2**23, np.float32)


def _noise(rng: Generator, shape: tuple[int, ...]) -> Values:
    """A slice of one long draw, since drawing anew would take as long as all else."""
    count, numbers = int(np.prod(shape)), _normal_numbers()
    return numbers[rng.integers(len(numbers) - count) :][:count].reshape(shape)


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def _scatter(image: Any, shapes: Any, counts: Any, hollow: bool, jitter: Any, even: Any) -> None:
    """Add points for each shape: a centre, three axes in voxels, a taper, a kind and a weight."""
    taken = 0
    for number in range(len(shapes)):
        shape = shapes[number]
        for _ in range(counts[number]):
            taken += 1
            along, area, a, b, dx, dy, dz = even[taken & (len(even) - 1)]
            if shape[13] == 1:  # a ball
                along = 2 * along - 1
                depth = 1.0 if hollow else area ** (1 / 3)
                size, along = depth * np.sqrt(1 - along**2), depth * along
            elif shape[13] == 2:  # a ribbon
                size, a, b = 1 + along * shape[12], 2 * area - 1, 0.5 * b
            else:
                size = (1 + along * shape[12]) * (1.0 if hollow else np.sqrt(area))
            x = shape[0] + along * shape[3] + size * (a * shape[6] + b * shape[9]) + dx * jitter[0]
            y = shape[1] + along * shape[4] + size * (a * shape[7] + b * shape[10]) + dy * jitter[1]
            z = shape[2] + along * shape[5] + size * (a * shape[8] + b * shape[11]) + dz * jitter[2]
            i, j, k = int(np.floor(x + 0.5)), int(np.floor(y + 0.5)), int(np.floor(z + 0.5))
            if 0 <= i < image.shape[0] and 0 <= j < image.shape[1] and 0 <= k < image.shape[2]:
                image[i, j, k] += shape[14] / counts[number]


@dataclass(frozen=True)
class Optics:
    """`sigmas` are those of the point-spread function's core, in µm."""

    voxel: Floats
    shape: Ints
    sigmas: Floats
    is_plain: bool

    @property
    def jitter(self) -> Floats:
        """The part of the blur, in voxels, that comes before the voxels, so that none aliases."""
        return np.asarray((self.sigmas / self.voxel).clip(max=0.45))


def optics_of(rng: Generator, *, plain: bool, two_photon: bool) -> Optics:
    """A `two_photon` stack, as from a living brain, has fine pixels and a long blur in z."""
    pixel = log_uniform(rng, 0.05, 0.45) if rng.random() < 0.88 else log_uniform(rng, 0.4, 1.3)
    width = log_uniform(rng, max(0.19, 0.9 * pixel), min(6 * pixel, 0.8 + 1.5 * pixel))
    height = width * log_uniform(rng, *((2.4, 5) if rng.random() < 0.8 else (1, 7)))
    if two_photon:
        pixel, width = log_uniform(rng, 0.07, 0.25), log_uniform(rng, 0.35, 0.8)
        height = width * log_uniform(rng, 3.2, 7.5)
    voxel = np.array([pixel, pixel, max(height * log_uniform(rng, 0.17, 0.8), pixel)])
    sigmas = np.array([width, width * (1 if plain else rng.lognormal(0, 0.06)), height])
    if plain and rng.random() < 0.08:  # a drawing or a mask
        sigmas *= rng.uniform(0.05, 0.5)
    side = log_uniform(rng, 120, 290) * np.clip(0.14 / pixel, 0.75, 1.5)
    shape = np.array([1.2 * side, side, max(2.5 * height + rng.uniform(1.5, 6), 5.5) / voxel[2]])
    if two_photon:
        voxel[2] = log_uniform(rng, 0.5, 1.5)
        shape = np.array([330, 270, (2.5 * height + 5) / voxel[2]]) * rng.uniform(0.8, 1.3)
    elif rng.random() < 0.16:
        shape = np.array([1, 1, pixel / voxel[2]]) * min(side, 160)
    shape[:2] *= min(1, np.sqrt(1.8e6 / shape.prod()))
    return Optics(voxel, shape.astype(int) + 1, sigmas / FWHM_PER_SIGMA, plain)


def dye_in(optics: Optics, tubes: Floats, balls: Floats, stain: int, opacity: float) -> Values:
    """The amount of stain in each voxel. `stain` is its place in `STAINS`."""
    axes, wide, narrow = tubes[:, 3:6] - tubes[:, :3], tubes[:, 6], tubes[:, 7]
    across = np.cross(axes, (0.001, 0.002, 1))
    up = np.cross(axes, across)
    across, up = (
        way * (wide * np.exp(sign * tubes[:, 9] / 2) / np.linalg.norm(way, axis=1))[:, None]
        for way, sign in ((across, 1), (up, -1))
    )
    lengths, radii = np.linalg.norm(axes, axis=1), np.r_[(wide + narrow) / 2, balls[:, 3]]
    frames = np.r_[
        np.stack([tubes[:, :3], axes, across, up], axis=1),
        np.concatenate([balls[:, None, :3], balls[:, 3, None, None] * np.eye(3)], axis=1),
    ]
    volumes = np.pi * radii**2 * np.r_[lengths, 4 / 3 * balls[:, 3]]
    areas = np.pi * radii * np.r_[2 * lengths, 4 * balls[:, 3]]
    amounts = (volumes, areas, areas * -np.expm1(-opacity * radii))[stain]
    columns = (
        (frames / optics.voxel).reshape(-1, 12),
        np.r_[narrow / wide - 1, np.zeros(len(balls))],
        np.r_[np.full(len(tubes), 2 * (stain == _OPAQUE)), np.ones(len(balls))],
        amounts * np.r_[tubes[:, 8], balls[:, 4]],
    )
    counts = _POINTS_PER_VOXEL * volumes / optics.voxel.prod()
    counts += 90 * np.r_[lengths, balls[:, 3]] / optics.voxel[0]
    counts *= min(1, 4e6 / counts.sum())
    image = np.zeros(optics.shape, np.float32)
    shapes, is_hollow = np.column_stack(columns), stain == _MEMBRANE
    _scatter(image, shapes, counts.astype(int) + 1, is_hollow, optics.jitter, _even_numbers())
    return image


def _blurring(count: int, sigma: float, shift: float = 0) -> Values:
    steps = np.arange(-count + 1, count)
    kernel = np.exp(-0.5 * ((steps - shift) / max(sigma, 0.15 + 0.3 * bool(shift))) ** 2)
    kernel = (kernel / kernel.sum() * (kernel > 1e-6)).astype(np.float32)
    return np.asarray(kernel[np.arange(count)[:, None] - np.arange(count) + count - 1])


def _blurred(image: Values, sigmas: Floats, along_z: Values | None = None) -> Values:
    width, height, depth = image.shape
    along_z = _blurring(depth, sigmas[2]) if along_z is None else along_z
    # Each product blurs the first axis and moves it to the end.
    for matrix in (_blurring(width, sigmas[0]), _blurring(height, sigmas[1]), along_z):
        image = image.reshape(len(matrix), -1).T @ matrix.T
    return image.reshape(width, height, depth)


def _smooth_field(rng: Generator, shape: Ints, length: float) -> Values:
    """Of spread 1, and the same in every slice."""
    x, y = (
        np.sin(np.arange(count)[:, None] * rng.normal(size=6) / length + rng.uniform(0, 7, 6))
        for count in shape[:2]
    )
    return np.asarray((x @ y.T / 1.22)[..., None], dtype=np.float32)


def light_of(rng: Generator, optics: Optics, dye: Values) -> Values:
    """What reaches the detector from the dye."""
    whole, depth = optics.sigmas / optics.voxel, dye.shape[2]

    def rest(widening: Any) -> Floats:
        return np.asarray(np.sqrt((whole * widening) ** 2 - optics.jitter**2 + 1e-12))

    light = _blurred(dye, rest(1))
    if optics.is_plain:
        return light
    if tails := sometimes(rng, 0.85, 1.0):
        wider, longer = rng.uniform(1.2, 3), rng.uniform(1.1, 2.6)
        sigmas, shift = rest((wider, wider, longer)), sometimes(rng, 0.7, 2.2) * whole[2]
        share = rng.uniform(0.1, 0.9)
        along_z = share * _blurring(depth, sigmas[2], shift)
        along_z += (1 - share) * _blurring(depth, sigmas[2], -shift)
        field = sometimes(rng, 0.6, 0.6) * _smooth_field(rng, optics.shape, 15 / optics.voxel[0])
        light += tails * np.exp(field) * _blurred(dye, sigmas, along_z)
    if rng.random() < 0.06:  # it was sharpened or deconvolved
        light -= rng.uniform(0.1, 0.45) * _blurred(dye, rest(rng.uniform(1.4, 2.5)))
    if haze := sometimes(rng, 0.5, 1.6):
        wider = log_uniform(rng, 3.5, 16)
        light += haze * _blurred(dye, rest((wider, wider, rng.uniform(2, 6))))
    if motion := sometimes(rng, 0.35, 1.1) * whole[0]:
        for z, shifts in enumerate(rng.normal(0, motion, (depth, 2))):
            for axis, (steps, part) in enumerate(zip(*np.divmod(shifts, 1), strict=True)):
                moved = np.roll(light[..., z], int(steps), axis)
                light[..., z] = moved + np.float32(part) * (np.roll(moved, 1, axis) - moved)
    return light


def exposed(
    rng: Generator, optics: Optics, light: Values, ceilings: tuple[float, ...]
) -> tuple[Any, float]:
    """Return the detector's image of a light whose usual neurite has 1, and where it saturates.

    That is between the two `ceilings`, or nowhere if there are none.
    """
    photons = log_uniform(rng, 8, 1500)
    ground: Any = log_uniform(rng, 0.005, 0.8)
    if not optics.is_plain:
        unevenness = sometimes(rng, 0.6, 0.4)
        ground *= np.exp(unevenness * _smooth_field(rng, optics.shape, log_uniform(rng, 8, 100)))
    mean = (photons * (light + ground).clip(0)).astype(np.float32)
    noise = _noise(rng, mean.shape)
    spread = np.sqrt(mean + sometimes(rng, 0.5, 6) + sometimes(rng, 0.1, photons))
    image = mean + spread * noise + (noise**2 - 1) / 6  # as skewed as counts are
    floor = photons * float(np.mean(ground))
    if rng.random() < 0.2:
        floor += rng.uniform(-1, 2) * np.sqrt(floor) + sometimes(rng, 0.5, 0.15) * photons
        if rng.random() < 0.2:  # the background was cut out, and not subtracted
            image, floor = image * (image > floor), 0
        image = image.clip(float(floor))
    image = (image - np.float32(floor)) / photons
    ceiling = log_uniform(rng, *ceilings) if ceilings else np.inf
    if ceilings and rng.random() < 0.15:  # a detector that gives out gradually
        return ceiling * np.tanh(image / ceiling), ceiling
    if not optics.is_plain and rng.random() < 0.06:
        image = np.sign(image) * abs(image) ** rng.uniform(0.7, 1.2)
    return image.clip(max=ceiling), ceiling


def processed(rng: Generator, image: Values, pixel: float) -> tuple[Values, float, int]:
    """Smooth or bin an image, as people do. Also return the added sigma in µm, and the binning."""
    if rng.random() < 0.3:
        width, height = np.array(image.shape[:2]) // 2
        pairs = image[: 2 * width : 2, : 2 * height] + image[1 : 2 * width : 2, : 2 * height]
        return np.asarray(pairs[:, ::2] + pairs[:, 1::2]) / 4, 0.0, 2
    sigma = max(rng.uniform(0.08, 0.28), rng.uniform(0.3, 0.8) * pixel)
    sigmas = np.array([sigma / pixel, sigma / pixel, 0])
    image = _blurred(image, sigmas) / _blurred(np.ones_like(image[..., :1]), sigmas)
    noise = sometimes(rng, 0.8, 0.03) * min(float(image.max()), 2)
    return np.asarray(image + noise * _noise(rng, image.shape)), sigma, 1
