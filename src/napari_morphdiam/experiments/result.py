"""What `simulate` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from napari_morphdiam.messages import check_choice, format_rounded
from napari_morphdiam.notes import Note
from napari_morphdiam.simulation.description.measures import LABELS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of `simulate`. A measure is None if its protocol was not run.

    Peaks and ΔV are relative to the voltage at which the trial starts. `tau1_ms` is the slow time
    constant; `tau2_ms`, the fast one, is None for a cell that decays as one exponential.

    Attributes
    ----------
    traces
        A table per trial, with the columns `time_ms`, `soma_mv` and one per recording. Under a
        clamp, `clamp_pa` is the electrode's current, and `ideal_pa` what it would be if the whole
        cell were at the commanded potential.
    other_measures
        The peak of every other trace, named `TRIAL_PLACE_peak_mv`, and what other protocols
        measure.
    labels
        The names of each protocol's traces, with their labels.
    tables
        The table of the protocols `distance` and `summation`.
    intervals
        The 90% interval of each measure, if you asked for intervals. `measures`, the traces and
        the tables then have them too, as `NAME_low` and `NAME_high`.
    notes
        What was assumed, dropped or left in doubt, and bears on these results.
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
    compartment_error_percent: float | None = None
    other_measures: dict[str, float | None] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict, repr=False)
    notes: tuple[Note, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    intervals: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)

    @property
    def measures(self) -> dict[str, float | None]:
        measures: dict[str, float | None] = {}
        for name, value in values_of(self).items():
            ends = zip((f"{name}_low", f"{name}_high"), self.intervals.get(name, ()), strict=False)
            measures |= {name: value, **dict(ends)}
        return measures

    def figure(self, protocol: str | None = None) -> Figure:
        """Plot a protocol's table if it has one, and otherwise its traces, with any intervals.

        By default it is the first protocol with a table, or else the first of all.
        """
        from napari_morphdiam.figures.experiments import run_figure

        name = next(iter(self.tables or self.labels)) if protocol is None else protocol
        return run_figure(self, check_choice(name, self.labels, "protocol of this run"))


def values_of(run: Simulation) -> dict[str, float | None]:
    """Return its measures without their intervals."""
    return {name: getattr(run, name) for name in LABELS} | run.other_measures


def span_of_measure(run: Simulation, name: str) -> str:
    """Return its interval in words; empty if it has none, or none that three digits show."""
    ends = [format_rounded(end) for end in run.intervals.get(name, ()) if end is not None]
    return " to ".join(ends) if len(set(ends)) == 2 else ""
