"""The edit distances of two tracings, in NumPy, so that scoring never waits for a compiler.

The recurrence is that of `topology.editing`, whose compiled loop suits searches of many pairs.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology

_MOST_PAIRS_OF_FORKS = 1e9
_PAIRS_AT_ONCE = 500_000


def edit_measures(test: Morphology, gold: Morphology) -> dict[str, float]:
    """Compare all neurites.

    The result is empty if a cell has none or is in pieces, or if it would be slow.
    """
    if any((anatomy_of(cell).parents < 0).sum() > 1 for cell in (test, gold)):
        return {}
    try:
        x, y = _arbor_of(test), _arbor_of(gold)
    except MorphdiamError:
        return {}
    if x.forks * y.forks > _MOST_PAIRS_OF_FORKS:
        return {}
    return {
        "edit_distance": distance(x, np.ones(len(x.lengths)), y, np.ones(len(y.lengths))),
        "length_edit_distance": distance(x, x.lengths, y, y.lengths),
    }


class EditTree:
    """A binary tree of branches: the forks depth first, the smaller side first; then the tips."""

    def __init__(self, parents: Ints, lengths: Floats) -> None:
        self.forks = len(parents) // 2
        tips = traversal.sum_over_subtree(parents, traversal.child_counts(parents) == 0)
        by_size = np.argsort(tips, kind="stable")
        rows = by_size[traversal.depth_first_order(_reordered(parents, by_size))]
        rows = rows[np.argsort(tips[rows] == 1, kind="stable")]
        self.parents, self.lengths = _reordered(parents, rows), lengths[rows]
        self.children = np.argsort(self.parents, kind="stable")[1:].reshape(-1, 2).T
        # A subtree's forks are a slice, which two windows of a power of two cover.
        sizes = tips[rows[: self.forks]].astype(int) - 1
        self._windows = []
        for power in range(self.forks.bit_length()):
            firsts = np.flatnonzero(sizes >> power == 1)
            self._windows.append((firsts, firsts + sizes[firsts] - 2**power))

    def best_in_subtrees(self, values: Floats) -> Floats:
        """Return a row per fork, with the largest of each column over the fork and
        those beyond it.
        """
        best = np.empty_like(values)
        for power, (firsts, seconds) in enumerate(self._windows):
            best[firsts] = np.maximum(values.take(firsts, axis=0), values.take(seconds, axis=0))
            values = np.maximum(values[: -(2**power)], values[2**power :])
        return best

    def forks_inward(self, most: int) -> Iterator[Ints]:
        """Yield batches of at most so many, each after its children.

        Few await their parent at a time.
        """
        depths = traversal.sum_from_root(self.parents, np.ones(len(self.parents)))[: self.forks]
        for start in reversed(range(0, self.forks, most)):
            block = depths[start : start + most]
            for depth in np.unique(block)[::-1]:
                yield start + np.flatnonzero(block == depth)


def _reordered(parents: Ints, rows: Ints) -> Ints:
    return np.asarray(np.r_[np.argsort(rows), -1][parents[rows]])


def _arbor_of(cell: Morphology) -> EditTree:
    from napari_morphdiam.topology.branching import branches_of  # whose package is slow to load

    branches, parents = branches_of(Neurites(cell, anatomy_of(cell), "all"))
    return EditTree(parents, np.array([branch.length for branch in branches], dtype=float))


def distance(x: EditTree, x_costs: Floats, y: EditTree, y_costs: Floats) -> float:
    total = x_costs.sum() + y_costs.sum()
    left = float(total - 2 * _shared(x, x_costs, y, y_costs))
    return left if left > 1e-12 * total else 0.0


def _shared(x: EditTree, x_costs: Floats, y: EditTree, y_costs: Floats) -> float:
    """Return the most cost that the two can have in common, where a pair of branches shares the
    lesser.

    Tables have a row for each subtree of y, and a column for each of a few subtrees of x. They hold
    what the two share `whole`, and `below` their top branches.
    """
    x_dearest = traversal.max_over_subtree(x.parents, x_costs)
    y_dearest = traversal.max_over_subtree(y.parents, y_costs)
    if not x.forks or not y.forks:
        return float(min(x_dearest[0], y_dearest[0]))
    waiting: dict[int, tuple[Floats, Floats]] = {}

    def tables_of(branches: Ints) -> tuple[Floats, Floats]:
        # Where either is a tip, the two share one branch, and nothing below it.
        whole = np.minimum(y_dearest[:, None], x_dearest[branches])
        below = np.zeros((y.forks, len(branches)))
        for column, branch in enumerate(branches.tolist()):
            if branch < x.forks:
                whole[: y.forks, column], below[:, column] = waiting.pop(branch)
        return whole, below

    c, d = y.children
    for forks in x.forks_inward(1 + _PAIRS_AT_ONCE // y.forks):
        (a, a_below), (b, b_below) = map(tables_of, x.children[:, forks])
        straight, crossed = a.take(c, 0) + b.take(d, 0), a.take(d, 0) + b.take(c, 0)
        below = y.best_in_subtrees(_largest(straight, crossed, a_below, b_below))
        paired = below + np.minimum(y_costs[: y.forks, None], x_costs[forks])
        one_branch = np.minimum(y_dearest[: y.forks, None], x_dearest[forks])
        whole = y.best_in_subtrees(_largest(paired, one_branch, a[: y.forks], b[: y.forks]))
        waiting.update(zip(forks.tolist(), zip(whole.T, below.T, strict=True), strict=True))
    return float(waiting[0][0][0])


def _largest(*tables: Floats) -> Floats:
    return reduce(np.maximum, tables)
