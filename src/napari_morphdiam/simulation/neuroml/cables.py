"""A model as NeuroML's cables: unbranched runs of segments, each with one membrane throughout.

A cable is a section, but for spines. NeuroML cannot vary the capacitance within a cable, so a
section is cut between any two compartments whose membranes differ.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_morphdiam.simulation.cable.cones import cones_of
from napari_morphdiam.simulation.cable.sections import HUB, Section
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.check.defects import STEP_LENGTH
from napari_morphdiam.tree.soma import DIAMETER_STEP_LENGTH

#: RM, CM and RA, in SI units.
Passive = tuple[float, float, float]
# Micrometres: points closer than this are at one place.
_SAME = 2 * DIAMETER_STEP_LENGTH


class Station(NamedTuple):
    """A point of a section, with its node's id if it is a node."""

    arc: float
    xyz: Floats
    diameter: float
    node: int | None


class Segment(NamedTuple):
    """It leaves the hub if it has no `parent`, and its parent's far end if it has no `start`."""

    id: int
    parent: int | None
    start: Station | None
    end: Station


@dataclass
class Cable:
    type: int
    passive: Passive
    divisions: int
    segments: list[Segment] = field(default_factory=list)


def passive_values(model: Model) -> list[Passive]:
    """Return the values of each compartment, rounded so that those that are alike are equal."""
    columns = model.compartments.specific(model.settings.membrane)
    rm, cm, ra = ([float(f"{value:.7g}") for value in column.tolist()] for column in columns)
    return list(zip(rm, cm, ra, strict=True))


def cables_of(model: Model, passive: list[Passive]) -> list[Cable]:
    """Return the cables, parents first, without a round soma.

    Id 0 is kept for the first segment of the cell.
    """
    geometry, cell = model.geometry, model.cell
    wired, counts = cones_of(cell).wired, model.compartments.per_section
    sections, first_rows = np.unique(geometry.node_sections, return_index=True)
    new_ids, is_first = itertools.count(int(cell.ids.max()) + 1), not geometry.sphere_radius
    cables: list[Cable] = []
    tips: dict[int, int | None] = {HUB: None}
    for index, row, end in zip(
        itertools.count(), first_rows[sections != HUB].tolist(), 1 + np.cumsum(counts)
    ):
        section = geometry.sections[index]
        nodes = [*([] if wired[row] else [None]), *cell.ids[row : row + len(section.arc)].tolist()]
        runs = [
            Cable(section.type, values, len(list(alike)))
            for values, alike in itertools.groupby(passive[end - counts[index] : end])
        ]
        cuts = np.cumsum([run.divisions for run in runs])[:-1] / counts[index] * section.arc[-1]
        start, *stations = _apart(_stations(section, nodes, cuts, geometry.origin))
        tip = tips[section.parent]
        for station in stations:
            key = 0 if is_first else station.node or next(new_ids)
            run = runs[np.searchsorted(cuts, station.arc - _SAME)]
            run.segments.append(
                Segment(key, tip, start if station is stations[0] else None, station)
            )
            tip, is_first = key, False
        tips[index] = tip
        cables += [run for run in runs if run.segments]
    return cables


def _stations(
    section: Section, nodes: list[int | None], cuts: Floats, origin: Floats
) -> list[Station]:
    """Return the section's points and one at each cut, back in the tracing's coordinates."""
    cuts = cuts[abs(cuts[:, None] - section.arc).min(axis=1) > _SAME]
    points = np.column_stack([section.xyz + origin, section.diameters])
    added = np.column_stack([np.interp(cuts, section.arc, column) for column in points.T])
    stations = [
        Station(arc, point[:3], point[3], node)
        for arcs, rows, ids in ((section.arc, points, nodes), (cuts, added, [None] * len(cuts)))
        for arc, point, node in zip(arcs.tolist(), rows.round(9), ids, strict=False)
    ]
    return sorted(stations, key=lambda station: station.arc)


def _apart(stations: list[Station]) -> Iterator[Station]:
    """NeuroML takes a segment without length for a sphere, so a step in diameter is given some."""
    yield (last := stations[0])
    for station in stations[1:]:
        if math.dist(station.xyz, last.xyz) >= _SAME:
            yield (last := station)
        elif station.diameter != last.diameter:
            yield (last := station._replace(xyz=np.add(last.xyz, (STEP_LENGTH, 0, 0)).round(9)))
