"""The table of nodes: each one's diameter, and whether to trust it."""

import numpy as np
import pandas as pd

from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.imaging.measurement import MEASURED, UNSEEN
from napari_morphdiam.imaging.shaft.profile_data import ProfileData
from napari_morphdiam.imaging.shaft.thickness import Thickness
from napari_morphdiam.imaging.shaft.tube_fit import FWHM_PER_SIGMA, fit_tubes
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import Morphology

#: The confidence from which a diameter is kept.
TRUSTED = 0.7


def node_table(cell: Morphology, profile_data: ProfileData, thickness: Thickness) -> pd.DataFrame:
    sample_points, obstacles = profile_data.sample_points, profile_data.obstacles

    def at_nodes(mask: Mask) -> Mask:
        return np.asarray(mask[sample_points.nearest] & sample_points.has_sample_points)

    diameters = 2 * np.exp(sample_points.at_nodes(thickness.logs))
    is_possible = (diameters > THINNEST) & (diameters < THICKEST)
    errors = np.hypot(sample_points.at_nodes(thickness.own_errors), thickness.scale_error)
    confidence = np.where(is_possible, sample_points.at_nodes(thickness.confidences), 0)
    is_doubtful, in_soma = confidence < TRUSTED, anatomy_of(cell).in_soma
    is_seen = at_nodes(profile_data.is_seen)
    is_crossed = sample_points.smoothed(thickness.is_crossed, 1) > 0
    reasons = {
        "soma": in_soma | at_nodes(obstacles["soma"]),
        "missing": at_nodes(obstacles["missing"]),
        "outside": at_nodes(obstacles["outside"]),
        "tip": at_nodes(obstacles["tip"]) | ~sample_points.has_sample_points,
        "fork": at_nodes(obstacles["fork"]) | (traversal.child_counts(cell.parents) > 1),
        "crossing": at_nodes(obstacles["crossing"] | is_crossed),
        "faint": ~is_seen,
        "saturated": is_doubtful & at_nodes(profile_data.sections.is_saturated),
        "unresolved": is_doubtful & (diameters < FWHM_PER_SIGMA * thickness.sigma),
        "uncertain": is_doubtful,
    }
    status = np.select(list(reasons.values()), list(reasons), MEASURED)
    is_rough = ~np.isin(status, (MEASURED, *UNSEEN)) & ~in_soma & is_possible
    is_judged = np.isin(status, (MEASURED, "saturated", "unresolved", "uncertain"))
    is_fitted = is_seen & ~reasons["soma"] & ~reasons["outside"]
    rows, sections, stain = sample_points.nearest, profile_data.sections, thickness.stain
    profiles, windows = sections.profiles[rows], sections.windows[rows]
    tubes = fit_tubes(profiles, windows, stain, thickness.sigma)
    excess = (tubes.variances - thickness.sigma**2).clip(0.05 * thickness.sigma**2)
    return pd.DataFrame(
        {
            "id": cell.ids,
            "diameter": np.where(status == MEASURED, diameters, np.nan),
            "confidence": np.where(is_judged, confidence, 0.0),
            "status": status,
            "fitted": np.where(is_fitted, 2 * np.sqrt(excess / stain.variance), np.nan),
            "rough": np.where(is_rough, diameters, np.nan),
            "rough_error": np.where(is_rough, errors, np.nan),
            "spine_area": np.where(
                in_soma | reasons["missing"], np.nan, sample_points.at_nodes(thickness.spine_areas)
            ),
        }
    )
