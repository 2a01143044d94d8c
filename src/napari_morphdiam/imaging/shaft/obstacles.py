"""Where the tracing or the image shows that a section is not that of one lone tube."""

import numpy as np

from napari_morphdiam.imaging.shaft.coarse_pass import CoarsePass
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints, by_point
from napari_morphdiam.imaging.shaft.sections import Sections
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology

_AT_ONCE = 4000


def obstacles_in(
    cell: Morphology, sample_points: SamplePoints, coarse_pass: CoarsePass, sections: Sections
) -> dict[str, Mask]:
    """Return a mask of the sample points for each status. The first status that applies wins."""
    anatomy, runs = anatomy_of(cell), sample_points.runs
    widths, depths = by_point(coarse_pass.widths), by_point(coarse_pass.depths)
    owners = np.searchsorted(sample_points.node_places, sample_points.places)
    in_soma = anatomy.in_soma[owners]
    if anatomy.soma:
        apart = sample_points.xyz - anatomy.soma.centre * (1, 1, int(depths.any()))
        radius = np.nan_to_num(anatomy.soma.radius)
        reach = radius + 0.8 * np.array(
            [coarse_pass.finest, coarse_pass.finest, max(np.median(depths), 1e-9)]
        )
        in_soma |= np.linalg.norm(apart / reach, axis=1) < 1
    children = traversal.child_counts(cell.parents)
    from_start, to_end = (
        sample_points.places - sample_points.starts[runs],
        sample_points.ends[runs] - sample_points.places,
    )
    ends_in_tip = (children[sample_points.lasts] == 0)[runs]
    is_bare_root = (cell.parents < 0) & (children < 2) & ~anatomy.in_soma
    starts_bare = is_bare_root[cell.parents[sample_points.firsts]][runs]
    is_crowded = _crowded(sample_points, 0.75 * widths, 0.75 * depths, ~in_soma)
    near_fork = (~starts_bare & (from_start < 3 * widths)) | (~ends_in_tip & (to_end < 3 * widths))
    # The light fades towards an end, and further if the neurite points along z.
    fading = 0.6 * np.hypot(coarse_pass.finest, np.median(depths) * sample_points.along[:, 2])
    return {
        "soma": in_soma,
        "missing": sections.is_missing,
        "outside": ~sections.is_inside,
        "tip": (ends_in_tip & (to_end < fading)) | (starts_bare & (from_start < fading)),
        "fork": is_crowded & near_fork,
        "crossing": is_crowded,
    }


def _crowded(sample_points: SamplePoints, reach: Floats, heights: Floats, counts: Mask) -> Mask:
    """Return whether other cable that `counts` is in the way.

    `reach` and `heights` are how far each sample point's light spreads sideways, and in depth.
    """
    from scipy.spatial import KDTree

    xyz, found = sample_points.xyz, np.zeros(len(sample_points), bool)
    others = np.flatnonzero(counts)[:: max(1, int(np.median(reach / sample_points.steps)))]
    squeeze = np.array([1, 1, np.median(reach / np.maximum(heights, reach))])
    index, typical = KDTree(xyz[others] * squeeze), np.percentile(reach, 90)
    for rows in np.split(np.arange(len(xyz)), range(_AT_ONCE, len(xyz), _AT_ONCE)):
        near = index.query_ball_point(
            xyz[rows] * squeeze, reach[rows] + typical, return_sorted=False
        )
        own = np.repeat(rows, [len(some) for some in near])
        other = others[np.concatenate(near).astype(int)]
        apart = xyz[other] - xyz[own]
        distances = np.linalg.norm(apart, axis=1)
        # A run is its own neighbour only where it doubles back.
        is_other = sample_points.runs[other] != sample_points.runs[own]
        is_other |= abs(sample_points.places[other] - sample_points.places[own]) > 2 * (
            distances + reach[own]
        )
        sideways = np.hypot(apart[:, 0], apart[:, 1]) / (reach[own] + reach[other])
        upward = apart[:, 2] / (heights[own] + heights[other] + 1e-9)
        found[own[is_other & (sideways**2 + upward**2 < 1)]] = True
    return found
