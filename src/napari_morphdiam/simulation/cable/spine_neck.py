"""The resistance that parts a spine's head from its dendrite."""

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.units import Value
from napari_morphdiam.tree.arrays import Floats


def spine_neck_resistance(
    *, length: ArrayLike, diameter: ArrayLike, ra: Value | None = None
) -> Floats | float:
    """Return the resistance in MΩ of cylindrical spine necks, given their dimensions in µm.

    `ra` is the axial resistivity, as for `Membrane`.
    """
    lengths, diameters = np.asarray(length, dtype=float), np.asarray(diameter, dtype=float)
    if (lengths < 0).any() or (diameters <= 0).any():
        raise MorphdiamError(
            "a spine neck's diameter must be above 0, and its length must not be negative"
        )
    found: Floats = 4 * Membrane(ra=ra).ra * lengths / (np.pi * diameters**2)
    return found if found.ndim else float(found)
