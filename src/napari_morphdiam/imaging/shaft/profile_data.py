"""All that is read from an image along a tracing, before any diameter is drawn from it."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.coarse_pass import CoarsePass
from napari_morphdiam.imaging.shaft.obstacles import obstacles_in
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints, by_point
from napari_morphdiam.imaging.shaft.sections import Sections, sections_of
from napari_morphdiam.imaging.shaft.stretches import Stretches, stretches_of
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import Progress
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import Morphology


@dataclass(frozen=True)
class ProfileData:
    """`obstacles` marks sample points, by status."""

    sample_points: SamplePoints
    coarse_pass: CoarsePass
    sections: Sections
    stretches: Stretches
    obstacles: dict[str, Mask]
    volume: Volume

    @property
    def is_seen(self) -> Mask:
        return np.asarray(by_point(self.stretches.is_seen) & ~self.sections.is_missing)

    @property
    def in_view(self) -> Mask:
        return self.sections.is_inside & ~self.sections.is_missing & ~self.obstacles["soma"]


def profile_data_of(
    cell: Morphology,
    volume: Volume,
    sample_points: SamplePoints,
    coarse_pass: CoarsePass,
    progress: Progress,
) -> ProfileData:
    sections = sections_of(volume, sample_points, coarse_pass, progress)
    obstacles = obstacles_in(cell, sample_points, coarse_pass, sections)
    is_clear = ~np.any(list(obstacles.values()), axis=0)
    stretches = stretches_of(sections, is_clear, volume.pixel)
    return ProfileData(sample_points, coarse_pass, sections, stretches, obstacles, volume)
