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
SIZE_WORDS = {size: size for size in SIZES} | {"degree": "number of tips"}
_FEWEST_FOR_FRACTAL = 3


@measure("branch", "µm")
def length(neurites: Neurites) -> Values:
    """The summed length of the branch's edges."""
    return neurites.branches.sum(neurites.lengths)


@measure("branch", "µm²", diameters=True)
def area(neurites: Neurites) -> Values:
    """The summed lateral area of the branch's edges, each treated as a truncated cone."""
    return neurites.branches.sum(edges.areas(neurites))


@measure("branch", "µm³", diameters=True)
def volume(neurites: Neurites) -> Values:
    """The summed volume of the branch's edges, each treated as a truncated cone."""
    return neurites.branches.sum(edges.volumes(neurites))


@measure("branch", "µm", diameters=True)
def mean_diameter(neurites: Neurites) -> Values:
    """The mean diameter of the branch, weighted by length."""
    start, end = neurites.radii
    return neurites.branches.sum((start + end) * neurites.lengths) / length(neurites)


@measure("branch", "µm")
def path(neurites: Neurites) -> Values:
    """The path distance to the end of the branch from the first node of its stem."""
    return neurites.paths[neurites.branches.last]


@measure("branch", "µm")
def distance(neurites: Neurites) -> Values:
    """The straight-line distance to the end of the branch from the soma's centre, or from the first
    root if there is no soma."""
    return edges.norms(neurites.xyz[neurites.branches.last] - neurites.centre)


def chords(neurites: Neurites) -> Floats:
    branches = neurites.branches
    return np.asarray(neurites.xyz[branches.last] - neurites.starts[branches.first])


@measure("branch")
def tortuosity(neurites: Neurites) -> Values:
    """The branch's length divided by the straight-line distance between its ends; undefined if the
    ends coincide."""
    straight = edges.norms(chords(neurites))
    return np.where(straight > 0, length(neurites) / straight, np.nan)


@measure("branch", diameters=True)
def taper(neurites: Neurites) -> Values:
    """The least-squares slope of diameter against distance along the branch, fitted to its nodes
    and the branch point where it starts."""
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
    """The length-weighted mean curvature of the nodes inside the branch. It increases with the
    density of the traced points."""
    nodes, turns, spans = edges.bends(neurites)
    groups, count = neurites.branches.of_node[nodes], len(neurites.branches.first)
    return np.bincount(groups, turns, count) / np.bincount(groups, spans, count)


@measure("branch")
def fractal_dimension(neurites: Neurites) -> Values:
    """The slope of ln(path distance) against ln(straight-line distance), both from the start of the
    branch. It is 1 for a straight line and 2 for a random walk, and needs at least three edges."""
    branches = neurites.branches
    straight = edges.norms(neurites.xyz - neurites.starts[branches.first][branches.of_node])
    used = (straight > 0) & (neurites.lengths > 0)
    logs = np.log(straight[used]), np.log(neurites.along_branch[used])
    found = edges.slopes(branches.of_node[used], *logs, len(branches.first))
    return np.where(branches.sum(used.astype(float)) >= _FEWEST_FOR_FRACTAL, found, np.nan)


@measure("branch")
def order(neurites: Neurites) -> Values:
    """The number of branch points between the branch and the start of its tree; 0 for the first
    branch."""
    parents = neurites.branches.parents
    return traversal.sum_from_root(parents, parents >= 0).astype(int)


@measure("branch")
def strahler_order(neurites: Neurites) -> Values:
    """The Strahler order: 1 for a terminal branch. Any other branch has the highest order among its
    daughters, plus 1 if two or more daughters have that order."""
    parents = neurites.branches.parents
    orders, reached = np.zeros(len(parents), dtype=int), np.ones(len(parents), dtype=bool)
    while reached.any():
        orders += reached
        reached = neurites.beyond(traversal.child_counts(traversal.cut(parents, ~reached)) > 1) > 0
    return orders


@measure("branch")
def tips(neurites: Neurites) -> Values:
    """The number of terminal tips at or beyond the end of the branch, also called its degree."""
    return neurites.beyond(neurites.branches.children == 0).astype(int)


def subtree_sizes(neurites: Neurites, size: str) -> Floats:
    """Return the size of each branch together with all beyond it."""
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
        "Whether the branch is on its tree's main path, which at every branch point follows the "
        f"subtree with the greatest {SIZE_WORDS[size]}"
        + (", or the longer subtree in a tie." if size == "degree" else "."),
        _main_path(size),
        diameters=diameters,
    )
    for size, diameters in SIZES.items()
}


@measure("branch")
def spines(neurites: Neurites) -> Values:
    """The number of traced spines on the branch; undefined if none were traced on the cell."""
    return neurites.branches.sum(neurites.marker_counts(spines=True))


@measure("branch", "1/µm")
def spine_density(neurites: Neurites) -> Values:
    """The number of traced spines on the branch divided by its length."""
    return np.where(length(neurites) > 0, spines(neurites) / length(neurites), np.nan)


@measure("branch")
def markers(neurites: Neurites) -> Values:
    """The number of other markers, such as boutons, on the branch; undefined if the cell has
    none."""
    return neurites.branches.sum(neurites.marker_counts(spines=False))
