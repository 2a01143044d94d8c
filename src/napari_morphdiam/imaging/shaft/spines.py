"""Which dendrites bear spines, and roughly how much membrane those add."""

import numpy as np

from napari_morphdiam.imaging.shaft.sections import Sections
from napari_morphdiam.imaging.shaft.stations import Stations
from napari_morphdiam.tree.arrays import Floats, Mask

# A spine puts this share of the shaft's light to one side, where a varicosity is even on both.
_LOPSIDED = 0.06
# Shares of the stations with a spine, from which a dendrite may be spiny, and surely is.
_SPINY = (0.15, 0.35)
_REACH = 10.0  # µm
# µm² of membrane for each µm³ of spine that is seen, as on shapes from electron microscopy.
_AREA_PER_VOLUME = 14.0


def spininess_of(stations: Stations, sections: Sections, light: Floats, is_alone: Mask) -> Floats:
    """From 0 to 1. `light` is the shaft's, and `is_alone` says that no other cable is near."""
    lopsided = abs(sections.beside[:, 0] - sections.beside[:, 1])
    has_spine = lopsided > np.maximum(_LOPSIDED * light, 3 * sections.noise_beside)
    # The fewer stations there are to go by, the more the cell as a whole decides.
    told = np.nan_to_num(stations.smoothed(is_alone, _REACH))
    spines = np.nan_to_num(stations.smoothed(has_spine & is_alone, _REACH))
    overall = has_spine[is_alone].mean() if is_alone.any() else 0.0
    return np.asarray(np.interp((spines + 0.3 * overall) / (told + 0.3), _SPINY, (0, 1)))


def spine_areas(stations: Stations, volumes: Floats, spininess: Floats) -> Floats:
    """In µm² per µm, from µm³ per µm, which is NaN where it cannot be told."""
    return np.asarray(_AREA_PER_VOLUME * spininess * stations.smoothed(volumes, _REACH).clip(0))
