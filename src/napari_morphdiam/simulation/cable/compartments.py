"""The one discretisation that NEURON and MOOSE both run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.cable.ladder import root_impedances
from napari_morphdiam.simulation.cable.sections import HUB, Geometry
from napari_morphdiam.simulation.cable.solution import admittance
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.settings import D_LAMBDA, FREQUENCY
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import SOMA
from napari_morphdiam.tree.soma import frustum_area

# The voltage changes steeply beside a synapse, so a section with one, or a recording, is
# cut this much finer.
_REFINEMENT = 9
_MOST_PER_SECTION = 32_767  # NEURON's limit
_MOST_COMPARTMENTS = 1_000_000


@dataclass(frozen=True)
class Compartments:
    """Row 0 is the hub; each section's segments follow in order. Lengths are in µm.

    `halves` is the integral of 1 / cross-section (1/µm) along a compartment's near and far half,
    which RA turns into resistance. The hub has none, and no area unless the soma is a sphere.
    `paths` is the cable from the hub to the far end, and `ends` where that end is.
    """

    per_section: Ints
    parents: Ints
    types: Ints
    lengths: Floats
    areas: Floats
    halves: Floats
    paths: Floats
    ends: Floats

    @property
    def axial(self) -> Floats:
        return np.asarray(self.halves.sum(axis=1))

    def specific(self, membrane: Membrane) -> tuple[Floats, Floats, Floats]:
        """Return RM, CM and RA of each compartment."""
        return membrane.along(self.types, self.paths, self.lengths, self.areas)

    def holding(self, geometry: Geometry) -> Ints:
        """Return the compartment of each row of the geometry's cell."""
        counts = np.r_[self.per_section, 1][geometry.node_sections]
        firsts = np.r_[1 + np.cumsum(self.per_section) - self.per_section, 0]
        within = np.minimum((geometry.node_fractions * counts).astype(int), counts - 1)
        return np.asarray(firsts[geometry.node_sections] + within)

    def input_impedances(self, membrane: Membrane, frequencies: Sequence[float]) -> Floats:
        """Return the impedances at the hub, in MΩ, with a column for each frequency.

        The first row is NEURON's, where each half has its own resistance; MOOSE evens them out.
        """
        rm, cm, ra = self.specific(membrane)
        # Each compartment is two rungs: its middle, and the joint at its far end.
        parents = np.column_stack([2 * self.parents + 1, 2 * np.arange(len(ra))]).ravel()
        own, even = (ra[:, None] * self.halves).ravel(), np.repeat(ra * self.axial / 2, 2)
        shunts = np.zeros((len(frequencies), len(parents)), complex)
        shunts[:, ::2] = [admittance(rm, cm, hertz) * self.areas for hertz in frequencies]
        series = np.repeat([own, even], len(frequencies), axis=0)
        found = root_impedances(parents, series, np.tile(shunts, (2, 1)))
        return np.asarray(abs(found).reshape(2, -1), np.float64)


class _Chain:
    """All sections end to end, a micrometre apart, so that one search serves every cut."""

    def __init__(self, geometry: Geometry) -> None:
        sections = geometry.sections
        sizes = np.array([len(section.arc) for section in sections])
        self.lengths = np.array([section.arc[-1] for section in sections])
        self.starts = np.cumsum(self.lengths + 1) - (self.lengths + 1)
        self.lasts = np.cumsum(sizes) - 1
        self.firsts = self.lasts - sizes + 1
        self.owners = np.repeat(np.arange(len(sections)), sizes)
        self.arc = np.concatenate([s.arc for s in sections]) + self.starts[self.owners]
        self.xyz = np.concatenate([s.xyz for s in sections])
        self.radii = np.concatenate([s.diameters for s in sections]) / 2
        self.is_cone = np.diff(self.owners, prepend=-1) == 0
        self.steps = np.diff(self.arc, prepend=0) * self.is_cone

    def cones(self, lengths: Floats, start: Floats, end: Floats) -> Floats:
        return np.column_stack([frustum_area(lengths, start, end), lengths / (np.pi * start * end)])

    def totals_to(self, sections: Ints, fractions: Floats) -> Floats:
        """Return area and axial integral from the chain's start to these places, and their x, y and
        z.
        """
        whole = self.cones(self.steps, np.roll(self.radii, 1), self.radii) * self.is_cone[:, None]
        totals = np.cumsum(whole, axis=0)
        arc = self.starts[sections] + fractions * self.lengths[sections]
        before = np.searchsorted(self.arc, arc) - 1
        before = np.select(
            [fractions == 0, fractions == 1], [self.firsts[sections], self.lasts[sections]], before
        )
        is_inner = (fractions > 0) & (fractions < 1)
        radii = np.where(is_inner, np.interp(arc, self.arc, self.radii), self.radii[before])
        part = self.cones((arc - self.arc[before]) * is_inner, self.radii[before], radii)
        places = (np.interp(arc, self.arc, axis) for axis in self.xyz.T)
        return np.column_stack([totals[before] + part, *places])


def discretise(
    geometry: Geometry,
    membrane: Membrane,
    *,
    d_lambda: float = D_LAMBDA,
    frequency: float = FREQUENCY,
    refined: Iterable[int] = (),
    at_least: Mapping[int, int] | None = None,
) -> Compartments:
    """Cut each section into an odd number of equal segments, by the d-lambda rule.

    `at_least` gives some sections, by their index, an odd number to have if the rule gives fewer.
    """
    radius = geometry.sphere_radius or 0.0
    hub = np.array([[2 * radius, 4 * np.pi * radius**2, 0, 0, 0, 0, 0, 0]])
    above = np.array([section.parent for section in geometry.sections], dtype=np.int64)
    types = np.array([section.type for section in geometry.sections], dtype=np.int64)
    counts, table = np.zeros(0, dtype=np.int64), hub
    if geometry.sections:
        chain = _Chain(geometry)
        starts = traversal.sum_from_root(above, chain.lengths) - chain.lengths
        needed = _electrotonic_lengths(chain, types, starts, membrane, frequency) / d_lambda
        finer = [section for section in set(refined) if section != HUB]
        needed[finer] = np.maximum(needed[finer], 1) * _REFINEMENT
        if needed.sum() > _MOST_COMPARTMENTS or (needed > _MOST_PER_SECTION - 2).any():
            raise MorphdiamError(
                f"the model would need {needed.sum():.3g} compartments; "
                "check that the cell is in micrometres, or raise d-lambda",
                about=geometry.cell.name,
            )
        counts = ((needed + 0.9) / 2).astype(np.int64) * 2 + 1
        for section, fewest in (at_least or {}).items():
            counts[section] = max(counts[section], fewest)
        table = np.vstack([hub, _segments(chain, counts, starts)])
    last_rows = np.r_[np.cumsum(counts), 0]  # so that HUB, as an index, gives row 0
    parents = np.arange(-1, counts.sum())
    parents[last_rows[:-1] - counts + 1] = last_rows[above]
    lengths, areas, paths = table[:, 0], table[:, 1], table[:, 4]
    types = np.r_[SOMA, np.repeat(types, counts)]
    return Compartments(counts, parents, types, lengths, areas, table[:, 2:4], paths, table[:, 5:])


def _electrotonic_lengths(
    chain: _Chain, types: Ints, starts: Floats, membrane: Membrane, frequency: float
) -> Floats:
    """Return the length of each section, in length constants at this frequency."""
    paths = chain.arc + (starts - chain.starts)[chain.owners]
    diameters = chain.radii + np.roll(chain.radii, 1)
    areas, metres = np.pi * diameters * chain.steps, 1e-6 * diameters
    rm, cm, ra = membrane.along(types[chain.owners], paths, chain.steps, areas)
    # NEURON's rule leaves out the leak, which sets the length constant at low frequencies.
    constants = np.sqrt(metres / (4 * ra * np.maximum(np.pi * frequency * cm, 1 / rm)))
    return np.asarray(np.bincount(chain.owners, 1e-6 * chain.steps / constants))


def _segments(chain: _Chain, counts: Ints, starts: Floats) -> Floats:
    """Return length, area, both axial integrals, path and far end (x, y, z) of each segment."""
    sections = np.repeat(np.arange(len(counts)), counts)
    index = np.arange(len(sections)) - np.repeat(np.cumsum(counts) - counts, counts)
    fractions = (index + np.array([[0], [0.5], [1]])) / counts[sections]
    totals = chain.totals_to(np.tile(sections, 3), fractions.ravel())
    near, middle, far = totals.reshape(3, len(sections), -1)
    return np.column_stack(
        [
            (chain.lengths / counts)[sections],
            far[:, 0] - near[:, 0],
            middle[:, 1] - near[:, 1],
            far[:, 1] - middle[:, 1],
            starts[sections] + fractions[2] * chain.lengths[sections],
            far[:, 2:],
        ]
    )
