"""Pairs from real images. Their diameters are unknown, but must be the same in both of a pair."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from napari_morphdiam.imaging.files import as_volume
from napari_morphdiam.imaging.shaft.coarse_pass import CoarsePass
from napari_morphdiam.imaging.shaft.inputs import inputs_of
from napari_morphdiam.imaging.shaft.profile_data import profile_data_of
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import ignore_progress
from napari_morphdiam.tree.morphology import Morphology
from training.measuring import microscopes
from training.measuring.examples import Example, binned_volume


@cache
def _opened(image: Path) -> tuple[Volume, microscopes.Values, Morphology]:
    volume = as_volume(image)
    values = volume.block(np.zeros(3), (volume.shape - 1).astype(float))[0].astype(np.float32)
    return volume, values / values.max(), read(image.with_suffix(".swc"))


def real_pair_of(images: list[Path], seed: int) -> list[Example]:
    """Take some trees of an image's tracing, which is the SWC file of its name beside it."""
    rng, (volume, values, cell) = np.random.default_rng(seed), _opened(images[seed % len(images)])
    trees = np.cumsum(cell.parents < 0) - 1
    chosen = rng.permutation(trees[-1] + 1)[: rng.integers(1 + trees[-1] // 2, trees[-1] + 2)]
    cell = cell.rearranged(cell.parents, np.isin(trees, chosen))
    cell = replace(cell, xyz=cell.xyz + rng.normal(0, 0.05, cell.xyz.shape))
    values = values.clip(max=rng.uniform(0.4, 1.6))
    copy, _, binning = microscopes.processed(rng, values, volume.pixel)
    examples = []
    for one in (binned_volume(values, volume.voxel), binned_volume(copy, volume.voxel, binning)):
        points = SamplePoints(cell.xyz, cell.parents, one)
        coarse_pass = CoarsePass(one, points, dark=False, saturation=None)
        found = profile_data_of(cell, one, points, coarse_pass, ignore_progress)
        truth = np.zeros((len(points), 5), np.float32)
        truth[:, -1] = found.in_view
        examples.append(Example(inputs_of(found), truth, stain=0, sigma=1))
    return examples
