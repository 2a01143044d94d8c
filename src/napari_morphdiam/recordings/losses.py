"""Two ways to weigh the misfit: every fitted sample alike, or with slow noise discounted."""

import numpy as np

from napari_morphdiam.recordings.noise import Noise
from napari_morphdiam.recordings.problem import Problem
from napari_morphdiam.tree.arrays import Floats

# Seconds: the memory of the noise that the second loss expects, and the bin width at which as
# much of its variance is white. Other noise makes that loss less sharp, but not wrong.
_MEMORY, _WHITE = 5e-3, 1e-4


class PlainLoss:
    """The sum of squares that modellers use, less what the electrode's resistance explains.

    It is reduced to a short vector, so that its cost does not depend on the recording's length.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._nuisances = self._unknowns()
        self._weighted = self._weigh(self._nuisances)
        columns = np.column_stack([problem.design, problem.data])
        scales = np.r_[
            np.full(len(problem.knots), abs(problem.design).max()), abs(problem.data).max()
        ]
        columns /= scales  # or amperes would be lost beside volts
        sizes, directions = np.linalg.eigh(columns.T @ self.weighed(columns))
        root = (directions * np.sqrt(sizes.clip(0))).T * scales
        self._reduced, self._target = root[:, :-1], root[:, -1]

    def _unknowns(self) -> Floats:
        return self.problem.current

    def _weigh(self, columns: Floats) -> Floats:
        return columns * self.problem.in_fit[:, None]

    def _shares(self, columns: Floats) -> Floats:
        inner = self._nuisances.T @ self._weighted
        return np.asarray(np.linalg.solve(inner, self._weighted.T @ columns), float)

    def weighed(self, columns: Floats) -> Floats:
        return self._weigh(columns) - self._weighted @ self._shares(columns)

    def misfit(self, model: Floats) -> Floats:
        return np.asarray(self._reduced @ model - self._target)

    def best_scale(self, model: Floats) -> float:
        reduced = self._reduced @ model
        return float(reduced @ self._target / (reduced @ reduced))

    def electrode(self, model: Floats) -> float | None:
        """The ohms that the bridge left unbalanced, if any fitted sample shows them."""
        problem = self.problem
        if not problem.current.size:
            return None
        return float(self._shares((problem.data - problem.design @ model)[:, None])[0, 0])

    def influence(self, slopes: Floats) -> tuple[Floats, Floats]:
        """How noise in each bin moves each value, and the loss's inverse curvature along each.

        `slopes` has a column for each value: how the voltages change with it.
        """
        sizes = np.linalg.norm(slopes, axis=0) + 1e-300
        weighed = self.weighed(slopes / sizes)
        inverse = np.linalg.inv((slopes / sizes).T @ weighed + 1e-13 * np.eye(len(sizes)))
        moved, sizes = weighed @ inverse, sizes.clip(1e-100)
        # The mean of the baseline was subtracted, so its noise is in every sample.
        levels = self.problem.levels
        baselines = levels * ~self.problem.in_fit[:, None]
        moved -= (baselines / baselines.sum(axis=0)) @ (levels.T @ moved)
        return moved / sizes, inverse.diagonal() / sizes**2


class DriftLoss(PlainLoss):
    """Generalised least squares. Slow noise counts for less, which shows RA far more sharply."""

    def _unknowns(self) -> Floats:
        return np.column_stack([self.problem.current, self.problem.levels])

    def _weigh(self, columns: Floats) -> Floats:
        noise = Noise(self.problem.times, _MEMORY)
        return noise.divided(columns, _WHITE / self.problem.width)[0]
