"""All that is read from an image along a tracing, before any diameter is drawn from it."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.obstacles import obstacles_in
from napari_morphdiam.imaging.shaft.sections import Sections, sections_of
from napari_morphdiam.imaging.shaft.stations import Stations, by_station
from napari_morphdiam.imaging.shaft.stretches import Stretches, stretches_of
from napari_morphdiam.imaging.shaft.survey import Survey
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import Progress
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import Morphology


@dataclass(frozen=True)
class Gauge:
    """`obstacles` marks stations, by status."""

    stations: Stations
    survey: Survey
    sections: Sections
    stretches: Stretches
    obstacles: dict[str, Mask]
    volume: Volume

    @property
    def is_seen(self) -> Mask:
        return np.asarray(by_station(self.stretches.is_seen) & ~self.sections.is_missing)

    @property
    def in_view(self) -> Mask:
        return self.sections.is_inside & ~self.sections.is_missing & ~self.obstacles["soma"]


def gauge_of(
    cell: Morphology, volume: Volume, stations: Stations, survey: Survey, progress: Progress
) -> Gauge:
    sections = sections_of(volume, stations, survey, progress)
    obstacles = obstacles_in(cell, stations, survey, sections)
    is_clear = ~np.any(list(obstacles.values()), axis=0)
    stretches = stretches_of(sections, is_clear, volume.pixel)
    return Gauge(stations, survey, sections, stretches, obstacles, volume)
