"""Where other parts of the tracing reach into a node's profile."""

import numpy as np

from napari_morphdiam.imaging.centreline import Centreline
from napari_morphdiam.tree.arrays import Floats, Mask

_MOST_SAMPLES = 2_000_000


def crowded(xyz: Floats, line: Centreline, reach: Floats, heights: Floats) -> Mask:
    """`reach` and `heights` are how far each node's light spreads sideways, and in depth."""
    from scipy.spatial import KDTree

    step = max(float(np.median(reach)), line.ends[-1] / _MOST_SAMPLES)
    places, owners = line.densely(step)
    others = line.at(places)
    index = KDTree(others)
    usual = np.percentile(np.maximum(reach, heights), 90)
    found = index.query_ball_point(xyz, np.maximum(reach, heights) + usual, return_sorted=False)
    nodes = np.repeat(np.arange(len(xyz)), [len(near) for near in found])
    samples = np.concatenate(found).astype(int)
    apart, owner = others[samples] - xyz[nodes], owners[samples]
    distances = np.linalg.norm(apart, axis=1)
    # A run is its own neighbour only where it doubles back.
    is_other = line.runs[owner] != line.runs[nodes]
    is_other |= abs(places[samples] - line.places[nodes]) > 2 * distances + 2 * reach[nodes]
    sideways = np.hypot(apart[:, 0], apart[:, 1]) / (reach[nodes] + reach[owner])
    upward = apart[:, 2] / (heights[nodes] + heights[owner] + 1e-9)
    return np.bincount(nodes[is_other & (sideways**2 + upward**2 < 1)], minlength=len(xyz)) > 0
