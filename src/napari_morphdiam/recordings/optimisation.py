"""Searching for RM, CM and RA within their bounds, on a cell's modes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import leastsq

from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.cable.compartments import discretise
from napari_morphdiam.simulation.cable.modes import Modes
from napari_morphdiam.simulation.cable.sections import Geometry
from napari_morphdiam.simulation.description.membrane import (
    SHOWN_UNITS,
    SPECIFIC,
    Membrane,
    with_values,
)
from napari_morphdiam.tree.arrays import Floats, Mask

#: The logarithms of the lowest and the highest RM, CM and RA that are tried, in SI units.
BOUNDS = np.log([[0.002, 0.0005, 0.1], [99, 0.199, 10]])
# Cut twice as finely as a model, the cable is as good as uncut. Further modes would be over
# before the electrode's artefact is.
_D_LAMBDA, _MODES = 0.05, 36
_MOST_ROUNDS, _MOST_STEPS = 8, 40


def logs_of(membrane: Membrane) -> Floats:
    return np.log([getattr(membrane, key) for key in SPECIFIC])


def modes_of(geometry: Geometry, membrane: Membrane) -> Modes:
    return Modes(discretise(geometry, membrane, d_lambda=_D_LAMBDA), membrane, _MODES)


def at_bound(logs: Floats, within: float = 0.02) -> Mask:
    return np.asarray((abs(logs - BOUNDS) < within).any(axis=0))


def minimised(
    misfit: Callable[[Floats], Floats],
    logs: Floats,
    free: Mask,
    bounds: Floats = BOUNDS,
    tolerance: float = 1e-7,
) -> Floats:
    """Return `logs` with the `free` ones moved, within their bounds, to the least sum of squares.

    The search ends when a step lowers that by less than the share `tolerance`.
    """
    middle, half = bounds.mean(axis=0)[free], np.diff(bounds, axis=0)[0, free] / 2
    moved = logs.copy()

    def placed(angles: Any) -> Floats:
        moved[free] = middle + half * np.sin(angles)
        return moved

    def misfit_at(angles: Any, /, *_: Any, **__: Any) -> Any:
        return misfit(placed(angles))

    if not free.any():
        return moved
    # MINPACK takes its steps in proportion to the values, so they are kept away from 0.
    angles = 2 * np.pi + np.arcsin(((logs[free] - middle) / half).clip(-0.99, 0.99))
    steps: dict[str, Any] = {"factor": 0.1, "epsfcn": 1e-12, "diag": np.ones(len(angles))}
    steps["maxfev"] = _MOST_STEPS * (len(angles) + 1)
    # With its full output, SciPy does not warn of a flat minimum, which the intervals report.
    return placed(leastsq(misfit_at, angles, full_output=True, ftol=tolerance, **steps)[0])


def settled(
    geometry: Geometry, membrane: Membrane, solve: Callable[[Modes], Floats]
) -> tuple[Modes, Floats]:
    """Return what `solve` finds, on modes that were made for a membrane near enough to it."""
    for _ in range(_MOST_ROUNDS):
        logs = solve(modes := modes_of(geometry, membrane))
        _, cm, ra = change = logs - logs_of(membrane)
        if abs(change).max() < 0.02 if membrane.by_part else max(cm + ra, ra - change[0]) < 1.5:
            break
        membrane = with_logs(membrane, logs)
    return modes, logs


def with_logs(membrane: Membrane, logs: Floats) -> Membrane:
    values = zip(SPECIFIC, np.exp(logs), strict=True)
    with collect_warnings():  # a value on the way is no result
        return with_values(membrane, {key: f"{v:.6g} {SHOWN_UNITS[key]}" for key, v in values})
