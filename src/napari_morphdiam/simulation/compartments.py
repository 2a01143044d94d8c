"""The one discretisation that NEURON and MOOSE both run."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.membrane import Membrane
from napari_morphdiam.simulation.sections import HUB, Geometry, Section
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import SOMA
from napari_morphdiam.tree.soma import frustum_area

D_LAMBDA = 0.1
_FREQUENCY_HZ = 100.0
# The voltage changes steeply beside a synapse, so its section is cut this much finer.
_SYNAPSE_REFINEMENT = 9
_MOST_PER_SECTION = 32_767  # NEURON's limit
_MOST_COMPARTMENTS = 1_000_000


@dataclass(frozen=True)
class Compartments:
    """Row 0 is the hub; each section's segments follow in order. Lengths are in µm.

    `axial` is the integral of 1 / cross-section along the compartment (1/µm), which RA turns
    into its resistance. The hub has none, and no area unless the soma is a sphere.
    """

    per_section: Ints
    parents: Ints
    types: Ints
    lengths: Floats
    areas: Floats
    axial: Floats
    ends: Floats

    def locate(self, geometry: Geometry, row: int) -> tuple[int, int]:
        """The section and the segment of it that hold this row of the geometry's cell."""
        section = int(geometry.node_sections[row])
        if section == HUB:
            return HUB, 0
        count = int(self.per_section[section])
        fraction = geometry.node_arcs[row] / geometry.sections[section].arc[-1]
        return section, min(int(fraction * count), count - 1)

    def row_of(self, section: int, segment: int) -> int:
        return 0 if section == HUB else 1 + int(self.per_section[:section].sum()) + segment


def discretise(
    geometry: Geometry, membrane: Membrane, *, d_lambda: float, refined: int = HUB
) -> Compartments:
    """Cut each section into an odd number of equal segments, by the d-lambda rule."""
    if not 0 < d_lambda <= 1:
        raise MorphdiamError(f"d-lambda must be above 0 and at most 1, not {d_lambda:g}")
    sections = geometry.sections
    needed = np.array([_electrotonic_length(s, membrane) for s in sections]) / d_lambda
    if refined != HUB:
        needed[refined] = max(needed[refined], 1) * _SYNAPSE_REFINEMENT
    if needed.sum() > _MOST_COMPARTMENTS or (needed > _MOST_PER_SECTION - 2).any():
        raise MorphdiamError(
            f"{geometry.cell.name}: the model would need {needed.sum():.3g} compartments; check "
            "that the cell is in micrometres, or raise d-lambda"
        )
    counts = ((needed + 0.9) / 2).astype(np.int64) * 2 + 1
    last_rows = np.r_[np.cumsum(counts), 0]  # so that HUB, as an index, gives row 0
    parents = np.arange(-1, counts.sum())
    parents[last_rows[:-1] - counts + 1] = last_rows[[section.parent for section in sections]]

    radius = geometry.sphere_radius or 0.0
    hub = np.array([[2 * radius, 4 * np.pi * radius**2, 0, 0, 0, 0]])
    table = np.vstack([hub, *map(_segments, sections, counts)])
    types = np.repeat([SOMA, *(section.type for section in sections)], np.r_[1, counts])
    return Compartments(counts, parents, types, table[:, 0], table[:, 1], table[:, 2], table[:, 3:])


def _electrotonic_length(section: Section, membrane: Membrane) -> float:
    """In length constants at 100 Hz."""
    metres = 1e-6 * (section.diameters[1:] + section.diameters[:-1]) / 2
    constants = np.sqrt(metres / (4 * np.pi * _FREQUENCY_HZ * membrane.ra * membrane.cm))
    return float((1e-6 * np.diff(section.arc) / constants).sum())


def _segments(section: Section, count: int) -> Floats:
    """Length, area, axial integral and far end (x, y, z) of each segment."""
    arc, radii = section.arc, section.diameters / 2
    cuts = np.linspace(0, arc[-1], count + 1)[1:-1]
    places = np.searchsorted(arc, cuts)
    radii = np.insert(radii, places, np.interp(cuts, arc, radii))
    lengths = np.diff(np.insert(arc, places, cuts))
    first_cones = np.r_[0, places + np.arange(count - 1)]
    ends = np.r_[cuts, arc[-1]]
    return np.column_stack(
        [
            np.full(count, arc[-1] / count),
            np.add.reduceat(frustum_area(lengths, radii[:-1], radii[1:]), first_cones),
            np.add.reduceat(lengths / (np.pi * radii[:-1] * radii[1:]), first_cones),
            *(np.interp(ends, arc, axis) for axis in section.xyz.T),
        ]
    )
