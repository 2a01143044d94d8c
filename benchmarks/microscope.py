"""A simulated confocal microscope that shares nothing with the estimator's Gaussian tube.

Its point-spread function is from scalar diffraction, with a pinhole of one Airy unit. The dye is
uneven and fades with depth, and the background drifts.
"""

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import j0

from napari_morphdiam.imaging.rendering import dye
from napari_morphdiam.tree.soma import find_soma

WAVELENGTH, WATER, TILE = 0.52, 1.33, np.array([12, 48, 48])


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


def light_of(cell, voxel, kernel, shape):
    """Zeros cost no memory until they are written, so only the cell's surroundings do."""
    light, per_voxel = np.zeros(shape, np.float32), 25
    indices = [
        np.round(points / voxel).astype(np.int32)[:, ::-1]
        for points in dye(cell, voxel.prod() / per_voxel)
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
