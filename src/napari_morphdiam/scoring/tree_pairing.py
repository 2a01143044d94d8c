"""Which test tree goes with which gold tree."""

import itertools

import numpy as np

from napari_morphdiam.scoring.cable import Facing
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import Morphology


def trees_of(cell: Morphology, most: int | None = None) -> list[Morphology]:
    bounds = np.r_[np.flatnonzero(cell.parents < 0), len(cell)].tolist()
    return [
        cell.copies_of(np.arange(first, end), parents=(cell.parents[first:end] - first).clip(-1))
        for first, end in list(itertools.pairwise(bounds))[:most]
    ]


def paired_trees(
    test: Morphology, gold: Morphology, gold_cable: Facing, tolerance: float
) -> list[tuple[Morphology, Morphology]]:
    """Trees that share the most cable go together. One left over meets a bare root, far away."""
    tests, golds = trees_of(test), trees_of(gold)
    shared = gold_cable.distances <= tolerance
    keys = _tree_numbers(test)[gold_cable.rows] * len(golds)
    keys += _tree_numbers(gold)[gold_cable.samples.rows]
    couples, index = np.unique(keys[shared], return_inverse=True)
    cable = np.bincount(index, gold_cable.samples.lengths[shared])

    free_tests, free_golds, pairs = dict(enumerate(tests)), dict(enumerate(golds)), []
    for key in couples[np.argsort(-cable, kind="stable")].tolist():
        ours, theirs = divmod(key, len(golds))
        if ours in free_tests and theirs in free_golds:
            pairs.append((free_tests.pop(ours), free_golds.pop(theirs)))
    nothing = gold.copies_of(np.zeros(1, dtype=int), xyz=np.full((1, 3), 1e14))
    pairs += [(nothing, tree) for tree in free_golds.values()]
    return pairs + [(tree, nothing) for tree in free_tests.values()]


def rooted_like(test: Morphology, gold: Morphology, z_scale: float) -> Morphology:
    distances = np.linalg.norm((test.xyz - gold.xyz[0]) * (1, 1, z_scale), axis=1)
    return test.rearranged(traversal.rerooted(test.parents, int(distances.argmin())))


def _tree_numbers(cell: Morphology) -> Ints:
    return np.cumsum(cell.parents < 0) - 1
