"""A synthetic image of a cell."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.imaging.shaft.tube_fit import FWHM_PER_SIGMA
from napari_morphdiam.messages import Message, collect_warnings
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.samples.pyramidal_cell import sample_cell

#: Of the sample stack, in µm along x, y and z.
SAMPLE_VOXEL, _SAMPLE_BLUR = np.array([0.25, 0.25, 1.0]), np.array([0.5, 0.5, 1.6])
_SAMPLE_FIELD, _MARGIN = np.array([60, 60, 24]), 4.0
_BRIGHTNESS, _BACKGROUND = 600, 20
_POINTS_AT_ONCE = 500_000


def dye(cell: Morphology, grain: float) -> Iterator[Floats]:
    """Yield batches of points that fill the cell evenly, one for each `grain` µm³."""
    from scipy.stats import qmc

    anatomy, spread = anatomy_of(cell), qmc.Halton(3, seed=0).random(2**16)
    rows = np.flatnonzero((anatomy.parents >= 0) & ~anatomy.in_soma)
    above = anatomy.parents[rows]
    wide = np.where(anatomy.stems[rows], cell.radii[rows], cell.radii[above])
    narrow, axes = cell.radii[rows], cell.xyz[rows] - cell.xyz[above]
    volumes = np.pi / 3 * np.linalg.norm(axes, axis=1) * (wide**2 + wide * narrow + narrow**2)
    ends = np.cumsum(volumes) / grain
    across = np.cross(axes, (0.001, 0.002, 1))
    up = np.cross(axes, across)
    across, up = (v / np.linalg.norm(v, axis=1, keepdims=True).clip(1e-12) for v in (across, up))
    soma = anatomy.soma
    for start in range(0, int(ends[-1]), _POINTS_AT_ONCE):
        numbers = np.arange(start, min(start + _POINTS_AT_ONCE, int(ends[-1])))
        edge = np.searchsorted(ends, numbers, side="right")
        share, area, turn = spread[numbers % len(spread)].T
        a, b = wide[edge], narrow[edge] * (1 + 1e-6)
        radius = np.cbrt(a**3 + share * (b**3 - a**3))
        out, angle = (radius * np.sqrt(area))[:, None], 2 * np.pi * turn[:, None]
        points = cell.xyz[above[edge]] + ((radius - a) / (b - a))[:, None] * axes[edge]
        points += out * (np.cos(angle) * across[edge] + np.sin(angle) * up[edge])
        yield points[np.linalg.norm(points - soma.centre, axis=1) > soma.radius] if soma else points


def render(
    cell: Morphology, voxel: Floats, blur: Floats, shape: tuple[int, ...], *, seed: int = 0
) -> NDArray[Any]:
    """Render in z, y, x order, with the first voxel at the origin, a Gaussian blur and
    shot noise.
    """
    from scipy.ndimage import gaussian_filter

    per_voxel, filled = 60, np.zeros(shape, np.float32)
    for points in dye(cell, voxel.prod() / per_voxel):
        indices = np.round(points / voxel).astype(int)[:, ::-1]
        indices = indices[((indices >= 0) & (indices < shape)).all(axis=1)]
        np.add.at(
            filled.reshape(-1),
            np.ravel_multi_index(tuple(indices.T), shape),
            np.float32(1 / per_voxel),
        )
    if soma := anatomy_of(cell).soma:
        z, y, x = (
            (np.arange(n) * v - c) ** 2
            for n, v, c in zip(shape, voxel[::-1], soma.centre[::-1], strict=True)
        )
        for plane, rise in zip(filled, z, strict=True):
            plane[rise + y[:, None] + x < soma.radius**2] = 1
    light = _BRIGHTNESS * gaussian_filter(filled, (blur / voxel / FWHM_PER_SIGMA)[::-1])
    return np.random.default_rng(seed).poisson(light + _BACKGROUND).astype(np.uint16)


def sample_stack() -> tuple[NDArray[Any], Morphology]:
    """Return the middle of the built-in cell as a stack of `SAMPLE_VOXEL`, and its gold tracing."""
    with collect_warnings():
        cell = predict(sample_cell(), cell_type="neocortical_pyramidal", include_axon=True)
    is_out = (abs(cell.xyz) / _SAMPLE_FIELD).max(axis=1) > 1
    cell = cell.rearranged(cell.parents, traversal.sum_from_root(cell.parents, is_out) == 0)
    gold = Morphology.from_nodes(
        ids=cell.ids,
        types=cell.types,
        xyz=cell.xyz + _SAMPLE_FIELD + _MARGIN,
        radii=cell.radii,
        parent_ids=cell.parent_ids,
        origins=np.full(len(cell), Origin.FILE),
        name="gold",
    ).with_step(
        Message(
            "sample", "the middle of the synthetic pyramidal cell, as rendered in the sample stack"
        )
    )
    shape = (2 * (_SAMPLE_FIELD + _MARGIN) / SAMPLE_VOXEL).astype(int)[::-1]
    return render(gold, SAMPLE_VOXEL, _SAMPLE_BLUR, tuple(shape)), gold
