"""Responses as numbers to be fitted, and a model's voltages beside them."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from napari_morphdiam.recordings.responses import Response
from napari_morphdiam.tree.arrays import Floats

# A step response is smooth in the logarithm of time, so its values at these few knots fix it.
_KNOTS = 48
# Seconds. Samples are pooled in bins of at least this width, which no fitted mode notices.
_NARROWEST, _MOST_BINS = 2e-4, 4000
# Seconds between responses on the common clock, so that their noise is unrelated.
_APART = 1e6
_EARLIEST = 1e-5


class Problem:
    """Binned baselines and responses, end to end, each weighted by the root of its repeats.

    A model is a step response in ohms at the `knots`. `design` turns it into voltages, to be
    compared with `data`. `levels` has a column for each baseline, and `current` one for the
    electrode's resistance if a fitted sample shows it.
    """

    def __init__(self, responses: Sequence[Response]) -> None:
        self._logs = np.log([_EARLIEST, max(response.lags[-1] for response in responses)])
        nodes = chebyshev.chebpts1(_KNOTS)
        self.knots = np.exp(self._logs.mean() + np.diff(self._logs) / 2 * nodes)
        self._from_knots = np.linalg.inv(chebyshev.chebvander(nodes, _KNOTS - 1))
        self.longest = max(float(r.lags[-1] - r.lags[0]) for r in responses)
        sampling = [float(np.median(np.diff(r.lags))) for r in responses]
        self.width = max(_NARROWEST, self.longest / _MOST_BINS, *sampling)

        parts = [self._binned(response) for response in responses]
        owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        rows = np.vstack(parts)
        self.times, self.in_fit = rows[:, 0] + _APART * owners, rows[:, 1] > 0
        self.data, self.design = rows[:, 2], rows[:, 4:]
        self.current = rows[:, 3 : 3 + int(rows[:, 3].any())]
        self.levels = np.eye(len(parts))[owners][:, np.unique(owners[~self.in_fit])]

    def _binned(self, response: Response) -> Floats:
        """A row per bin: its lag, whether it is fitted, its voltage, current and design."""
        step, blocks = response.step, []
        for part in (response.in_baseline, response.charging, response.decaying):
            if not part.any() or (part is response.in_baseline and response.has_given_rest):
                continue
            lags = response.lags[part]
            _, bins, counts = np.unique(
                ((lags - lags[0]) / self.width + 1e-3).astype(int),
                return_inverse=True,
                return_counts=True,
            )
            middles = np.bincount(bins, lags) / counts
            spreads = np.sqrt(np.bincount(bins, (lags - middles[bins]) ** 2) / counts)
            # Two points with the bin's mean and variance give a curve's mean over it.
            design = sum(self._pulse(response, middles + side * spreads) for side in (-1, 1)) / 2
            current = step.amplitude * ((middles > 0) & (middles < step.duration))
            values = np.c_[np.bincount(bins, response.change[part]) / counts, current, design]
            is_fitted = np.full(len(middles), part is not response.in_baseline)
            blocks.append(np.c_[middles, is_fitted, values * np.sqrt(len(response.names))])
        return np.vstack(blocks)

    def _pulse(self, response: Response, lags: Floats) -> Floats:
        """The matrix that turns a model into the voltage of this response at these lags."""
        total = np.zeros((len(lags), _KNOTS))
        for since, sign in ((lags, 1), (lags - response.step.duration, -1)):
            rows = since > _EARLIEST
            total[rows] += sign * chebyshev.chebvander(self._places(since[rows]), _KNOTS - 1)
        return np.asarray(response.step.amplitude * total @ self._from_knots)

    def curve(self, response: Response, model: Floats, electrode: float) -> Floats:
        """The voltage at each of the response's samples, with the electrode's share."""
        step, lags = response.step, response.lags
        series = self._from_knots @ model
        rise, fall = (
            np.where(
                since > _EARLIEST, chebyshev.chebval(self._places(since), series) + electrode, 0
            )
            for since in (lags, lags - step.duration)
        )
        return np.asarray(step.amplitude * (rise - fall))

    def _places(self, lags: Floats) -> Floats:
        return np.asarray(
            (np.log(lags.clip(_EARLIEST)) - self._logs.mean()) / np.diff(self._logs) * 2
        )

    def model(self, taus: Floats, megohms: Floats) -> Floats:
        return np.asarray(-1e6 * np.expm1(-self.knots[:, None] / taus) @ megohms)
