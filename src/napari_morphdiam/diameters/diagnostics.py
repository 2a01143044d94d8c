"""The paper's two checks on measured diameters: Rall's 3/2 rule, and their autocorrelation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import correlate

from napari_morphdiam.tree.arrays import Floats

_LONGEST_LAG = 600
_FEWEST_LAGS = 8


def rall_forks(nodes: pd.DataFrame) -> pd.DataFrame:
    """A row per fork: the `parent` diameter to the power 3/2, and that sum over its `children`."""
    children = nodes[nodes["class"] == "branch_child"].dropna(subset="PD")
    powers = children.assign(own=children["diameter"] ** 1.5, above=children["PD"] ** 1.5)
    forks = powers.groupby(["cell", "parent"]).agg(
        parent=("above", "first"), children=("own", "sum"), count=("own", "size")
    )
    return forks.loc[forks["count"] > 1, ["parent", "children"]].reset_index(drop=True)


@dataclass(frozen=True)
class Autocorrelation:
    """By lag in nodes, with its fit by two exponentials, whose constants are in nodes too."""

    values: Floats
    fitted: Floats
    short: float
    long: float


def autocorrelation(runs: list[Floats]) -> Autocorrelation | None:
    """The mean over cells, each given as its diameters in depth-first order. None if too short."""
    varied = [run - run.mean() for run in runs if len(run) >= 2 * _FEWEST_LAGS and np.ptp(run) > 0]
    if not varied:
        return None
    lags = np.arange(min(_LONGEST_LAG, int(np.median([len(run) for run in varied])) // 2))
    curves = [np.r_[correlate(run, run)[len(run) - 1 :] / (run @ run), 0 * lags] for run in varied]
    values = np.mean([curve[: len(lags)] for curve in curves], axis=0)

    def curve(parameters: Floats) -> Floats:
        share, first, second = parameters[0], *np.exp(parameters[1:])
        return np.asarray(share * np.exp(-lags / first) + (1 - share) * np.exp(-lags / second))

    start = [0.5, np.log(len(lags) / 50), np.log(len(lags) / 3)]
    bounds = ([0, -3, -3], [1, 12, 12])

    def misfit(parameters: Floats) -> Floats:
        return np.asarray(curve(parameters) - values)

    best = least_squares(misfit, start, bounds=bounds).x
    short, long = sorted(np.exp(best[1:]).tolist())
    return Autocorrelation(values, curve(best), short, long)
