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
        load = shunts.tolist()
        # From the tips, so that each load is complete by the time that it is read.
        inward = zip(parents[:0:-1].tolist(), series[:0:-1].tolist(), reversed(load), strict=False)
        for above, resistance, below in inward:
            load[above] += below / (1.0 + below * resistance)
        self._parents, self._series, self._shunts, self._load = parents, series, shunts, load
        self.at_root: complex = 1 / load[0]

    def powers(self) -> tuple[Floats, Floats]:
        """Return the shares of the injected power that each shunt and each series part takes at 0
        Hz.
        """
        gains = 1 / (1 + np.array(self._load) * self._series)
        volts = np.exp(traversal.sum_from_root(self._parents, np.log(gains)))
        currents = volts * np.array(self._load)
        return volts**2 * self._shunts * self.at_root, currents**2 * self._series * self.at_root

    def shares_for(self, node: int) -> Floats:
        """Return by how many percent an impedance falls when one shunt or series conductance gains
        1%.

        The first axis has the node's transfer impedance to the root, and its input impedance. The
        second has the shunts and the series parts. By reciprocity, a part's share goes with the
        product of the voltages across it for a current at the one end and at the other.
        """
        parents, rows = self._parents, np.arange(len(self._parents))
        gains = 1 / (1 + np.array(self._load) * self._series)
        from_root = traversal.flow_from_root(parents, gains, (rows == 0) * self.at_root)
        # Off the way between the two, the voltage falls as it does for a current at the root.
        on_way, along = traversal.sum_over_subtree(parents, rows == node) > 0, np.zeros_like(gains)
        along[on_way] = self.solved()[0][on_way] * from_root[node] / from_root[on_way]
        from_node = traversal.flow_from_root(parents, gains * ~on_way, along)
        volts = np.array([from_root, from_node])
        drops, series = volts - volts[:, parents], np.where(self._series == 0, np.inf, self._series)
        shares = np.stack([volts * from_node * self._shunts, drops * drops[1] / series], axis=1)
        return np.asarray((shares / volts[:, node, None, None]).real)

    def solved(self) -> tuple[Phasors, Phasors]:
        """Return each node's input impedance, and ln |V parent / V node| for a current
        at the root.
        """
        gains = 1 / (1 + np.array(self._load) * self._series)
        own = self._series * gains
        own[0] = self.at_root
        return traversal.flow_from_root(self._parents, gains**2, own), -np.log(abs(gains))


def root_impedances(parents: Ints, series: Phasors, shunts: Phasors) -> Phasors:
    """Return `Ladder.at_root` but for rounding, and sooner, for each row of `series` and `shunts`.

    A node turns the load y below it into (ay + b) / (cy + 1) for its parent. So do two in a row,
    and unbranched runs are halved until only the forks are left for a loop.
    """
    rows = np.arange(len(parents))
    is_first = (parents != rows - 1) | (traversal.child_counts(parents)[parents] > 1) | (rows < 2)
    firsts, runs = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    ranks = rows - firsts[runs]
    through = 1 / (1 + series * shunts)
    terms = np.array([through, shunts * through, series * through])
    while len(lower := np.flatnonzero(ranks & 1)):
        (a, b, c), (next_a, next_b, next_c) = terms.take(lower - 1, -1), terms.take(lower, -1)
        joined = np.array([a * next_a + b * next_c, a * next_b + b, c * next_a + next_c])
        kept = np.flatnonzero(ranks & 1 == 0)
        terms, ranks = terms.take(kept, -1), ranks[kept] >> 1
        terms[..., lower - 1 - np.arange(len(lower))] = joined * (1 / (c * next_b + 1))

    above, loads = runs[parents[firsts[:0:-1]]].tolist(), []
    for ladder in terms[..., :0:-1].swapaxes(0, 1).tolist():
        load = [0.0] * len(firsts)
        for parent, below, a, b, c in zip(above, reversed(load), *ladder, strict=False):
            load[parent] += (a * below + b) / (c * below + 1.0)
        loads.append(load[0])
    return np.asarray(1 / (shunts[:, 0] + loads))
