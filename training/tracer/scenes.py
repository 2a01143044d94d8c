"""Rendered images as the network sees them, each with its truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.autotrace.contrast import contrast_of
from napari_morphdiam.tree.arrays import Floats
from training.tracer.microscopes import image_of, make_harsh
from training.tracer.specimens import CellSummary, Tree

FLAT, STACK = (144, 144, 1), (112, 112, 14)


@dataclass(frozen=True)
class Scene:
    """`truth` has centreline, soma and radius, in bytes. `interest` is each slice's chance."""

    contrast: NDArray[np.float16]
    truth: NDArray[np.uint8]
    interest: Floats


def scenes_of(
    trees: list[Tree], shape: tuple[int, int, int], count: int, seed: int, *, harsh: bool = False
) -> list[Scene]:
    rng, scenes = np.random.default_rng([seed, *shape]), list[Scene]()
    while len(scenes) < count:
        specimen = CellSummary(rng, shape, trees)
        if specimen.is_thicket:
            continue
        if harsh:
            make_harsh(specimen)
        image, is_seen = image_of(specimen)
        if (contrast := contrast_of(image, np.ones(3, dtype=int), dark=False)) is None:
            continue
        line = specimen.line * (1 - specimen.soma) * is_seen
        truth = np.stack([line, specimen.soma, specimen.size.clip(max=16) / 16], axis=-1)
        cable = line.sum(axis=(0, 1)) + 1
        interest = (cable + 0.4 * cable.mean()).astype(float)
        scenes.append(
            Scene(
                contrast.raw.clip(-6e4, 6e4).astype(np.float16),
                (255 * truth).round().astype(np.uint8),
                interest / interest.sum(),
            )
        )
    return scenes
