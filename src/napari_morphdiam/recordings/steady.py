"""The recording's own input resistance at the end of its steps, and its sag."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from napari_morphdiam.recordings.estimation import Estimation
from napari_morphdiam.recordings.responses import BRIEF

# The last share of a step counts as steady. Earlier spans are each this much of the next.
_LATE, _SHORTER = 0.15, 0.8


@dataclass(frozen=True)
class Steady:
    """In MΩ, and as the share of the peak by which the response falls back."""

    megohms: float
    sag: float


def steady_state(fit: Estimation) -> Steady:
    """Estimate it from the samples, also those beyond the fitted window.

    The fit only takes the electrode and other steps away, and completes a charging that was cut
    short. Without a long step, there is nothing but the fit to go by.
    """
    cell, rows = fit.cell(), []
    final, tau = float(cell.step(np.array([1e9]))[0]), fit.tau
    for response in fit.problem.responses:
        step = response.main
        if (
            step.duration <= BRIEF
            or not (chosen := response.is_clear & response.during(step)).any()
        ):
            continue
        lags = 1e3 * (response.times[chosen] - step.start) - fit.rig.delay
        missed = 1e-6 * (response.change - fit.curve(response))[chosen] / step.amplitude
        ends = lags[-1] * np.r_[1, (1 - _LATE) * _SHORTER ** np.arange(25)]
        spans = [(lags <= high) & (lags > low) for high, low in pairwise(ends)]
        late, *earlier = (
            cell.step(lags[span][:: 1 + span.sum() // 20]).mean() + missed[span].mean()
            for index, span in enumerate(spans)
            if span.any() and (index == 0 or lags[span][0] > tau / 2)
        )
        peak = max([late, *earlier])
        if not fit.has_sag and peak - late < 4e-6 * response.noise / abs(step.amplitude):
            late = peak = final + missed[spans[0]].mean()
        rows.append((late, peak, len(response.sources) * step.amplitude**2 * lags[-1]))
    if not rows:
        peak = cell.step(np.geomspace(1, 5000, 200)).max()
        return Steady(final, max(1 - final / peak, 0) if fit.has_sag else 0)
    lates, peaks, weights = np.transpose(rows)
    late, peak = (float(np.average(values, weights=weights)) for values in (lates, peaks))
    return Steady(late, 1 - late / peak)
