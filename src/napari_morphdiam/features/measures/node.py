"""Measures of a node, and of the edge from its parent."""

import numpy as np

from napari_morphdiam.features.measures import branch, edges
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.features.registry import Values, measure


@measure("node", "µm")
def length(neurites: Neurites) -> Values:
    """The length of the edge from the node's parent; 0 for a root or a child of the soma."""
    return neurites.lengths


@measure("node", "µm²", diameters=True)
def area(neurites: Neurites) -> Values:
    """The lateral area of the edge from the node's parent, treated as a truncated cone."""
    return edges.areas(neurites)


@measure("node", "µm³", diameters=True)
def volume(neurites: Neurites) -> Values:
    """The volume of the edge from the node's parent, treated as a truncated cone."""
    return edges.volumes(neurites)


@measure("node", "µm", diameters=True)
def diameter(neurites: Neurites) -> Values:
    """Twice the node's radius. If the radius is zero or unknown, the diameter and every measure
    that needs it are undefined."""
    return 2 * neurites.radii[1]


@measure("node", "µm")
def path(neurites: Neurites) -> Values:
    """The path distance to the node from the first node of its stem."""
    return neurites.paths


@measure("node", "µm")
def distance(neurites: Neurites) -> Values:
    """The straight-line distance to the node from the soma's centre, or from the first root if
    there is no soma."""
    return edges.norms(neurites.xyz - neurites.centre)


@measure("node", diameters=True)
def taper(neurites: Neurites) -> Values:
    """The change in diameter per unit length along the edge from the node's parent; negative where
    the neurite thins."""
    start, end = neurites.radii
    return np.where(neurites.lengths > 0, 2 * (end - start) / neurites.lengths, np.nan)


@measure("node", "1/µm")
def curvature(neurites: Neurites) -> Values:
    """The curvature at a node inside a branch: 2 sin(θ / 2) divided by the mean length of the
    node's two edges, where θ is the turning angle. On a circle it equals 1 / radius."""
    nodes, turns, spans = edges.bends(neurites)
    found = np.full(len(neurites), np.nan)
    found[nodes] = turns / spans
    return found


@measure("node")
def order(neurites: Neurites) -> Values:
    """The number of branch points between the node's branch and the start of its tree."""
    return np.asarray(branch.order(neurites)[neurites.branches.of_node])


@measure("node")
def strahler_order(neurites: Neurites) -> Values:
    """The Strahler order of the branch that contains the node."""
    return np.asarray(branch.strahler_order(neurites)[neurites.branches.of_node])
