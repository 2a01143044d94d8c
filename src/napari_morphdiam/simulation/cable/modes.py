"""The time constants that `simulate` would measure, from the compartments and no simulator."""

import numpy as np

from napari_morphdiam.simulation.cable.compartments import Compartments, discretise
from napari_morphdiam.simulation.cable.sections import geometry_of
from napari_morphdiam.simulation.description.currents import SETTLED, Pulse
from napari_morphdiam.simulation.description.measures import peel
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

# n modes resolve time constants down to about RM × CM / n².
_MODES = 60
# A mode with less than this share of the input resistance cannot be told from rounding errors.
_FAINTEST = 1e-4
# The exported scripts' sampling, in seconds.
_STEP = 1e-5


def time_constants(cell: Morphology, membrane: Membrane) -> tuple[float | None, float | None]:
    """τ1 and τ2 in ms, peeled from the decay after the default pulse."""
    compartments = discretise(geometry_of(cell), membrane)
    shares, resistances = _soma_modes(compartments, membrane)
    taus = shares * membrane.time_constant
    times = np.arange(_STEP, SETTLED * slowest_mode(compartments, membrane), _STEP)
    charged = resistances * -np.expm1(-Pulse().duration / taus)
    return peel(1e3 * (times - _STEP), np.exp(-times[:, None] / taus) @ charged)


def slowest_mode(compartments: Compartments, membrane: Membrane) -> float:
    """The largest time constant that shows at the soma, in seconds."""
    if not membrane.by_part:
        return membrane.time_constant
    shares, resistances = _soma_modes(compartments, membrane)
    slowest = shares[resistances > _FAINTEST * resistances.sum()].max() * membrane.time_constant
    return float(f"{slowest:.3g}")


def _soma_modes(compartments: Compartments, membrane: Membrane) -> tuple[Floats, Floats]:
    """Each mode's time constant over RM × CM, and its part of the input resistance (Lanczos)."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # Unknowns: the middle of each compartment, then the joint at its far end. The hub is both.
    count = len(compartments.areas)
    middles, above = np.arange(1, count), compartments.parents[1:]
    ends = np.r_[np.where(above == 0, 0, above + count - 1), middles + count - 1]
    edges, size = np.arange(len(ends)), 2 * count - 1
    incidence = sparse.coo_array(
        (np.repeat([1.0, -1.0], len(ends)), (np.tile(edges, 2), np.r_[middles, middles, ends])),
        shape=(len(ends), size),
    ).tocsr()
    rm, cm, ra = compartments.specific(membrane)
    halves = np.tile(2 / (ra * compartments.axial)[1:], 2)
    leak, charge = (
        np.r_[1e-6 * compartments.areas * per_area, np.zeros(count - 1)]
        for per_area in (1 / rm, cm / membrane.time_constant)
    )
    conductance = incidence.T @ sparse.diags_array(halves) @ incidence + sparse.diags_array(leak)
    solve = splu(sparse.csc_matrix(conductance)).solve

    basis = np.empty((0, size))
    vector = solve((np.arange(size) == 0).astype(float))
    for _ in range(min(_MODES, count)):
        before = vector @ (conductance @ vector)
        for _ in range(2):  # once leaves rounding errors that grow
            vector = vector - (basis @ (conductance @ vector)) @ basis
        if (energy := vector @ (conductance @ vector)) < 1e-14 * before:
            break
        basis = np.vstack([basis, vector / np.sqrt(energy)])
        vector = solve(charge * basis[-1])
    shares, mixtures = np.linalg.eigh((basis * charge) @ basis.T)
    return shares.clip(1e-12), (mixtures.T @ basis[:, 0]) ** 2
