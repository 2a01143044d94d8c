"""Noticing that two tracings cannot be compared as they are."""

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.scoring.diadem.paths import is_near
from napari_morphdiam.scoring.diadem.thresholds import Thresholds
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

POOR_OVERLAP, _PROBES = "poor_overlap", 300
# Shares of a tracing's nodes that lie by the other's: too few for the same place, and enough to
# put a difference in size down to what was traced.
_LEAST_OVERLAP, _GOOD_OVERLAP = 0.3, 0.7
_OTHER_SIZE = 1.5


def mismatch(test: Morphology, gold: Morphology, thresholds: Thresholds) -> Message | None:
    """Return how the two plainly differ in units, frame or root, with the remedy."""
    scale = (1, 1, thresholds.z_scale)
    ours, theirs = test.xyz * scale, gold.xyz * scale
    # Sparse tracings have no node near most of their cable.
    step = max(np.median(cell.edge_lengths) for cell in (test, gold))
    reach = max(2 * thresholds.xy, float(step))
    overlap = max(_overlap(ours, theirs, reach), _overlap(theirs, ours, reach))
    ratios = (ours.std(axis=0) + reach) / (theirs.std(axis=0) + reach)
    width, cause = np.sqrt(ratios[0] * ratios[1]), None
    if overlap < _GOOD_OVERLAP and abs(np.log(width)) > np.log(_OTHER_SIZE):
        cause = f"the test is {width:.3g} times as wide as the gold standard, so their units"
    elif overlap < _GOOD_OVERLAP and abs(np.log(ratios[2])) > np.log(_OTHER_SIZE):
        cause = f"the test is {ratios[2]:.3g} times as deep as the gold standard, so their z units"
    elif overlap < _LEAST_OVERLAP:
        shift = ", ".join(f"{value:.4g}" for value in test.xyz.mean(0) - gold.xyz.mean(0))
        cause = f"their centres are offset by ({shift}), so their origins, axes or cells"
    if cause:
        return Message(
            POOR_OVERLAP,
            "the two tracings overlap poorly: {cause} seem to differ; put both in the same "
            "coordinate system",
            cause=cause,
        )
    if not is_near(ours[0], theirs[0], thresholds, times=3):
        return Message(
            "roots_apart",
            "the roots of the two tracings are {distance:.4g} apart, and DIADEM follows paths "
            "from the root; {option:reroot_test} starts the test where the gold standard starts",
            distance=np.linalg.norm(ours[0] - theirs[0]),
        )
    return None


def _overlap(points: Floats, others: Floats, reach: float) -> float:
    from scipy.spatial import KDTree

    probes = points[:: 1 + len(points) // _PROBES]
    index = KDTree(others, balanced_tree=False)
    return float(np.isfinite(index.query(probes, distance_upper_bound=reach)[0]).mean())
