"""What is typical of each stretch of sample points, which is the shaft without its spines."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.sample_points import (
    PER_STRETCH,
    by_point,
    by_stretch,
    quantile_of_finite,
)
from napari_morphdiam.imaging.shaft.sections import Sections
from napari_morphdiam.imaging.shaft.tube_fit import FILLED, SAMPLES, Tubes, fit_tubes
from napari_morphdiam.tree.arrays import Floats, Mask

# A neurite is seen when a tube explains this many times what it leaves.
_VISIBLE = 1.5


@dataclass(frozen=True)
class Stretches:
    """A row per stretch: its median `views` and `intensity`, and the tube that fits its profile.

    `is_clear` has a row per sample point, and says that no other traced cable is in its light.
    """

    views: Floats
    intensity: Floats
    tubes: Tubes
    is_seen: Mask
    is_clear: Mask


def stretches_of(sections: Sections, is_clear: Mask, pixel: float) -> Stretches:
    views, intensity = typical(sections.views, is_clear), typical(sections.intensity, is_clear)
    tubes = fit_tubes(views[:, :SAMPLES], sections.windows[::PER_STRETCH], FILLED, pixel)
    is_seen = (tubes.contrasts > _VISIBLE * tubes.residuals) & (intensity > 0)
    is_seen &= ~by_stretch(sections.is_missing).all(axis=1)
    return Stretches(views, intensity, tubes, is_seen, is_clear)


def typical(values: Floats, is_clear: Mask, share: float = 0.5) -> Floats:
    """Return a quantile of each stretch's clear sample points, or of all if none is clear."""
    counts = is_clear | by_point(by_stretch(is_clear).sum(axis=1) == 0)
    return quantile_of_finite(by_stretch(np.where(counts, values.T, np.nan).T), share)
