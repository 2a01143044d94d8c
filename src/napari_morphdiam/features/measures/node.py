"""Measures of a node, and of the edge from its parent."""

import numpy as np

from napari_morphdiam.features.measures import branch, edges
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.features.registry import Values, measure


@measure("node", "µm")
def length(neurites: Neurites) -> Values:
    """Of the edge from its parent; 0 for a stem."""
    return neurites.lengths


@measure("node", "µm²", diameters=True)
def area(neurites: Neurites) -> Values:
    """The side of that edge, as a truncated cone."""
    return edges.areas(neurites)


@measure("node", "µm³", diameters=True)
def volume(neurites: Neurites) -> Values:
    """Of that cone."""
    return edges.volumes(neurites)


@measure("node", "µm", diameters=True)
def diameter(neurites: Neurites) -> Values:
    """Undefined where the radius is zero or unknown, as is every measure that needs it."""
    return 2 * neurites.radii[1]


@measure("node", "µm")
def path(neurites: Neurites) -> Values:
    """The cable between it and the stem's first node."""
    return neurites.paths


@measure("node", "µm")
def distance(neurites: Neurites) -> Values:
    """In a straight line from the soma's centre, or from the first root if there is no soma."""
    return edges.norms(neurites.xyz - neurites.centre)


@measure("node", diameters=True)
def taper(neurites: Neurites) -> Values:
    """The change of diameter per length of its edge; negative where the neurite thins."""
    start, end = neurites.radii
    return np.where(neurites.lengths > 0, 2 * (end - start) / neurites.lengths, np.nan)


@measure("node", "1/µm")
def curvature(neurites: Neurites) -> Values:
    """2 sin(turn / 2) over the mean length of its two edges: 1 / radius on a circle."""
    nodes, turns, spans = edges.bends(neurites)
    found = np.full(len(neurites), np.nan)
    found[nodes] = turns / spans
    return found


@measure("node")
def order(neurites: Neurites) -> Values:
    """That of its branch."""
    return np.asarray(branch.order(neurites)[neurites.branches.of_node])


@measure("node")
def strahler_order(neurites: Neurites) -> Values:
    """That of its branch."""
    return np.asarray(branch.strahler_order(neurites)[neurites.branches.of_node])
