"""Where the tracing itself shows that a profile is not that of one lone tube."""

import numpy as np

from napari_morphdiam.imaging.centreline import Centreline
from napari_morphdiam.imaging.profiles import Profiles
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology

_MOST_SAMPLES = 2_000_000


def obstacles_in(
    cell: Morphology, xyz: Floats, line: Centreline, profiles: Profiles
) -> dict[str, Mask]:
    """By status, the first of which wins."""
    anatomy, reach = anatomy_of(cell), 0.55 * profiles.windows
    in_soma = anatomy.in_soma.copy()
    if anatomy.soma:
        centre = anatomy.soma.centre * (1, 1, int(profiles.heights.any()))
        stretch = (1, 1, 1 / 1.2)  # the blur is longer in z
        distances = np.linalg.norm((xyz - centre) * stretch, axis=1)
        in_soma |= distances < np.nan_to_num(anatomy.soma.radius) + reach
    children = traversal.child_counts(cell.parents)
    lasts = np.searchsorted(line.places, line.ends, side="right") - 1
    from_start = line.places - line.starts[line.runs]
    to_end = line.ends[line.runs] - line.places
    ends_in_tip = (children[lasts] == 0)[line.runs]
    is_bare_root = (cell.parents < 0) & (children < 2) & ~anatomy.in_soma
    starts_bare = np.isin(line.runs, line.runs[is_bare_root | is_bare_root[cell.parents]])
    near_fork = (from_start < 2 * reach) | (~ends_in_tip & (to_end < 2 * reach))
    is_crowded = _crowded(xyz, line, reach, 1.2 * profiles.heights)
    return {
        "soma": in_soma,
        "outside": ~profiles.is_inside,
        "tip": (ends_in_tip & (to_end < reach / 2)) | (starts_bare & (from_start < 2 * reach)),
        "fork": (is_crowded & near_fork) | (children > 1),
        "crossing": is_crowded,
    }


def _crowded(xyz: Floats, line: Centreline, reach: Floats, heights: Floats) -> Mask:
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
