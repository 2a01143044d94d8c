"""What a run's traces say about the cell."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.tree.arrays import Floats

LABELS = {
    "input_resistance_mohm": "Input resistance (MΩ)",
    "delta_v_mv": "Steady-state ΔV (mV)",
    "tau1_ms": "Slow time constant τ1 (ms)",
    "tau2_ms": "Fast time constant τ2 (ms)",
    "synapse_peak_mv": "Synaptic peak at the synapse (mV)",
    "synapse_soma_peak_mv": "Synaptic peak at the soma (mV)",
    "synapse_node": "Synapse at node",
    "area_um2": "Membrane area (µm²)",
    "n_compartments": "Compartments",
    "compartment_error_percent": "Compartment error (%)",
}
_OTHER_LABELS = {
    "steps_slope_mohm": "Slope of ΔV over the steps (MΩ)",
    "holding_potential_mv": "Soma with the holding current (mV)",
}
# A fast component below this fraction of the peak is rounding noise.
_SMALLEST_FAST_PART = 1e-4
# And so is a voltage below this fraction.
_FAINTEST = 1e-5
_UNITS = {"mv": "mV", "pa": "pA", "mohm": "MΩ", "ms": "ms", "um": "µm", "percent": "%"}


def label_of(measure: str) -> str:
    if label := (LABELS | _OTHER_LABELS).get(measure):
        return label
    words, _, last = measure.rpartition("_")
    text = f"{words} ({_UNITS[last]})" if words and last in _UNITS else measure
    return text[0].upper() + text[1:].replace("_", " ")


def peaks(changes: Floats) -> Floats:
    """Return the value farthest from 0, along the last axis."""
    return np.take_along_axis(changes, abs(changes).argmax(axis=-1)[..., None], -1)[..., 0]


def peel(times: Floats, decay: Floats) -> tuple[float | None, float | None]:
    """Return the slow and the fast time constant of a positive decay, by Rall's peeling.

    The slow one is fitted to the last third, where the others have died away. Fitting both at
    once lets the many fast components of a real tree drag the slow one down.
    """
    from scipy.optimize import minimize_scalar

    if (is_noise := (decay > 0) & (decay < _FAINTEST * decay[0])).any():
        times, decay = times[: is_noise.argmax()], decay[: is_noise.argmax()]
    tail = times >= times[-1] * 2 / 3
    if tail.sum() < 3 or (decay[tail] <= 0).any():
        return None, None
    slope, intercept = np.polyfit(times[tail], np.log(decay[tail]), 1)
    slow = float(-1 / slope)
    remainder = decay - np.exp(intercept + slope * times)
    if remainder[0] < _SMALLEST_FAST_PART * decay[0]:
        return slow, None

    def misfit(log_tau: float) -> float:
        shape = np.exp(-times / np.exp(log_tau))
        return float(-((shape @ remainder) ** 2) / (shape @ shape) / (remainder @ remainder))

    best = minimize_scalar(misfit, bounds=(np.log(times[1]), np.log(slow)), method="bounded")
    return slow, float(np.exp(best.x))


def peak(change: ArrayLike) -> float:
    return float(peaks(np.asarray(change)))
