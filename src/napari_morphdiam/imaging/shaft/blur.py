"""The blur of an image, as the user or the file gives it."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.tube_fit import FWHM_PER_SIGMA
from napari_morphdiam.imaging.volume import Volume

#: The errors of the log of a blur that the user gives, and of one worked out from the objective.
GIVEN_ERROR, THEORY_ERROR = 0.04, 0.2
# An objective falls short of its theory in tissue.
_IN_PRACTICE = 1.15


@dataclass(frozen=True)
class Blur:
    """`sigma` is in µm, and takes in the pixels' own blur. `error` is that of its logarithm."""

    sigma: float
    error: float


def expected_blur(given: float | None, volume: Volume) -> Blur | None:
    """Take the blur from a full width at half maximum that the user gives, or else the file's
    objective.
    """
    if given is not None:
        width, error = given, GIVEN_ERROR
    elif volume.blur is not None:
        width, error = _IN_PRACTICE * volume.blur, THEORY_ERROR
    else:
        return None
    # A pixel's own width and the interpolation blur too.
    return Blur(float(np.hypot(width / FWHM_PER_SIGMA, volume.pixel / 2)), error)


def own_blur(sigma: float, pixel: float) -> float:
    """Return the microscope's full width at half maximum."""
    return float(FWHM_PER_SIGMA * np.sqrt(max(sigma**2 - pixel**2 / 4, 0)))
