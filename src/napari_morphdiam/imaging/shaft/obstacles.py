"""Where the tracing or the image shows that a section is not that of one lone tube."""

import numpy as np

from napari_morphdiam.imaging.shaft.sections import Sections
from napari_morphdiam.imaging.shaft.stations import Stations, by_station
from napari_morphdiam.imaging.shaft.survey import Survey
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import Morphology

_AT_ONCE = 4000


def obstacles_in(
    cell: Morphology, stations: Stations, survey: Survey, sections: Sections
) -> dict[str, Mask]:
    """For each station, by status, the first of which wins."""
    anatomy, runs = anatomy_of(cell), stations.runs
    widths, depths = by_station(survey.widths), by_station(survey.depths)
    owners = np.searchsorted(stations.node_places, stations.places)
    in_soma = anatomy.in_soma[owners]
    if anatomy.soma:
        apart = stations.xyz - anatomy.soma.centre * (1, 1, int(depths.any()))
        radius = np.nan_to_num(anatomy.soma.radius)
        reach = radius + 0.8 * np.array(
            [survey.finest, survey.finest, max(np.median(depths), 1e-9)]
        )
        in_soma |= np.linalg.norm(apart / reach, axis=1) < 1
    children = traversal.child_counts(cell.parents)
    from_start, to_end = (
        stations.places - stations.starts[runs],
        stations.ends[runs] - stations.places,
    )
    ends_in_tip = (children[stations.lasts] == 0)[runs]
    is_bare_root = (cell.parents < 0) & (children < 2) & ~anatomy.in_soma
    starts_bare = is_bare_root[cell.parents[stations.firsts]][runs]
    is_crowded = _crowded(stations, 0.75 * widths, 0.75 * depths, ~in_soma)
    near_fork = (~starts_bare & (from_start < 3 * widths)) | (~ends_in_tip & (to_end < 3 * widths))
    # The light fades towards an end, and further if the neurite points along z.
    fading = 0.6 * np.hypot(survey.finest, np.median(depths) * stations.along[:, 2])
    return {
        "soma": in_soma,
        "missing": sections.is_missing,
        "outside": ~sections.is_inside,
        "tip": (ends_in_tip & (to_end < fading)) | (starts_bare & (from_start < fading)),
        "fork": is_crowded & near_fork,
        "crossing": is_crowded,
    }


def _crowded(stations: Stations, reach: Floats, heights: Floats, counts: Mask) -> Mask:
    """Whether other cable that `counts` is in the way. `reach` and `heights` are how far each
    station's light spreads sideways, and in depth.
    """
    from scipy.spatial import KDTree

    xyz, found = stations.xyz, np.zeros(len(stations), bool)
    others = np.flatnonzero(counts)[:: max(1, int(np.median(reach / stations.steps)))]
    squeeze = np.array([1, 1, np.median(reach / np.maximum(heights, reach))])
    index, usual = KDTree(xyz[others] * squeeze), np.percentile(reach, 90)
    for rows in np.split(np.arange(len(xyz)), range(_AT_ONCE, len(xyz), _AT_ONCE)):
        near = index.query_ball_point(xyz[rows] * squeeze, reach[rows] + usual, return_sorted=False)
        own = np.repeat(rows, [len(some) for some in near])
        other = others[np.concatenate(near).astype(int)]
        apart = xyz[other] - xyz[own]
        distances = np.linalg.norm(apart, axis=1)
        # A run is its own neighbour only where it doubles back.
        is_other = stations.runs[other] != stations.runs[own]
        is_other |= abs(stations.places[other] - stations.places[own]) > 2 * (
            distances + reach[own]
        )
        sideways = np.hypot(apart[:, 0], apart[:, 1]) / (reach[own] + reach[other])
        upward = apart[:, 2] / (heights[own] + heights[other] + 1e-9)
        found[own[is_other & (sideways**2 + upward**2 < 1)]] = True
    return found
