"""The soma's response as a sum of exponentials, Rall's modes, with no simulator."""

import math
from typing import Any

import numpy as np

from napari_morphdiam.simulation.cable.compartments import Compartments, discretise
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.description.currents import SETTLED, Pulse
from napari_morphdiam.simulation.description.measures import peel
from napari_morphdiam.simulation.description.membrane import PARTS, SPECIFIC, Membrane, parts_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

# n modes resolve time constants down to about RM × CM / n².
_MODES = 60
# A mode with less than this share of the input resistance cannot be told from rounding errors.
_FAINTEST = 1e-4
# The exported scripts' sampling, in seconds.
_STEP = 1e-5
_INSTANT = 1e-14


def time_constants(cell: Morphology, membrane: Membrane) -> tuple[float | None, float | None]:
    """Return τ1 and τ2 in ms, as `simulate` would peel them from the decay after the
    default pulse.
    """
    compartments = discretise(geometry_of(cell), membrane)
    modes = Modes(compartments, membrane)
    return peeled(modes.taus, modes.resistances, slowest_mode(compartments, membrane))


def peeled(taus: Floats, resistances: Floats, slowest: float) -> tuple[float | None, float | None]:
    times = np.arange(_STEP, SETTLED * slowest, _STEP)
    charged = resistances * -np.expm1(-Pulse().duration / taus)
    # Each time is the start of a block plus a time within it, so few exponentials are needed.
    block = math.isqrt(len(times)) + 1
    starts, within = (np.exp(-t[:, None] / taus) for t in (times[::block] - _STEP, times[:block]))
    decay = (starts * charged) @ within.T
    return peel(1e3 * (times - _STEP), decay.ravel()[: len(times)])


def slowest_mode(compartments: Compartments, membrane: Membrane) -> float:
    """Return the largest time constant that shows at the soma, in seconds."""
    if not membrane.by_part:
        return membrane.time_constant
    modes = Modes(compartments, membrane)
    return float(f"{slowest_of(modes.taus, modes.resistances):.3g}")


def slowest_of(taus: Floats, resistances: Floats) -> float:
    return float(taus[resistances > _FAINTEST * resistances.sum()].max())


class Modes:
    """Each mode's time constant in `taus` (s), and its part of the input resistance (MΩ).

    The cable is projected on a few voltage profiles (Lanczos), in time and memory linear in the
    compartments. After that, another RM, CM or RA costs next to nothing.
    """

    def __init__(self, compartments: Compartments, membrane: Membrane, most: int = _MODES) -> None:
        from scipy import sparse

        self.membrane = membrane
        # Unknowns: the middle of each compartment, then the joint at its far end. The hub is both.
        count = len(compartments.areas)
        middles, above = np.arange(1, count), compartments.parents[1:]
        ends = np.r_[np.where(above == 0, 0, above + count - 1), middles + count - 1]
        edges, signs = np.arange(len(ends)), np.repeat([1.0, -1.0], len(ends))
        incidence = sparse.coo_array(
            (signs, (np.tile(edges, 2), np.r_[middles, middles, ends])),
            shape=(len(ends), 2 * count - 1),
        ).tocsr()
        rm, cm, ra = compartments.specific(membrane)
        halves = np.tile(2 / (ra * compartments.axial)[1:], 2)
        leak, charge = 1e-6 * compartments.areas / rm, 1e-6 * compartments.areas * cm
        leaks = sparse.diags_array(np.r_[leak, np.zeros(count - 1)])
        conductance = incidence.T @ sparse.diags_array(halves) @ incidence + leaks
        basis = _profiles(sparse.csc_matrix(conductance), charge / membrane.time_constant, most)

        at_middles = basis[:, :count]
        self._at_soma, self._charge = basis[:, 0].copy(), (at_middles * charge) @ at_middles.T
        self.taus, self.resistances = self._solved(self._charge, np.eye(len(basis)))
        if membrane.by_part:
            parts, drops = parts_of(compartments.types), incidence @ basis.T
            shared = {
                key: np.array([key not in getattr(membrane, part) for part in PARTS])[parts]
                for key in SPECIFIC
            }
            self._shared = (
                (at_middles * (leak * shared["rm"])) @ at_middles.T,
                (at_middles * (charge * shared["cm"])) @ at_middles.T,
                (drops.T * (halves * np.tile(shared["ra"][1:], 2))) @ drops,
            )

    def at(self, rm: float, cm: float, ra: float) -> tuple[Floats, Floats]:
        """Return the time constants and resistances for other values. A part's own values stay.

        Where parts have their own, this is exact only near the membrane that it was made for.
        """
        old = self.membrane
        if old.by_part:
            leak, charge, axial = self._shared
            changes = (old.rm / rm - 1) * leak + (old.ra / ra - 1) * axial
            return self._solved(
                self._charge + (cm / old.cm - 1) * charge, np.eye(len(leak)) + changes
            )
        # A mode decays through the membrane, and by spreading along the cable.
        spreading = (1 / self.taus - 1 / old.time_constant).clip(0) * old.ra * old.cm / (ra * cm)
        taus = 1 / (1 / (rm * cm) + spreading)
        return taus, self.resistances * (taus / self.taus) * (old.cm / cm)

    def _solved(self, charge: Floats, conductance: Floats) -> tuple[Floats, Floats]:
        from scipy.linalg import eigh

        taus, mixtures = eigh(charge, conductance, check_finite=False)
        return taus.clip(_INSTANT), (mixtures.T @ self._at_soma) ** 2


def _profiles(conductance: Any, charge: Floats, most: int) -> Floats:
    """Return rows that span the soma's slow response, orthonormal under the conductance."""
    from scipy.sparse.linalg import splu

    # A tree's factors are as sparse as the tree, unless SuperLU pads them to dense blocks.
    size, solve = conductance.shape[0], splu(conductance, relax=1).solve
    charges = np.r_[charge, np.zeros(size - len(charge))]
    basis, source = np.empty((min(most, len(charge)), size)), np.zeros(size)
    source[0] = 1
    for row in range(len(basis)):
        vector = solve(source)
        before = vector @ source
        # But for rounding errors, which would grow, it overlaps only the last two rows.
        for earlier in (basis[:row][-2:], basis[:row]):
            vector -= (earlier @ source) @ earlier
            source = conductance @ vector
        if (energy := vector @ source) < 1e-14 * before:
            return basis[:row]
        basis[row] = vector / np.sqrt(energy)
        source = charges * basis[row]
    return basis
