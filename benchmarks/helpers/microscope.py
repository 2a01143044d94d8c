"""A simulated confocal microscope that shares nothing with the estimator's Gaussian tube.

Its point-spread function is from scalar diffraction, with a pinhole of one Airy unit. The dye is
uneven and fades with depth, and the background drifts.
"""

import itertools

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import j0

from napari_morphdiam.imaging.rendering import dye
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.soma import find_soma

WAVELENGTH, WATER, TILE = 0.52, 1.33, np.array([12, 48, 48])
SPINES_PER_MICRON = 1.5


def point_spread(aperture, voxel):
    """In z, y, x order, and its full width at half maximum in xy."""
    airy, fine = 0.61 * WAVELENGTH / aperture, 3
    half = int(np.ceil(2.5 * airy / voxel[0]))
    depth = int(np.ceil(2.5 * WAVELENGTH * WATER / aperture**2 / voxel[2]))
    x = np.arange(-half * fine, half * fine + 1) * voxel[0] / fine
    z = np.arange(-depth * fine - 1, depth * fine + 2) * voxel[2] / fine
    radii, k = np.hypot(x[:, None], x), 2 * np.pi / WAVELENGTH
    pupil = (np.arange(60) + 0.5) / 60 * aperture
    defocus = np.exp(1j * k * z[:, None] * np.sqrt(WATER**2 - pupil**2))
    light = abs(np.tensordot(defocus * pupil, j0(k * pupil[:, None, None] * radii), 1)) ** 2
    spread = light * fftconvolve(light, (radii <= airy)[None], "same")
    middle = spread[len(z) // 2, half * fine, half * fine :]
    edge = np.argmax(middle < middle[0] / 2)
    width = 2 * np.interp(
        0.5, middle[[edge, edge - 1]] / middle[0], x[half * fine :][[edge, edge - 1]]
    )
    kernel = spread[1::fine, ::fine, ::fine]
    return (kernel / kernel.sum()).astype(np.float32), width


def spines_of(cell, grain, rng):
    """Points that fill a head and a neck for each spine, as `dye` fills the shaft."""
    anatomy = anatomy_of(cell)
    weights = anatomy.lengths * anatomy.dendrite * ~anatomy.stems
    rows = rng.choice(len(cell), int(SPINES_PER_MICRON * weights.sum()), p=weights / weights.sum())
    axes = cell.xyz[anatomy.parents[rows]] - cell.xyz[rows]
    ways = np.cross(axes, rng.normal(size=axes.shape))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    bases = cell.xyz[rows] + rng.random((len(rows), 1)) * axes + cell.radii[rows, None] * ways
    heads, necks = 0.25 * rng.lognormal(0, 0.25, len(rows)), rng.uniform(0.1, 1.2, len(rows))
    own = np.repeat(np.arange(len(rows)), rng.poisson(4 / 3 * np.pi * heads**3 / grain))
    ball = rng.normal(size=(len(own), 3))
    ball *= (np.cbrt(rng.random(len(own))) / np.linalg.norm(ball, axis=1))[:, None]
    yield (bases + (necks + heads)[:, None] * ways)[own] + heads[own, None] * ball
    own = np.repeat(np.arange(len(rows)), rng.poisson(np.pi * 0.08**2 * necks / grain))
    yield bases[own] + (rng.random(len(own)) * necks[own])[:, None] * ways[own]


def light_of(cell, voxel, kernel, shape, *, spines=False):
    """Zeros cost no memory until they are written, so only the cell's surroundings do."""
    light, per_voxel = np.zeros(shape, np.float32), 25
    grain = voxel.prod() / per_voxel
    extra = spines_of(cell, grain, np.random.default_rng(0)) if spines else ()
    indices = [
        np.round(points / voxel).astype(np.int32)[:, ::-1]
        for points in itertools.chain(dye(cell, grain), extra)
    ]
    weights = [np.full(len(part), 1 / per_voxel, np.float32) for part in indices]
    if soma := find_soma(cell):
        grid = np.mgrid[tuple(slice(-n, n + 1) for n in (soma.radius // voxel[::-1]).astype(int))]
        ball = grid.reshape(3, -1).T
        ball = ball[np.linalg.norm(ball * voxel[::-1], axis=1) < soma.radius]
        indices.append(ball + np.round(soma.centre / voxel).astype(int)[::-1])
        weights.append(np.ones(len(ball), np.float32))
    indices, weights = np.concatenate(indices), np.concatenate(weights)
    z, y, x = (indices * voxel[::-1]).T
    weights = weights * np.exp(0.3 * np.sin(x / 9 + z / 7) * np.cos(y / 13) - z / 300)
    tiles = np.ravel_multi_index(tuple((indices // TILE).T), np.array(shape) // TILE + 1)
    order = np.argsort(tiles)
    for rows in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        first = indices[rows].min(axis=0)
        size = indices[rows].max(axis=0) - first + 1
        places = np.ravel_multi_index(tuple((indices[rows] - first).T), size)
        block = np.bincount(places, weights[rows], size.prod()).reshape(size)
        blurred = fftconvolve(block.astype(np.float32), kernel)
        start = first - np.array(kernel.shape) // 2
        light[tuple(map(slice, start, start + blurred.shape))] += blurred
    return light


class Exposure:
    """A lazy image. `photons` come from a voxel that is full of dye."""

    dtype = np.dtype(np.uint16)
    NOISE = np.random.default_rng(0).standard_normal((67, 251, 241), np.float32)

    def __init__(self, light, photons):
        self.light, self.photons, self.shape = light, photons, light.shape

    def __getitem__(self, key):
        z, y, x = np.ogrid[key]
        background = (0.05 + 0.015 * np.sin(x / 170 + y / 230)).astype(np.float32)
        mean = self.photons * (self.light[key].clip(0) + background)
        noise = self.NOISE
        for axis, index in enumerate((z, y, x)):
            noise = noise.take(index.ravel(), axis, mode="wrap")
        return (100 + mean + np.sqrt(mean + 2) * noise).round().astype(np.uint16)
