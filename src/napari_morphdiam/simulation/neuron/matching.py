"""Finding a place of one tracing in another of the same cell.

They are matched by their branching and the lengths of their branches. Nodes would not do, since
diameter steps come and go with the diameters; nor would positions, which NEURON's `define_shape`
changes.
"""

from collections import defaultdict

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology

# Lengths agree within these µm and this share, which allows for diameter steps and for rounding in
# files.
_ROUNDING, _ROUNDING_SHARE = 0.05, 1e-3
# Micrometres: nodes this close, such as the two of a diameter step, are at one place.
_ONE_PLACE = 0.005


class Branches:
    """The neurites from fork to fork, laid end to end along one line, a micrometre apart."""

    def __init__(self, cell: Morphology) -> None:
        anatomy = anatomy_of(cell)
        self.parents = parents = traversal.cut(anatomy.parents, anatomy.stems | anatomy.in_soma)
        self.edges = np.where(parents < 0, 0, anatomy.lengths)
        is_first = (parents < 0) | (traversal.child_counts(parents)[parents] > 1)
        within = traversal.cut(parents, is_first)
        #: Of each node: its branch, which goes by the row of its first node, and how far along it.
        self.branch = traversal.roots_of(within)
        self.along = traversal.sum_from_root(within, self.edges)
        self.lengths = np.bincount(self.branch, self.edges, len(cell))
        self.starts = np.cumsum(self.lengths + is_first) - self.lengths
        self.beyond = traversal.sum_over_subtree(parents, self.edges)
        self.children: dict[int, list[int]] = defaultdict(list)
        for first in np.flatnonzero(is_first & ~anatomy.in_soma).tolist():
            above = parents[first]
            self.children[-1 if above < 0 else int(self.branch[above])].append(first)

        order = traversal.depth_first_order(parents)
        forked = np.flatnonzero(is_first & (parents >= 0))
        places = np.r_[self.starts[forked], (self.starts[self.branch] + self.along)[order]]
        by_place = np.argsort(places, kind="stable")
        self._places = places[by_place]
        self._diameters = cell.diameters[np.r_[parents[forked], order][by_place]]

    def diameters_at(self, places: Floats) -> Floats:
        return np.asarray(np.interp(places, self._places, self._diameters))

    def diameters_of_points(self, places: Floats) -> Floats:
        """Return the diameters for a section's points.

        Those that share a place take the nodes there, in turn.
        """
        order = np.argsort(places, kind="stable")
        places = places[order]
        first, end = np.searchsorted(self._places, [places - _ONE_PLACE, places + _ONE_PLACE])
        rank = np.arange(len(places)) - np.searchsorted(first, first)
        # Where the section starts, the earlier nodes are its parent's.
        at_start = first == first[0]
        taken = np.where(at_start, end - at_start.sum() + rank, first + rank)
        taken = np.minimum(np.maximum(taken, first), end - 1)
        found = np.where(end > first, self._diameters[taken], self.diameters_at(places))
        return np.asarray(found[np.argsort(order)])

    def twins_in(self, other: "Branches") -> Ints | None:
        """Return the branch of `other` for each of these; None if the two are not the same cell."""
        twins, waiting = np.zeros(len(self.lengths), dtype=np.int64), [(-1, -1)]
        while waiting:
            ours, theirs = waiting.pop()
            free = list(other.children[theirs])
            if len(free) != len(self.children[ours]):
                return None
            for child in self.children[ours]:
                alike = (
                    twin
                    for twin in free
                    if _agree(self.lengths[child], other.lengths[twin])
                    and _agree(self.beyond[child], other.beyond[twin])
                )
                if (twin := next(alike, None)) is None:
                    return None
                free.remove(twin)
                twins[child] = twin
                waiting.append((child, twin))
        return twins


def _agree(first: float, second: float) -> bool:
    return bool(abs(first - second) <= _ROUNDING + _ROUNDING_SHARE * first)


class Match:
    """Leads from places in `ours` to the line of `theirs`."""

    def __init__(self, ours: Branches, theirs: Branches, twins: Ints) -> None:
        self.theirs, self._parents = theirs, ours.parents
        twin = twins[ours.branch]
        scale = theirs.lengths[twin] / np.maximum(ours.lengths[ours.branch], 1e-12)
        self._far = theirs.starts[twin] + scale * ours.along
        self._near = self._far - scale * ours.edges

    def places(self, rows: Ints, arcs: Floats, wanted: Floats) -> Floats:
        """Return the places of the `wanted` lengths of cable, on a path that has these `rows` at
        these `arcs`.
        """
        after = np.searchsorted(arcs, wanted).clip(1, len(arcs) - 1)
        share = (wanted - arcs[after - 1]) / np.maximum(arcs[after] - arcs[after - 1], 1e-12)
        # A path runs towards the soma if the model's root is not the soma.
        is_outward = self._parents[rows[after]] == rows[after - 1]
        edge = np.where(is_outward, rows[after], rows[after - 1])
        share = np.where(is_outward, share, 1 - share)
        return np.asarray(self._near[edge] + share * (self._far[edge] - self._near[edge]))
