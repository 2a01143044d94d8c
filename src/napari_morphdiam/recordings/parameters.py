"""All that a fit to a recording estimates, as one vector, and what is usual for each value."""

import numpy as np

from napari_morphdiam.recordings.onset import MOST_DELAY
from napari_morphdiam.recordings.optimisation import BOUNDS
from napari_morphdiam.recordings.transfer import Rig
from napari_morphdiam.simulation.description.fit_record import TYPICAL_RA
from napari_morphdiam.tree.arrays import Floats, Mask

# The places in the vector. The first seven values are logarithms. `SAG` is the slow conductance
# over the leak, `PICOFARADS` the pipette's capacitance, and the others after `SAG_TAU` a `Rig`'s.
RM, CM, RA, SAG, SAG_TAU, FILTERING, SETTLING, DELAY, PICOFARADS, MEGOHMS, SLOW_MEGOHMS = range(11)
LIMITS = np.c_[
    BOUNDS,
    np.log([[0.003, 4, 0.003, 0.02], [10, 1500, 0.8, 2]]),
    [[-MOST_DELAY - 0.3, 0, -2000, -2000], [MOST_DELAY + 0.3, 60, 2000, 2000]],
]
#: How far each value may move within one fit.
LEEWAY = np.array([1, 1, 1, 1, 1, 1, 1, 0.3, 5, 50, 50])
_TYPICAL_SAG, _TYPICAL_SAG_TAU = 0.3, 60


def at(*places: int) -> Mask:
    return np.isin(np.arange(len(LEEWAY)), places)


def first_values(logs: Floats, rig: Rig) -> Floats:
    """`logs` are those of RM, CM and RA, which may be held beyond their limits."""
    times = np.log([_TYPICAL_SAG, _TYPICAL_SAG_TAU, rig.filtering, rig.settling])
    others = np.r_[times, rig.delay, 0, rig.megohms, rig.slow_megohms]
    return np.concatenate([logs, others.clip(*LIMITS[:, SAG:])])


def rig_of(values: Floats) -> Rig:
    filtering, settling = np.exp(values[FILTERING:DELAY]).tolist()
    delay, _, megohms, slow_megohms = values[DELAY:].tolist()
    return Rig(delay, filtering, settling, megohms, slow_megohms)


def shown_picofarads(rig: Rig) -> float:
    """Return the capacitance that a clear and slow electrode artefact implies, or else 0."""
    is_clear = rig.slow_megohms > 3 and rig.settling > 0.05
    return min(1e3 * rig.settling / rig.slow_megohms, 50) if is_clear else 0


def oddness(values: Floats, ra_spread: float, guessed_delay: float | None) -> Floats:
    """Return the priors, as standard deviations from the usual. RA's comes first.

    A `guessed_delay` is for a fit that does not see the onset, and so must stay near it.
    """
    rig = rig_of(values)
    # Most steps start when they are said to, and the others at any time.
    lateness = (rig.delay - rig.filtering - (guessed_delay or 0)) / 0.1
    return np.array(
        [
            _long_tailed((values[RA] - np.log(TYPICAL_RA)) / ra_spread, 30),
            (values[SAG] - np.log(_TYPICAL_SAG)) / 3,
            (values[SAG_TAU] - np.log(_TYPICAL_SAG_TAU)) / 1.2,
            (values[FILTERING] - np.log(0.03)) / 2,
            values[SETTLING] - np.log(0.1),
            _long_tailed(lateness, 1) if guessed_delay is None else lateness,
            _long_tailed(values[PICOFARADS] / max(5, shown_picofarads(rig)), 2),
            # A bridge is often left unbalanced, but seldom far overbalanced.
            _long_tailed(rig.megohms / (30 if rig.megohms > 0 else 2), 4),
            _long_tailed(rig.slow_megohms / (40 if rig.slow_megohms > 0 else 5), 4),
        ]
    )


def _long_tailed(deviation: float, freedom: float) -> float:
    """Return the normal deviation that is as unlikely as this one is under Student's
    distribution.
    """
    return float(np.sign(deviation) * np.sqrt((freedom + 1) * np.log1p(deviation**2 / freedom)))
