"""The built-in cell: a synthetic pyramidal neuron, grown from a seed.

Target points are scattered over a pyramidal-shaped field and joined one by one, each by the
edge with the least cost, where cost = new cable + balance x path length to the soma (the
minimum spanning tree of Cuntz et al. 2007, as described in chapter 2 of Gillette 2015).
"""

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import (
    APICAL,
    AXON,
    BASAL,
    SOMA,
    Morphology,
    Provenance,
    distances_to_parents,
)
from napari_morphdiam.tree.samples import flawed_tracing

_SOMA_RADIUS = 9.0
_PLACEHOLDER_RADIUS = 0.5
_AXON_RADIUS = 0.35
_NODE_SPACING = 3.0
_TRUNK_HEIGHT = 380.0


def sample_cell(*, seed: int = 0, flawed: bool = False) -> Morphology:
    """Grow a synthetic pyramidal cell. As in many tracings, all its dendrites are 1 µm thick.

    With `flawed`, the same cell has tracing mistakes added, so that you can try out `score`.
    """
    if flawed:
        return flawed_tracing.flawed(sample_cell(seed=seed), seed=seed)
    rng = np.random.default_rng(seed)
    xyz, parents, types = [np.zeros((1, 3))], [np.array([-1])], [np.array([SOMA])]
    for code, arbor in ((BASAL, _basal(rng)), (APICAL, _apical(rng)), (AXON, _axon(rng))):
        offset = sum(map(len, xyz))
        xyz.append(_wiggled(arbor, rng))
        parents.append(np.where(arbor.parents < 0, 0, arbor.parents + offset))
        types.append(np.full(len(arbor.parents), code))
    all_parents, all_types = np.concatenate(parents), np.concatenate(types)
    ids = np.argsort(traversal.depth_first_order(all_parents)) + 1
    return Morphology.from_nodes(
        ids=ids,
        types=all_types,
        xyz=np.concatenate(xyz).round(2),
        radii=np.select(
            [all_types == SOMA, all_types == AXON],
            [_SOMA_RADIUS, _AXON_RADIUS],
            _PLACEHOLDER_RADIUS,
        ),
        parent_ids=np.where(all_parents < 0, -1, ids[all_parents]),
        name="synthetic_pyramidal",
        provenance=Provenance(
            comments=(f"Synthetic pyramidal cell grown from seed {seed}; not a real neuron.",)
        ),
    )


class _Arbor:
    """Trees under construction, whose roots will be joined to the soma."""

    def __init__(self) -> None:
        self.xyz: Floats = np.empty((0, 3))
        self.parents: Ints = np.empty(0, dtype=np.int64)

    def add_stem(self, direction: Floats, length: float) -> None:
        unit = direction / np.linalg.norm(direction)
        self.xyz = np.vstack([self.xyz, _SOMA_RADIUS * unit])
        self.parents = np.append(self.parents, -1)
        self.extend(len(self.parents) - 1, (_SOMA_RADIUS + length) * unit)

    def extend(self, node: int, target: Floats) -> None:
        steps = max(1, round(float(np.linalg.norm(target - self.xyz[node])) / _NODE_SPACING))
        first = len(self.parents)
        self.xyz = np.vstack([self.xyz, np.linspace(self.xyz[node], target, steps + 1)[1:]])
        self.parents = np.r_[self.parents, node, first : first + steps - 1]

    def path_lengths(self) -> Floats:
        return traversal.sum_from_root(self.parents, distances_to_parents(self.xyz, self.parents))

    def span(self, targets: Floats, *, balance: float) -> None:
        while len(targets):
            path = self.path_lengths()
            # Forks stay binary, and stay clear of the soma.
            free = np.flatnonzero((traversal.child_counts(self.parents) < 2) & (path > 8))
            cable = np.linalg.norm(targets[:, None] - self.xyz[free], axis=2)
            cost = cable + balance * (path[free] + cable)
            target, node = np.unravel_index(cost.argmin(), cost.shape)
            self.extend(int(free[node]), targets[target])
            targets = np.delete(targets, target, axis=0)


def _shell(rng: np.random.Generator, count: int, inner: float = 0.0) -> Floats:
    """Return points spread evenly between the radii `inner` and 1."""
    directions = rng.normal(size=(count, 3))
    radii = rng.uniform(inner**3, 1, (count, 1)) ** (1 / 3)
    return np.asarray(radii * directions / np.linalg.norm(directions, axis=1, keepdims=True))


# The apical dendrite grows towards -y, which is up in napari and in images.
def _basal(rng: np.random.Generator) -> _Arbor:
    arbor = _Arbor()
    for angle in np.radians([-8, 32, 66, 114, 150, 190]) + rng.normal(0, 0.08, 6):
        arbor.add_stem(np.array([np.cos(angle), np.sin(angle), rng.normal(0, 0.35)]), 14)
    targets = _shell(rng, 130, inner=0.4) * (175, 150, 70)
    arbor.span(targets[targets[:, 1] > -40], balance=2.2)
    return arbor


def _apical(rng: np.random.Generator) -> _Arbor:
    arbor = _Arbor()
    arbor.add_stem(np.array([0.0, -1.0, 0.0]), _TRUNK_HEIGHT)
    obliques = _shell(rng, 42, inner=0.55) * (125, 110, 55) + (0, -190, 0)
    tuft = _shell(rng, 60) * (185, 65, 65) + (0, -_TRUNK_HEIGHT - 115, 0)
    arbor.span(obliques, balance=0.9)
    arbor.span(tuft, balance=1.6)
    return arbor


def _axon(rng: np.random.Generator) -> _Arbor:
    arbor = _Arbor()
    arbor.add_stem(np.array([rng.normal(0, 0.05), 1.0, 0.0]), 210)
    return arbor


def _wiggled(arbor: _Arbor, rng: np.random.Generator) -> Floats:
    """Bend the straight runs by a smooth drift that each branch inherits from its parent."""
    kicks = rng.normal(0, 0.42, arbor.xyz.shape)
    drift, shift = np.zeros_like(kicks), np.zeros_like(kicks)
    for node, parent in enumerate(arbor.parents):
        if parent >= 0:
            drift[node] = 0.65 * drift[parent] + kicks[node]
            shift[node] = 0.96 * shift[parent] + drift[node]
    return arbor.xyz + shift
