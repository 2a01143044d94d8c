"""Correlated noise: white noise plus a process that forgets exponentially.

Its memory and the share of each are found from the residuals, by restricted likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from napari_morphdiam.tree.arrays import Floats

_MEMORIES = 12
# A short recording hides slow noise, so a long memory is favoured by this power of it.
_SLOW = 2
# The white variance, over the share of the other that is renewed within a bin. A bin's mean is
# smoother than the process itself, which takes up to a third away.
_WHITES = (-0.32, -0.2, 0, 0.4, 1.2, 3, 8, 25, 100, 400, 2000)


@dataclass(frozen=True)
class Noise:
    """The process has this `variance` and `memory`, and the white noise `white` times as much."""

    variance: float
    memory: float
    white: float

    def divided(self, times: Floats, columns: Floats) -> tuple[Floats, float]:
        """Return the inverse covariance times `columns`, and the covariance's log volume.

        The process alone has a tridiagonal inverse, so this takes time in proportion to the bins.
        """
        links = np.exp(-(np.diff(times) / self.memory).clip(1e-9, 50))
        gains = links / (1 - links**2)
        middle = 1 + np.r_[0, links * gains] + np.r_[links * gains, 0]
        weighted = middle[:, None] * columns
        weighted[1:] -= gains[:, None] * columns[:-1]
        weighted[:-1] -= gains[:, None] * columns[1:]
        diagonal, side, _ = dpttrf(1 + self.white * middle, -self.white * gains)
        volume = np.log(diagonal).sum() + np.log(1 - links**2).sum()
        return dpttrs(diagonal, side, weighted)[0] / self.variance, float(volume)

    def covariance(self, times: Floats) -> Floats:
        shared = np.exp(-abs(times - times[:, None]) / self.memory)
        return np.asarray(self.variance * (shared + self.white * np.eye(len(times))))


def noise_in(
    times: Floats, residuals: Floats, explained: Floats, width: float, least: float
) -> Noise:
    """The fit has taken up what the columns of `explained` span. `width` is that of a bin, and
    `least` is the smallest noise that is believed, as a standard deviation."""
    scaled = explained / (np.linalg.norm(explained, axis=0) + 1e-300)
    directions, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    columns = np.asfortranarray(np.c_[directions[:, sizes > 1e-6], residuals])
    freedom = max(len(residuals) - columns.shape[1] + 1, 1)
    memories = np.geomspace(width, 2 * max(np.ptp(times), width), _MEMORIES)

    @cache
    def judged(place: tuple[int, int]) -> tuple[float, Noise]:
        memory = float(memories[place[0]])
        noise = Noise(1, memory, _WHITES[place[1]] * width / memory)
        divided, volume = noise.divided(times, columns)
        products = columns.T @ divided
        inner, linked = products[:-1, :-1], products[:-1, -1]
        left = max(products[-1, -1] - linked @ np.linalg.solve(inner, linked), 1e-300)
        cost = volume + np.linalg.slogdet(inner)[1] + freedom * np.log(left)
        cost -= _SLOW * np.log(memory)
        return cost, Noise(left / freedom, memory, noise.white)

    # Downhill on the grid, which takes a quarter of the time that all of it would.
    place = min(((5, white) for white in range(1, len(_WHITES), 2)), key=lambda p: judged(p)[0])
    while True:
        rows = range(max(place[0] - 1, 0), min(place[0] + 2, _MEMORIES))
        whites = range(max(place[1] - 1, 0), min(place[1] + 2, len(_WHITES)))
        best = min([place, *((r, w) for r in rows for w in whites)], key=lambda p: judged(p)[0])
        if best == place:
            break
        place = best
    noise = judged(place)[1]
    if noise.variance * (1 + noise.white) < least**2:
        return Noise(least**2 / 2, float(memories[_MEMORIES // 2]), 1)
    return noise
