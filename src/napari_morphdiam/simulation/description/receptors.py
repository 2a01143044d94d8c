"""Synaptic conductances: the kinetics of each receptor, their time course, and the NMDA block."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.tree.arrays import Floats

#: The synapse of Reed & Blackwell (2021), for when no receptor is named. All values are in SI.
PLAIN = {"conductance": 10e-12, "rise": 1e-3, "decay": 5e-3, "reversal": 5e-3}
# The defaults of the Blue Brain Project's synapse models (Markram et al., 2015).
_AMPA = {"conductance": 1e-9, "rise": 0.2e-3, "decay": 1.7e-3, "reversal": 0.0}
#: Of the NMDA conductance that accompanies another. Magnesium is in mM, which is mol/m³.
NMDA_PART = {"nmda_rise": 0.29e-3, "nmda_decay": 43e-3, "magnesium": 1.0}
RECEPTORS = {
    "ampa": _AMPA,
    "nmda": _AMPA | {key.removeprefix("nmda_"): value for key, value in NMDA_PART.items()},
    "ampa_nmda": _AMPA | {"nmda_ratio": 0.71},
    "gaba_a": {"conductance": 1e-9, "rise": 0.2e-3, "decay": 8e-3, "reversal": -80e-3},
}
#: The block of Jahr & Stevens (1990): per volt, and in mM.
BLOCK_STEEPNESS, BLOCK_AFFINITY = 62.0, 3.57


@dataclass(frozen=True)
class Conductance:
    """A difference of two exponentials, which one spike takes to `peak` before any block."""

    peak: float
    rise: float
    decay: float
    reversal: float
    magnesium: float = 0

    def at(self, times: Floats, spikes: Iterable[float]) -> Floats:
        rise, decay = self.rise, self.decay
        to_peak = rise * decay / (decay - rise) * math.log(decay / rise)
        height = math.exp(-to_peak / decay) - math.exp(-to_peak / rise)
        onsets = np.sort(np.fromiter(spikes, float))
        return self.peak / height * (_summed(times, onsets, decay) - _summed(times, onsets, rise))

    def unblocked(self, volts: Floats | float) -> Floats | float:
        if not self.magnesium:
            return 1.0
        return 1 / (1 + np.exp(-BLOCK_STEEPNESS * volts) * self.magnesium / BLOCK_AFFINITY)


def _summed(times: Floats, onsets: Floats, tau: float) -> Floats:
    """Sum exponentials that start at the onsets, by carrying their sum from one onset
    to the next.
    """
    onsets, heights = np.r_[-np.inf, onsets], [0.0]
    for left in np.exp(-np.diff(onsets) / tau).tolist():
        heights.append(1 + heights[-1] * left)
    last = np.searchsorted(onsets, times, "right") - 1
    return np.asarray(np.array(heights)[last] * np.exp((onsets[last] - times) / tau))
