"""A table of places, such as the tips that a tracing is to reach."""

from pathlib import Path

import numpy as np

from napari_morphdiam.io.text.csv_rows import plain_decimal, read_rows
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats


def read_coordinates(path: Path, *, is_flat: bool = False) -> Floats:
    """Return rows of x, y and z. For a flat image, z may be left out."""
    axes, places = "xy" if is_flat else "xyz", []
    for place, row in read_rows(path, list(axes), if_too_long="write decimals with a point"):
        try:
            places.append([float(plain_decimal(row[axis])) for axis in axes])
        except ValueError:
            raise MorphdiamError(f"{place}: x, y and z must be numbers, in µm") from None
    if not places:
        raise MorphdiamError(
            f"{path}: the file lists no positions; give a row of x, y and z for each position"
        )
    return np.array(places)
