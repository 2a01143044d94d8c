"""How far correlated noise moves a fit.

The noise is taken as white noise plus a process that forgets exponentially. Its memory and the
share of each are not known, so the answer is averaged over them, each weighted by how well it
explains the baselines and the residuals (restricted likelihood).
"""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from napari_morphdiam.recordings.problem import Problem
from napari_morphdiam.tree.arrays import Floats

_MEMORIES = 10
# The white variance, over the share of the other that is renewed within a bin. A bin's mean is
# smoother than the process itself, which takes up to a third away.
_WHITES = np.array([-0.32, -0.2, 0, 0.4, 1.2, 3, 8, 25, 100, 1000])


class Noise:
    """The process of unit variance at these times. Its inverse covariance is tridiagonal."""

    def __init__(self, times: Floats, memory: float) -> None:
        links = np.exp(-(np.diff(times) / memory).clip(1e-9, 50))
        gains = links / (1 - links**2)
        self._middle, self._side = 1 + np.r_[0, links * gains] + np.r_[links * gains, 0], -gains
        self._factors = dpttrf(self._middle, self._side)[:2]

    def variances(self, weights: Floats) -> Floats:
        """Of its sums with each column of weights."""
        return np.asarray((weights * dpttrs(*self._factors, weights)[0]).sum(axis=0))

    def divided(self, columns: Floats, white: float) -> tuple[Floats, float]:
        """With white noise added: the inverse covariance times `columns`, and its log volume."""
        weighted = self._middle[:, None] * columns
        weighted[1:] += self._side[:, None] * columns[:-1]
        weighted[:-1] += self._side[:, None] * columns[1:]
        middle, side, _ = dpttrf(1 + white * self._middle, white * self._side)
        solved = dpttrs(middle, side, weighted)[0] if columns.size else weighted
        return np.asarray(solved), float(np.log(middle / self._factors[0]).sum())


def variances(problem: Problem, slopes: Floats, residuals: Floats, weights: Floats) -> Floats:
    """Of the noise's sums with each column of `weights`. The fit took up what `slopes` span."""
    explained = np.column_stack([slopes, problem.levels, problem.current])
    columns = np.asfortranarray(np.c_[np.linalg.qr(explained)[0], residuals])
    freedom = max(len(residuals) - explained.shape[1], 1)
    scores, answers = [], []
    for memory in np.geomspace(problem.width, 2 * problem.longest, _MEMORIES):
        noise = Noise(problem.times, memory)
        coloured, plain = noise.variances(weights), (weights**2).sum(axis=0)
        for white in _WHITES * problem.width / memory:
            divided, volume = noise.divided(columns, white)
            products = columns.T @ divided
            inner, linked = products[:-1, :-1], products[:-1, -1]
            left = max(products[-1, -1] - linked @ np.linalg.solve(inner, linked), 1e-300)
            scores.append(-(volume + np.linalg.slogdet(inner)[1] + freedom * np.log(left)) / 2)
            answers.append(left / freedom * (coloured + white * plain))
    chances = np.exp(np.array(scores) - max(scores))
    return np.asarray(chances @ np.array(answers) / chances.sum())
