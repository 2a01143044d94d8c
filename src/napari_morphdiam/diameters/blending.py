"""Meeting given values exactly at some nodes, and fading to zero along the cable from them."""

import numpy as np

from napari_morphdiam.diameters.descriptors import TreeDescriptors
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints

_FADING_LENGTH = 20.0  # µm
_CERTAIN = 1e14


class Blend:
    """Kriging with an exponential correlation, in time linear in the nodes however many are set.

    Each subtree passes up how much it knows of its top node; the answer then flows back down.
    """

    def __init__(self, arbor: TreeDescriptors, nodes: Ints) -> None:
        self._parents, self._nodes = arbor.parents, nodes
        links = np.exp(-np.maximum(arbor.lengths, 1e-3) / _FADING_LENGTH) * (arbor.parents >= 0)
        fresh = 1 - links**2
        precision = np.zeros(len(links) + 1)  # the spare place takes what stems pass up
        precision[nodes] = _CERTAIN
        known = precision.tolist()
        if len(nodes):
            edges = zip(arbor.parents.tolist(), fresh.tolist(), strict=True)
            for node, (parent, new) in reversed(list(enumerate(edges))):
                known[parent] += (1 - new) * known[node] / (1 + known[node] * new)
        damping = 1 / (1 + np.array(known[:-1]) * fresh)
        self._gains, self._spread = links * damping, fresh * damping

    def __call__(self, values: Floats) -> Floats:
        evidence = np.zeros(len(self._parents))
        evidence[self._nodes] = _CERTAIN * values
        gathered = traversal.flow_to_root(self._parents, self._gains, evidence)
        return traversal.flow_from_root(self._parents, self._gains, self._spread * gathered)

    def freedom(self) -> Floats:
        """Return the share of a node's variance that is left: 0 at the set nodes, 1 far
        from them.
        """
        return traversal.flow_from_root(self._parents, self._gains**2, self._spread)
