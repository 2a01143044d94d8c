"""What a clamp at the soma records of synapses, beside what a perfect clamp would."""

from collections import defaultdict

import numpy as np

from napari_morphdiam.simulation.description.receptors import Conductance
from napari_morphdiam.simulation.description.synapse import conductances_of
from napari_morphdiam.simulation.description.trials import Trial
from napari_morphdiam.tree.arrays import Floats

IDEAL_CURRENT = "ideal_pa"


def ideal_current(trial: Trial, times: Floats) -> Floats:
    """Return the current in amperes, if every synapse were held at the commanded potential.

    Inward is negative.
    """
    assert trial.clamp is not None
    spikes: defaultdict[Conductance, list[float]] = defaultdict(list)
    for synapse in trial.synapses:
        for part in conductances_of(synapse):
            spikes[part] += synapse.times
    total = np.zeros(len(times))
    for part, own in spikes.items():
        total += part.at(times, own) * part.unblocked(trial.clamp) * (trial.clamp - part.reversal)
    return total
