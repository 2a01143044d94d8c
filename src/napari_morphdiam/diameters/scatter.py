"""How true log diameters scatter about a prediction: a Gaussian process on the tree.

It has two parts. Cell-wide patterns (thicker overall, more contrast, a stouter apical tree, ...)
have random weights, partly shared within a lab. Local departures fade along the cable and at
forks, and are larger where the dendrite is thick.
"""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.diameters.descriptors import TreeDescriptors
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints


@dataclass(frozen=True)
class Scatter:
    """The fitted numbers.

    Attributes
    ----------
    between_labs, within_lab : (patterns, patterns)
        Covariances of the patterns' weights.
    local_sizes : (c,)
        The standard deviation of each local component.
    local_rates : (c, 3)
        How fast it fades over each of the `separations`.
    growth
        The local components scale as exp(growth × shape).
    widenings : (2,)
        The factor on every standard deviation that makes 90% intervals hold 90% of the cable,
        while the cell's scale is unknown and once it is known. Local errors have heavier tails.
    resistance_widenings : (2,)
        The same for the interval of the input resistance.
    roughness_spread
        The standard deviation, over cells, of the logarithm of the local components' size.
    lift
        A rough dendrite has more membrane than a smooth one of the same mean log diameter. The
        prediction is smooth, so this much is added to it in a cell of usual roughness.
    """

    between_labs: Floats
    within_lab: Floats
    local_sizes: Floats
    local_rates: Floats
    growth: float
    widenings: Floats
    resistance_widenings: Floats
    roughness_spread: float = 0
    lift: float = 0


def patterns(arbor: TreeDescriptors, shape: Floats) -> Floats:
    """Return a column per cell-wide pattern. The constants only centre them roughly."""
    node = arbor.node_inputs
    return np.column_stack(
        [
            np.ones(len(shape)),
            shape,
            np.maximum(shape - 0.3, 0),
            node["is_apical"] - 0.3,
            node["is_apical"] * shape,
            node["is_terminal"] - 0.6,
            node["near_stem"],
            node["near_tip"],
            node["relative_path"] - 0.4,
            (node["longest"] - 4) / 2,
            (node["since_fork"] - 3) / 2,
            node["order"] - 1.2,
        ]
    )


def separations(arbor: TreeDescriptors) -> Floats:
    """Return three rows: each edge's length in 100 µm, whether it leaves a fork, and how minor it
    is there.
    """
    return np.array([arbor.lengths / 100, arbor.shares < 1, -np.log(arbor.shares)])


def separations_among(arbor: TreeDescriptors, nodes: Ints) -> Floats:
    """Sum the `separations` between these sorted nodes, in the shape (3, m, m).

    They are vast between two trees.
    """
    from_stem = np.array([traversal.sum_from_root(arbor.parents, s) for s in separations(arbor)])
    # In depth-first order, two nodes meet at the earliest parent of the nodes between them.
    between = np.minimum.reduceat(np.r_[arbor.parents, 0], nodes + 1)[:-1]
    meetings = np.diag(nodes)
    for row in range(len(nodes) - 1):
        above = np.minimum(np.minimum.accumulate(between[row:]), nodes[row])
        meetings[row, row + 1 :] = meetings[row + 1 :, row] = above
    apart = from_stem[:, nodes, None] + from_stem[:, None, nodes] - 2 * from_stem[:, meetings]
    return np.where(meetings < 0, 1e6, apart)


def local_covariance(sizes: Floats, rates: Floats, apart: Floats, scales: Floats) -> Floats:
    """`apart` has the shape (3, ..., m, m), and `scales` the shape (..., m)."""
    fading = np.tensordot(sizes**2, np.exp(-np.tensordot(rates, apart, 1)), 1)
    return np.asarray(scales[..., :, None] * fading * scales[..., None, :])


class LocalField:
    """The local part on one arbor. It is Markov along the tree, so each use is a tree walk."""

    def __init__(self, scatter: Scatter, arbor: TreeDescriptors, shape: Floats) -> None:
        self._scatter, self._arbor = scatter, arbor
        self._scales = np.exp(scatter.growth * shape)
        # The correlation of each node with its parent, per component.
        self._links = np.exp(-scatter.local_rates @ separations(arbor)) * (arbor.parents >= 0)

    def roughen(self, factor: float) -> None:
        self._scales = self._scales * factor

    def variances(self) -> Floats:
        return np.asarray((self._scatter.local_sizes**2).sum() * self._scales**2)

    def among(self, nodes: Ints) -> Floats:
        scatter, apart = self._scatter, separations_among(self._arbor, nodes)
        return local_covariance(
            scatter.local_sizes, scatter.local_rates, apart, self._scales[nodes]
        )

    def times(self, nodes: Ints, weights: Floats) -> Floats:
        """Return every node's covariance with `nodes`, summed with these weights."""
        parents, total = self._arbor.parents, np.zeros(len(self._scales))
        source = self._scales * np.bincount(nodes, weights, minlength=len(total)).astype(float)
        for size, links in zip(self._scatter.local_sizes, self._links, strict=True):
            gathered = traversal.flow_to_root(parents, links, source)
            total += size**2 * traversal.flow_from_root(parents, links, (1 - links**2) * gathered)
        return self._scales * total

    def draw(self, rng: np.random.Generator) -> Floats:
        total = np.zeros(len(self._scales))
        for size, links in zip(self._scatter.local_sizes, self._links, strict=True):
            fresh = np.sqrt(1 - links**2) * rng.standard_normal(len(total))
            total += size * traversal.flow_from_root(self._arbor.parents, links, fresh)
        return self._scales * total
