"""Smooth variation through the tissue, as a weighted sum of a few patterns."""

import numpy as np

from napari_morphdiam.tree.arrays import Floats

# Micrometres over which the dye and the blur change. A large cell gets larger patches.
_PATCH, _MOST_KNOTS = 14.0, 150


class Patches:
    """With weights of spread 1, they sum to a Gaussian process of spread 1 near these places."""

    def __init__(self, xyz: Floats) -> None:
        chosen, distances = [0], np.linalg.norm(xyz - xyz[0], axis=1)
        while len(chosen) < _MOST_KNOTS and distances.max() > _PATCH / 2:
            chosen.append(int(distances.argmax()))
            distances = np.minimum(distances, np.linalg.norm(xyz - xyz[chosen[-1]], axis=1))
        self._knots, self._patch = xyz[chosen], max(_PATCH, float(distances.max()))
        sizes, ways = np.linalg.eigh(self._closeness(self._knots))
        is_kept = sizes > 0.02
        self._whitening = ways[:, is_kept] / np.sqrt(sizes[is_kept])

    def __call__(self, xyz: Floats) -> Floats:
        return np.asarray(self._closeness(xyz) @ self._whitening)

    def _closeness(self, xyz: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        # Its long tail allows for slopes across the whole field too.
        return np.asarray(1 / (1 + cdist(xyz, self._knots, "sqeuclidean") / (2 * self._patch**2)))
