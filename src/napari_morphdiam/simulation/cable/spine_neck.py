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
    """In MΩ, of cylinders measured in µm. `ra` is the axial resistivity, as for `Membrane`."""
    lengths, diameters = np.asarray(length, dtype=float), np.asarray(diameter, dtype=float)
    if (lengths < 0).any() or (diameters <= 0).any():
        raise MorphdiamError("a spine's neck needs a diameter above 0, and no negative length")
    found: Floats = 4 * Membrane(ra=ra).ra * lengths / (np.pi * diameters**2)
    return found if found.ndim else float(found)
