"""What a run's traces say about the cell."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from napari_morphdiam.messages import warn
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.simulation.protocols import Pulse, Step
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
}
# After this many membrane time constants, a step is within 0.25% of its steady state.
_SETTLED = 6
# A fast component below this fraction of the peak is rounding noise.
_SMALLEST_FAST_PART = 1e-4


@dataclass(frozen=True, eq=False)
class Simulation:
    """The outcome of `simulate`. A measure is None if its protocol was not run.

    `traces` maps `pulse`, `step` and `synapse` to tables with the columns `time_ms`, `soma_mv`
    and, for the synapse, `synapse_mv`. Peaks and ΔV are counted from rest. `tau1_ms` is the slow
    time constant; `tau2_ms`, the fast one, is None for a cell that decays as one exponential.
    """

    simulator: str
    traces: dict[str, pd.DataFrame] = field(repr=False)
    area_um2: float
    n_compartments: int
    input_resistance_mohm: float | None = None
    delta_v_mv: float | None = None
    tau1_ms: float | None = None
    tau2_ms: float | None = None
    synapse_node: int | None = None
    synapse_peak_mv: float | None = None
    synapse_soma_peak_mv: float | None = None

    @property
    def measures(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in LABELS}


def measure(
    model: Model, simulator: str, traces: dict[str, pd.DataFrame], summary: pd.DataFrame
) -> Simulation:
    found: dict[str, float | None] = {}
    for name, protocol in model.protocols.items():
        times = traces[name]["time_ms"].to_numpy()
        change = traces[name].drop(columns="time_ms") - 1000 * model.membrane.rest
        soma = change["soma_mv"].to_numpy()
        if isinstance(protocol, Pulse):
            # MOOSE's smoothing spreads the end of the pulse over one sample, so skip that one.
            decay = np.flatnonzero(times > 1000 * protocol.duration * (1 + 1e-6))
            found["tau1_ms"], found["tau2_ms"] = peel(
                times[decay] - times[decay[0]], soma[decay] * np.sign(protocol.amplitude)
            )
        elif isinstance(protocol, Step):
            found["delta_v_mv"] = steady = _peak(soma)
            found["input_resistance_mohm"] = steady * 1e-9 / protocol.amplitude
            _warn_if_unsettled(model, protocol)
        else:
            found["synapse_peak_mv"] = _peak(change["synapse_mv"].to_numpy())
            found["synapse_soma_peak_mv"] = _peak(soma)
    return Simulation(
        simulator,
        traces,
        float(summary["area_um2"].iloc[0]),
        int(summary["n_compartments"].iloc[0]),
        synapse_node=model.synapse_node,
        **found,
    )


def peel(times: Floats, decay: Floats) -> tuple[float | None, float | None]:
    """The slow and the fast time constant of a positive decay, by Rall's peeling.

    The slow one is fitted to the last third, where the others have died away. Fitting both at
    once lets the many fast components of a real tree drag the slow one down.
    """
    from scipy.optimize import minimize_scalar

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


def _peak(change: Floats) -> float:
    return float(change[np.abs(change).argmax()])


def _warn_if_unsettled(model: Model, step: Step) -> None:
    needed = _SETTLED * model.membrane.time_constant
    if step.duration < needed:
        warn(
            f"{model.geometry.cell.name}: the step ends before the steady state, so the input "
            f"resistance is too low; make it last {needed * 1e3:.0f} ms or more"
        )
