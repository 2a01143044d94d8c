"""A tree of series impedances and shunts to ground, solved in time linear in its nodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints

#: Real at 0 Hz and otherwise complex.
Phasors = NDArray[Any]


class Ladder:
    """Node 0 is the root, and parents come first. `series` (MΩ) leads up; `shunts` are in µS."""

    def __init__(self, parents: Ints, series: Phasors, shunts: Phasors) -> None:
        above, resistance, load = parents.tolist(), series.tolist(), shunts.tolist()
        for node in range(len(above) - 1, 0, -1):
            below = load[node]
            load[above[node]] += below / (1 + below * resistance[node])
        self._parents, self._series, self._shunts, self._load = parents, series, shunts, load
        self.at_root: complex = 1 / load[0]

    def powers(self) -> tuple[Floats, Floats]:
        """At 0 Hz: the shares of the injected power that each shunt and each series part takes."""
        gains = 1 / (1 + np.array(self._load) * self._series)
        volts = np.exp(traversal.sum_from_root(self._parents, np.log(gains)))
        currents = volts * np.array(self._load)
        return volts**2 * self._shunts * self.at_root, currents**2 * self._series * self.at_root

    def solved(self) -> tuple[Phasors, Phasors]:
        """Each node's input impedance, and ln |V parent / V node| for a current at the root."""
        gains = 1 / (1 + np.array(self._load) * self._series)
        own = self._series * gains
        own[0] = self.at_root
        return traversal.flow_from_root(self._parents, gains**2, own), -np.log(abs(gains))
