"""The few numbers that make the intervals hold 90% and the input resistance unbiased."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.diameters.estimate import DEFAULT_COUNT, Z_90
from napari_morphdiam.diameters.posterior import Guess, Posterior, lab_weights
from napari_morphdiam.diameters.resistance import Resistance
from napari_morphdiam.diameters.scatter import Scatter
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.tree.arrays import Floats
from training.corpus import Example, cell_weights


@dataclasses.dataclass(frozen=True)
class _Trial:
    """One cell, predicted with some measurements.

    `excesses` are the nodes' errors in standard deviations. `error` is that of the log input
    resistance, `deviation` its standard deviation, and `per_lift` how it falls with the lift.
    """

    weight: float
    cable: Floats
    excesses: Floats
    error: float
    deviation: float
    per_lift: float


def calibrated(scatter: Scatter, examples: list[Example], guesses: list[Guess]) -> Scatter:
    """`guesses` were made without each cell's lab. `scatter` has no lift and no widening yet."""
    pairs = []
    weighted = zip(examples, guesses, cell_weights(examples), strict=True)
    for index, (example, guess, weight) in enumerate(weighted):
        try:
            with collect_warnings():
                # Users measure where they are asked to, or wherever they like.
                pairs.append(_trials(scatter, example, guess, weight, is_asked=index % 2 == 0))
        except MorphdiamError:  # such as a cell in pieces, which has no input resistance
            continue
    stages = [list(trials) for trials in zip(*pairs, strict=True)]
    weights = [trial.weight for trial in stages[0]]
    lift = _quantile([trial.error / trial.per_lift for trial in stages[1]], 0.5, weights)
    of_nodes, of_resistance = [], []
    for trials in stages:
        shares = np.concatenate([trial.weight * trial.cable for trial in trials])
        of_nodes.append(_quantile(np.concatenate([t.excesses for t in trials]), 0.9, shares))
        excesses = [abs(t.error - lift * t.per_lift) / t.deviation for t in trials]
        of_resistance.append(_quantile(excesses, 0.9, weights))
    return dataclasses.replace(
        scatter,
        widenings=np.array(of_nodes) / Z_90,
        resistance_widenings=np.array(of_resistance) / Z_90,
        lift=lift,
    )


def _trials(
    scatter: Scatter, example: Example, guess: Guess, weight: float, *, is_asked: bool
) -> tuple[_Trial, _Trial]:
    """Without measurements, and with the usual number."""
    rows, prior = guess.arbor.rows, lab_weights(scatter, ())

    def diameters_of(logs: Floats) -> Floats:
        diameters = example.cell.diameters
        diameters[rows] = np.exp(logs)
        return diameters

    true = diameters_of(example.logs)
    resistance = Resistance(example.cell.with_diameters(true, where=true > 0), Membrane(), "drop")
    megohms, measured = resistance(true), np.full(len(rows), np.nan)

    def trial() -> tuple[_Trial, Posterior, Floats]:
        posterior = Posterior(scatter, guess, prior, measured)
        predicted = diameters_of(posterior.mean)
        importance = resistance.sensitivities(predicted)[rows]
        found = _Trial(
            weight,
            example.cable,
            abs(example.logs - posterior.mean) / (posterior.deviations() + 1e-6),
            float(np.log(resistance(predicted) / megohms)),
            posterior.doubt_about(importance) + 1e-9,
            posterior.roughness * float(importance @ posterior.adjustable()) + 1e-9,
        )
        return found, posterior, importance

    first, posterior, importance = trial()
    nodes = guess.arbor.evenly_spaced(DEFAULT_COUNT)
    if is_asked:
        nodes = posterior.plan(importance, DEFAULT_COUNT)[0]
    nodes = nodes[example.is_measured[nodes] > 0]
    measured[nodes] = example.logs[nodes]
    return first, trial()[0]


def _quantile(values: ArrayLike, share: float, weights: ArrayLike) -> float:
    values, weights = np.asarray(values, float), np.asarray(weights, float)
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))
