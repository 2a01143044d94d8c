"""Responses as numbers to be fitted, and a model's voltages beside them, in ms, nA, mV and MΩ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from napari_morphdiam.recordings.noise import Noise, noise_in
from napari_morphdiam.recordings.responses import Response
from napari_morphdiam.tree.arrays import Floats, Mask

# A step response is smooth in the logarithm of time, so its values at these few knots fix it.
_KNOTS, _SMOOTH = 48, 6
# Samples are pooled in bins of at least this width, which no fitted mode notices.
_NARROWEST, _MOST_BINS = 0.2, 3000
#: The least noise that is believed, as a share of the response.
LEAST_NOISE = 1e-4


@dataclass(frozen=True)
class Bins:
    """One response's baseline and fitted samples. `design` turns a model into its voltages.

    `level` is a column of ones if the resting potential is to be found, and else has no column.
    """

    times: Floats
    data: Floats
    design: Floats
    level: Floats
    in_fit: Mask
    width: float

    def noise(self, model: Floats, slopes: Floats) -> Noise:
        """`slopes` has a column for each way in which the fit could move the model."""
        residuals, explained = self.data - self.design @ model, self.design @ slopes
        least = LEAST_NOISE * abs(self.data).max()
        return noise_in(self.times, residuals, np.c_[self.level, explained], self.width, least)

    def products(self, noise: Noise | None) -> Floats:
        """Return the products of the design and the data under that noise, or with each fitted bin
        counting alike.
        """
        if noise is None:
            columns = np.c_[self.design, self.data][self.in_fit]
            return np.asarray(columns.T @ columns)
        columns = np.asfortranarray(np.c_[self.level, self.design, self.data])
        products = columns.T @ noise.divided(self.times, columns)[0]
        if self.level.size:
            products = (
                products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / products[0, 0]
            )
        return np.asarray(products)


class Problem:
    """A model is a step response at the `knots`, which are the times since the stated edge."""

    def __init__(self, responses: Sequence[Response]) -> None:
        self.responses, self._delay = responses, 1e3 * responses[0].delay
        spans = np.array([_span_of_lags(response) for response in responses])
        self._logs = np.log([0.8 * spans[:, 0].min(), 1.01 * spans[:, 1].max()])
        nodes = chebyshev.chebpts1(_KNOTS)
        self.lags = np.exp(self._logs.mean() + np.diff(self._logs) / 2 * nodes)
        self.knots = self.lags + self._delay
        self._from_knots = np.linalg.inv(chebyshev.chebvander(nodes, _KNOTS - 1))
        self.smooth_shapes = chebyshev.chebvander(nodes, _SMOOTH)
        self.bins = [self._binned(response) for response in responses]

    def _binned(self, response: Response) -> Bins:
        times, in_fit = 1e3 * response.times, response.in_fit
        is_used = in_fit | (response.in_baseline & (response.given_rest is None))
        rows = np.flatnonzero(is_used)
        # Within a filter's delay, noise is alike.
        width = max(_NARROWEST, 1e3 * response.lead, np.ptp(times[rows]) / _MOST_BINS)
        width = max(width, float(np.median(np.diff(times))))
        # No bin reaches across an artefact.
        is_first = np.r_[True, (np.diff(rows) > 1) | np.diff(in_fit[rows])]
        since = times[rows] - times[rows][is_first][np.cumsum(is_first) - 1]
        places = (since / width + 1e-3).astype(int)
        bins = np.cumsum(is_first | (np.diff(places, prepend=0) > 0)) - 1
        counts = np.bincount(bins)
        middles = np.bincount(bins, times[rows]) / counts
        spreads = np.sqrt(np.bincount(bins, (times[rows] - middles[bins]) ** 2) / counts)
        is_fitted, design = np.bincount(bins, in_fit[rows]) > 0, np.zeros((len(counts), _KNOTS))
        for time, amperes in response.edges():
            lags = middles - 1e3 * time - self._delay
            is_after = (lags > 0) & (is_fitted | (time < response.start))
            # Two points with the bin's mean and variance give a curve's mean over it.
            for side in (-1, 1):
                places = self._places((lags + side * spreads)[is_after])
                design[is_after] += 1e9 * amperes / 2 * chebyshev.chebvander(places, _KNOTS - 1)
        design = design @ self._from_knots
        data = 1e3 * np.bincount(bins, response.change[rows]) / counts
        if not is_fitted.all():  # the data were taken from their baseline's mean, and so is a model
            design -= np.average(design, axis=0, weights=np.bincount(bins, response.at_rest[rows]))
        level = np.ones((len(data), int(not is_fitted.all())))
        return Bins(middles, data, design, level, is_fitted, width)

    def _places(self, lags: Floats) -> Floats:
        places = (np.log(lags.clip(1e-9)) - self._logs.mean()) / np.diff(self._logs) * 2
        return np.asarray(places.clip(-1, 1))

    def reduced(self, noises: Sequence[Noise | None]) -> tuple[Floats, Floats]:
        """Return a square matrix and a vector, whose `matrix @ model - vector` has the sum of
        squares of the whitened residuals, less a constant. So a fit does not cost more for longer
        sweeps.
        """
        products = np.sum([b.products(n) for b, n in zip(self.bins, noises, strict=True)], axis=0)
        scales = np.sqrt([products[:-1, :-1].max()] * _KNOTS + [products[-1, -1]])
        sizes, directions = np.linalg.eigh(products[:-1, :-1] / scales[0] ** 2)
        is_seen = sizes > 1e-13 * sizes[-1]
        roots, directions = scales[0] * np.sqrt(sizes[is_seen]), directions[:, is_seen]
        return (directions * roots).T, products[-1, :-1] @ directions / roots


def _span_of_lags(response: Response) -> tuple[float, float]:
    """Return the shortest and the longest time from an edge to a sample that is used."""
    times = 1e3 * (response.times[response.in_fit] - response.delay)
    lags = [times[times > 1e3 * time] - 1e3 * time for time, _ in response.edges()]
    return min(some[0] for some in lags if len(some)), max(some[-1] for some in lags if len(some))
