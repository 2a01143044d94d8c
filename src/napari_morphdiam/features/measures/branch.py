"""Measures of a branch: the run from a stem or a fork to the next fork or tip."""

from collections.abc import Callable

import numpy as np

from napari_morphdiam.features.measures import edges
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.features.registry import Values, measure, register
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats

#: What the size of a subtree can be counted in, and whether that needs diameters.
SIZES = {"degree": False, "length": False, "area": True, "volume": True}
_FEWEST_FOR_FRACTAL = 3


@measure("branch", "µm")
def length(neurites: Neurites) -> Values:
    """Along its edges."""
    return neurites.branches.sum(neurites.lengths)


@measure("branch", "µm²", diameters=True)
def area(neurites: Neurites) -> Values:
    """Of its edges."""
    return neurites.branches.sum(edges.areas(neurites))


@measure("branch", "µm³", diameters=True)
def volume(neurites: Neurites) -> Values:
    """Of its edges."""
    return neurites.branches.sum(edges.volumes(neurites))


@measure("branch", "µm", diameters=True)
def mean_diameter(neurites: Neurites) -> Values:
    """Along its length."""
    start, end = neurites.radii
    return neurites.branches.sum((start + end) * neurites.lengths) / length(neurites)


@measure("branch", "µm")
def path(neurites: Neurites) -> Values:
    """That of its last node."""
    return neurites.paths[neurites.branches.last]


@measure("branch", "µm")
def distance(neurites: Neurites) -> Values:
    """That of its last node."""
    return edges.norms(neurites.xyz[neurites.branches.last] - neurites.centre)


def chords(neurites: Neurites) -> Floats:
    branches = neurites.branches
    return np.asarray(neurites.xyz[branches.last] - neurites.starts[branches.first])


@measure("branch")
def tortuosity(neurites: Neurites) -> Values:
    """Its length over the straight distance between its ends; undefined if they coincide."""
    straight = edges.norms(chords(neurites))
    return np.where(straight > 0, length(neurites) / straight, np.nan)


@measure("branch", diameters=True)
def taper(neurites: Neurites) -> Values:
    """The least-squares slope of diameter on path, over its nodes and the fork that it leaves."""
    branches, (start, end) = neurites.branches, neurites.radii
    leaving = np.flatnonzero(neurites.has_edge[branches.first])
    return edges.slopes(
        np.r_[branches.of_node, leaving],
        np.r_[neurites.along_branch, np.zeros(len(leaving))],
        2 * np.r_[end, start[branches.first[leaving]]],
        len(branches.first),
    )


@measure("branch", "1/µm")
def curvature(neurites: Neurites) -> Values:
    """The mean of its inner nodes', along its length. It grows with the density of the tracing."""
    nodes, turns, spans = edges.bends(neurites)
    groups, count = neurites.branches.of_node[nodes], len(neurites.branches.first)
    return np.bincount(groups, turns, count) / np.bincount(groups, spans, count)


@measure("branch")
def fractal_dimension(neurites: Neurites) -> Values:
    """The slope of ln path on ln straight distance from its start: 1 for a line, and 2 for a
    random walk. It needs three edges."""
    branches = neurites.branches
    straight = edges.norms(neurites.xyz - neurites.starts[branches.first][branches.of_node])
    used = (straight > 0) & (neurites.lengths > 0)
    logs = np.log(straight[used]), np.log(neurites.along_branch[used])
    found = edges.slopes(branches.of_node[used], *logs, len(branches.first))
    return np.where(branches.sum(used.astype(float)) >= _FEWEST_FOR_FRACTAL, found, np.nan)


@measure("branch")
def order(neurites: Neurites) -> Values:
    """The forks between it and its stem, so 0 for the first."""
    parents = neurites.branches.parents
    return traversal.sum_from_root(parents, parents >= 0).astype(int)


@measure("branch")
def strahler_order(neurites: Neurites) -> Values:
    """1 for an end branch, and 1 more where two of the highest order so far meet."""
    parents = neurites.branches.parents
    orders, reached = np.zeros(len(parents), dtype=int), np.ones(len(parents), dtype=bool)
    while reached.any():
        orders += reached
        reached = neurites.beyond(traversal.child_counts(traversal.cut(parents, ~reached)) > 1) > 0
    return orders


@measure("branch")
def tips(neurites: Neurites) -> Values:
    """At or beyond its end: its degree."""
    return neurites.beyond(neurites.branches.children == 0).astype(int)


def subtree_sizes(neurites: Neurites, size: str) -> Floats:
    """Of each branch together with all beyond it."""
    if size == "degree":
        return tips(neurites).astype(float)
    if (key := ("subtree", size)) not in neurites.known:
        own = {"length": length, "area": area, "volume": volume}[size]
        neurites.known[key] = neurites.beyond(own(neurites))
    return neurites.known[key]


def _main_path(size: str) -> Callable[[Neurites], Values]:
    def marks(neurites: Neurites) -> Values:
        parents, sizes = neurites.branches.parents, subtree_sizes(neurites, size)
        ranked = np.lexsort((subtree_sizes(neurites, "length"), sizes, parents))
        is_aside = parents >= 0
        is_aside[ranked[np.diff(parents[ranked], append=len(parents)) != 0]] = False
        return np.asarray(traversal.sum_from_root(parents, is_aside | np.isnan(sizes)) == 0)

    return marks


MAIN_PATHS = {
    size: register(
        "branch",
        f"on_main_path_by_{size}",
        "",
        f"Whether it is on the way from the stem that always takes the subtree of greatest {size}"
        + (", and in a tie the longer." if size == "degree" else "."),
        _main_path(size),
        diameters=diameters,
    )
    for size, diameters in SIZES.items()
}
