"""Choosing and fitting one equation, as Reed & Blackwell (2021) do."""

import itertools
from dataclasses import dataclass
from typing import Any

import pandas as pd

from napari_morphdiam.diameters.equations import FEATURES

FEWEST_NODES = 3
# What a second feature must add to the adjusted R². The paper tried 0.001 and 0.02.
_IMPROVEMENT = 0.001


@dataclass(frozen=True)
class Regression:
    coefficients: dict[str, float]
    standard_errors: dict[str, float]
    adjusted_r2: float
    n_nodes: int


def regress(nodes: pd.DataFrame, training: pd.DataFrame) -> Regression:
    """The features are chosen on all `nodes`, and their coefficients fitted on `training`."""
    # IB is 1 at every initial node, and would bring in the intercept that the method leaves out.
    usable = [f for f in FEATURES if training[f].any() and (f != "IB" or nodes[f].nunique() > 1)]
    scores: dict[tuple[str, ...], float] = {
        (f,): _least_squares(nodes, (f,)).rsquared_adj for f in usable
    }
    pairs = itertools.combinations(usable, 2) if len(training) > FEWEST_NODES else ()
    for pair in pairs:
        score = _least_squares(nodes, pair).rsquared_adj
        if score > max(scores[pair[:1]], scores[pair[1:]]) + _IMPROVEMENT:
            scores[pair] = score
    result = _least_squares(training, max(scores, key=lambda features: scores[features]))
    return Regression(
        result.params.to_dict(), result.bse.to_dict(), float(result.rsquared_adj), len(training)
    )


def _least_squares(nodes: pd.DataFrame, features: tuple[str, ...]) -> Any:
    from statsmodels.regression.linear_model import OLS

    return OLS(nodes["diameter"], nodes[list(features)].astype(float), hasconst=False).fit()
