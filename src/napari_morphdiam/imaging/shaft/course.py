"""The shaft's course of thickness along each run, through noise, gaps and spines."""

import numpy as np

from napari_morphdiam.imaging.shaft.stations import Stations
from napari_morphdiam.tree.arrays import Floats

# The variance that a log radius gains per µm along a real dendrite, at least.
_WANDER = 0.012
# On a spiny dendrite, a swelling of this much in log radius is as likely a spine as the shaft.
_SWELLING = 0.1
_LAG = 4  # stations


def wander_of(stations: Stations, logs: Floats, variances: Floats) -> float:
    """The variance that this cell's log radii gain per µm, beyond their noise."""
    apart = stations.places[_LAG:] - stations.places[:-_LAG]
    noise = variances[_LAG:] + variances[:-_LAG]
    counts = (stations.runs[_LAG:] == stations.runs[:-_LAG]) & (noise < 0.05) & (apart > 0.8)
    gains = ((logs[_LAG:] - logs[:-_LAG]) ** 2).clip(0, 1) - noise
    return float(max(gains[counts].sum() / max(apart[counts].sum(), 1), _WANDER))


def followed(
    stations: Stations, logs: Floats, variances: Floats, wander: float
) -> tuple[Floats, Floats]:
    """A random walk through the finite `logs`, and its variance; NaN in a run without any."""
    from scipy.linalg import cholesky_banded, solveh_banded

    is_known = np.isfinite(logs) & np.isfinite(variances)
    precisions = np.where(is_known, 1 / variances, 0)
    is_told = np.bincount(stations.runs, precisions)[stations.runs] > 1e-3
    links = (np.diff(stations.runs) == 0) / (wander * np.maximum(stations.steps[1:], 1e-3))
    diagonal = precisions + ~is_told + np.r_[links, 0] + np.r_[0, links]
    means = solveh_banded([np.r_[0, -links], diagonal], np.where(is_known, logs * precisions, 0))
    # What is known from behind and from ahead, each of which includes the station itself.
    behind, ahead = (
        cholesky_banded([np.r_[0, -links[::way]], diagonal[::way]])[1, ::way] ** 2
        for way in (1, -1)
    )
    return np.where(is_told, means, np.nan), np.where(
        is_told, 1 / (behind + ahead - diagonal), np.nan
    )


def without_spines(
    stations: Stations, logs: Floats, variances: Floats, spininess: Floats, wander: float
) -> tuple[Floats, Floats]:
    """As `followed`, but where `spininess` is 1, what rises above its surroundings counts less."""
    usual = stations.running_median(np.where(np.isfinite(variances), logs, np.nan), 5)
    rises = np.nan_to_num(logs - usual).clip(0)
    excess = (rises**2 - np.nan_to_num(variances, posinf=0)).clip(0)
    return followed(
        stations, logs, variances + spininess * excess * (rises / _SWELLING) ** 2, wander
    )
