"""Measures of the soma. Each takes a cell and its `Soma`."""

import numpy as np

from napari_morphdiam.features.measures.edges import frustum_volume, norms
from napari_morphdiam.features.registry import measure
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.soma import Soma

Body = tuple[Morphology, Soma]
_RING = np.exp(2j * np.pi * np.arange(256) / 256)


def _cones(body: Body) -> tuple[Ints, Ints]:
    """Return the rows at both ends of each edge within the soma."""
    cell, soma = body
    ends = np.flatnonzero(soma.nodes)[1:]
    return cell.parents[ends], ends


@measure("soma", "µm")
def soma_diameter(body: Body) -> float:
    """The diameter of the sphere with the same area as the soma. For a contour, it is twice the
    mean distance of the contour's points from their centre."""
    return 2 * body[1].radius


@measure("soma", "µm²")
def soma_area(body: Body) -> float:
    """The area of a sphere of diameter `soma_diameter_um`. For a soma traced as a chain of
    truncated cones, this equals their lateral area."""
    return 4 * np.pi * body[1].radius ** 2


@measure("soma", "µm³")
def soma_volume(body: Body) -> float:
    """The summed volume of the soma's truncated cones, if it was traced as such; otherwise the
    volume of a sphere of diameter `soma_diameter_um`."""
    cell, soma = body
    if soma.shape != "cylinders":
        return 4 / 3 * np.pi * soma.radius**3
    starts, ends = _cones(body)
    return float(
        frustum_volume(cell.edge_lengths[ends], cell.radii[starts], cell.radii[ends]).sum()
    )


@measure("soma", "µm")
def soma_equivalent_diameter(body: Body) -> float:
    """The diameter of the sphere with the same volume as the soma."""
    return float(np.cbrt(6 / np.pi * soma_volume(body)))


@measure("soma")
def soma_sphericity(body: Body) -> float:
    """The area of the sphere with the soma's volume, divided by the area of the soma's truncated
    cones including their free ends. For a contour, it is the perimeter of the circle of equal area
    divided by the contour's perimeter. It is undefined for a soma given as a sphere."""
    cell, soma = body
    if soma.shape == "outline":
        points = _flat_outline(body)
        perimeter = norms(points - np.roll(points, 1, axis=0)).sum()
        return float(np.sqrt(4 * np.pi * _enclosed(points)) / perimeter)
    if soma.shape == "sphere":
        return np.nan
    is_end = np.bincount(np.concatenate(_cones(body)), minlength=len(cell)) == 1
    closed = soma_area(body) + np.pi * (cell.radii[is_end] ** 2).sum()
    return float(np.pi * soma_equivalent_diameter(body) ** 2 / closed)


@measure("soma")
def soma_convexity(body: Body) -> float:
    """The soma's volume divided by the volume of its convex hull, at most 1. For a contour, areas
    replace volumes. It is undefined for a soma given as a sphere."""
    if body[1].shape == "sphere":
        return np.nan
    from scipy.spatial import ConvexHull, QhullError

    is_flat = body[1].shape == "outline"
    points = _flat_outline(body) if is_flat else _rims(body)
    try:
        hull = ConvexHull(points).volume
    except (QhullError, ValueError):  # the points span nothing, or lack radii
        return np.nan
    return float(min((_enclosed(points) if is_flat else soma_volume(body)) / hull, 1))


def _flat_outline(body: Body) -> Floats:
    """Return its points in order, in the plane that fits them best."""
    cell, soma = body
    rows = np.flatnonzero(soma.nodes)
    parents = np.r_[-1, np.searchsorted(rows, cell.parents[rows[1:]])]
    order = traversal.depth_first_order(traversal.rerooted(parents, len(rows) - 1))
    centred = cell.xyz[rows[order]] - soma.centre
    return np.asarray(centred @ np.linalg.eigh(centred.T @ centred)[1][:, 1:])


def _enclosed(points: Floats) -> float:
    x, y = points.T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)


def _rims(body: Body) -> Floats:
    """Return points around both ends of each cone."""
    cell, rims = body[0], []
    for start, end in zip(*_cones(body), strict=True):
        if cell.edge_lengths[end] > 0:
            across = np.linalg.svd((cell.xyz[end] - cell.xyz[start])[None])[2][1:]
            ring = np.column_stack([_RING.real, _RING.imag]) @ across
            rims += [cell.xyz[row] + cell.radii[row] * ring for row in (start, end)]
    return np.concatenate(rims)
