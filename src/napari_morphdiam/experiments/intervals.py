"""The 90% intervals of a run, from the same trials in plausible versions of the model."""

import dataclasses
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam.experiments.result import Simulation, values_of
from napari_morphdiam.experiments.tables import (
    Columns,
    against_distance,
    against_number,
    linear_sums,
)
from napari_morphdiam.experiments.versions import SIMULATED, Spread, Versions
from napari_morphdiam.messages import MorphdiamError, Progress, collect_warnings, part_of
from napari_morphdiam.simulation.cable.ensemble import CableEnsemble
from napari_morphdiam.simulation.cable.responses import is_solvable
from napari_morphdiam.simulation.description.clamping import IDEAL_CURRENT
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.rig import nodes_in
from napari_morphdiam.simulation.description.series import Distance
from napari_morphdiam.simulation.description.trials import Protocol, Trial
from napari_morphdiam.simulation.measuring import Traces, measures_of
from napari_morphdiam.simulation.model import Model, cut_model
from napari_morphdiam.tree.morphology import Morphology

#: Runs a model in the simulator.
Runner = Callable[[Model, Progress], Traces]
# These do not depend on what is in doubt.
_EXACT = ("synapse_node", "n_compartments", "compartment_error_percent", "time_ms", IDEAL_CURRENT)
_POLL_SECONDS, _SAYING = 0.05, "Finding the intervals"


def with_intervals(
    run: Simulation, model: Model, versions: Versions, runner: Runner, jobs: int, progress: Progress
) -> Simulation:
    solvable = [
        p for p in model.settings.protocols if all(map(is_solvable, _trials(model, [p]).values()))
    ]
    simulated = [p for p in model.settings.protocols if p not in solvable]
    found = _Intervals(run, model)
    # The simulator takes nearly all of the time, if it is needed.
    shares = np.linspace(0.1 if simulated else 1, 1, len(simulated) + 1)
    if solvable:
        trials, tell = _trials(model, solvable), part_of(progress, 0, shares[0])
        base = next(_solved(model, trials, run.traces, Versions.alone(versions.cable)))
        found.add(solvable, versions, base, _solved(model, trials, run.traces, versions), tell)
    for protocol, start, end in zip(simulated, shares, shares[1:], strict=False):
        some, tell = versions[:SIMULATED], part_of(progress, start, end)
        own = {name: run.traces[name] for name in _trials(model, [protocol])}
        found.add(
            [protocol], some, own, _simulated(model, protocol, own, some, runner, jobs, tell), tell
        )
    found.intervals["area_um2"] = _area_interval(run.area_um2, versions)
    ordered = {name: found.intervals[name] for name in values_of(run) if name in found.intervals}
    return dataclasses.replace(run, traces=found.traces, tables=found.tables, intervals=ordered)


def _trials(model: Model, protocols: Sequence[Protocol]) -> dict[str, Trial]:
    return {name: t for p in protocols for name, t in model.by_protocol[p.name].items()}


class _Intervals:
    """A run's traces, tables and measures, as they gain their intervals."""

    def __init__(self, run: Simulation, model: Model) -> None:
        self._model, self._values = model, values_of(run)
        self.traces, self.tables = dict(run.traces), dict(run.tables)
        self.intervals: dict[str, tuple[float | None, float | None]] = {}

    def add(
        self,
        protocols: Sequence[Protocol],
        versions: Versions,
        base: Traces,
        others: Iterable[Traces],
        progress: Progress,
    ) -> None:
        """`others` are the versions' traces, and `base` the cell's own, found in the same way."""
        own, count = {name: self.traces[name] for name in base}, len(versions)
        bands, measures = _Bands(count), _Bands(count)
        rows = {p.name: self._rows_of(p, versions) for p in protocols if p._has_table}
        with collect_warnings():  # the cell's own run has given them
            usual = self._measured(protocols, base)
            for done, other in enumerate(others):
                progress(done / count, _SAYING)
                bands.add(_shifted(own, base, other))
                measures.add(_scaled(self._values, usual, self._measured(protocols, other)))
                for name, columns_of in rows.items():
                    bands.add({f"{name}: {key}": v for key, v in columns_of(other).items()})
        self.traces |= {name: bands.added_to(trace, f"{name} ") for name, trace in own.items()}
        self.tables |= {name: bands.added_to(self.tables[name], f"{name}: ") for name in rows}
        self.intervals |= {name: measures.of(name, self._values[name]) for name in usual}

    def _measured(self, protocols: Sequence[Protocol], traces: Traces) -> dict[str, float | None]:
        found = (measures_of(self._model, protocol, traces) for protocol in protocols)
        return {name: value for some in found for name, value in some.items() if name not in _EXACT}

    def _rows_of(self, protocol: Protocol, versions: Versions) -> Callable[[Traces], Columns]:
        """Return what gives its table's columns for one version after another, from that one's
        traces.
        """
        if isinstance(protocol, Distance):
            nodes = self.tables[protocol.name]["id"].tolist()
            tables = against_distance(self._model, protocol, nodes, versions)
            return lambda _: next(tables)
        names, trials = zip(*_trials(self._model, [protocol]).items(), strict=True)
        sums = linear_sums(self._model, trials, versions)
        return lambda traces: against_number(trials, [traces[name] for name in names], next(sums))


class _Bands:
    """The spreads of several arrays, by name."""

    def __init__(self, count: int) -> None:
        self._count, self._spreads = count, dict[str, Spread]()

    def add(self, columns: Columns) -> None:
        for name, values in columns.items():
            self._spreads.setdefault(name, Spread(self._count)).add(values)

    def of(self, name: str, value: float | None) -> tuple[float | None, float | None]:
        """Return None where the cell, or any of its versions, has no such measure."""
        if value is None or name not in self._spreads:
            return None, None
        low, high = map(float, self._spreads[name].around(np.array(value)))
        return (low, high) if np.isfinite([low, high]).all() else (None, None)

    def added_to(self, table: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
        ends = {}
        for name in table:
            if spread := self._spreads.get(f"{prefix}{name}"):
                ends[f"{name}_low"], ends[f"{name}_high"] = spread.around(table[name].to_numpy())
        return table.assign(**ends)


def with_bands(table: pd.DataFrame, others: Iterable[Columns], count: int) -> pd.DataFrame:
    """Return the table with `NAME_low` and `NAME_high` for each column that `count`
    versions give.
    """
    bands = _Bands(count)
    for columns in others:
        bands.add(columns)
    return bands.added_to(table)


def _area_interval(area: float, versions: Versions) -> tuple[float | None, float | None]:
    lumps, bands = CableEnsemble(versions.cable, has_spines=False), _Bands(len(versions))
    own = lumps.sizes([versions.cable.cones.cell.diameters]).areas.sum()
    for other in lumps.sizes(versions.diameters).areas.sum(axis=0):
        bands.add({"area": area * other / own})
    return bands.of("area", area)


def _scaled(*measures: Mapping[str, float | None]) -> Columns:
    """Return a version's measures, less the small error of the way in which it was solved."""
    found = {}
    for name in measures[1]:
        value, usual, other = np.array([each.get(name) for each in measures], float)
        is_alike = abs(value - usual) < 0.1 * abs(usual)
        found[name] = np.array(other * value / usual if is_alike else other + value - usual)
    return found


def _shifted(own: Traces, base: Traces, other: Traces) -> Columns:
    """Do as `_scaled` does, for each trace.

    All start alike, or a doubtful baseline would hide the rest.
    """
    found: Columns = {}
    for name, trace in own.items():
        gaps = other[name].to_numpy() - base[name].to_numpy()
        values = trace.to_numpy() + gaps - gaps[0]
        found |= {f"{name} {c}": v for c, v in zip(trace, values.T, strict=True) if c not in _EXACT}
    return found


def _resampled(like: pd.DataFrame, times: Any, columns: Any) -> pd.DataFrame:
    at = like["time_ms"].to_numpy()
    found = [
        like[name].to_numpy() if name in _EXACT else np.interp(at, times, columns[name])
        for name in like
    ]
    return pd.DataFrame(np.transpose(found), columns=like.columns)


def _solved(
    model: Model, trials: Mapping[str, Trial], like: Traces, versions: Versions
) -> Iterator[Traces]:
    nodes = {node for trial in trials.values() for node in nodes_in(trial)}
    for responses in versions.solved(nodes):
        found = {name: responses.traces(t, model.duration(t)) for name, t in trials.items()}
        for version in range(responses.count):
            yield {
                name: _resampled(like[name], times, {k: v[version] for k, v in columns.items()})
                for name, (times, columns) in found.items()
            }


def _simulated(
    model: Model,
    protocol: Protocol,
    like: Traces,
    versions: Versions,
    runner: Runner,
    jobs: int,
    progress: Progress,
) -> Iterator[Traces]:
    """Each thread only waits for a simulator of its own. Leaving the loop stops them all."""
    is_over = threading.Event()

    def check(fraction: float, text: str) -> None:
        if is_over.is_set():
            raise MorphdiamError("the run was stopped")

    def run_one(cell: Morphology, membrane: Membrane) -> Traces:
        check(0, "")
        with collect_warnings():
            # The axon was seen to already.
            changes: dict[str, Any] = {
                "membrane": membrane,
                "protocols": [protocol],
                "axon": "keep",
            }
            if all(trial.clamp is None for trial in model.by_protocol[protocol.name].values()):
                changes |= {"clamp": None, "series_resistance": None}
            traces = runner(cut_model(cell, dataclasses.replace(model.settings, **changes)), check)
        if traces.keys() != like.keys():
            raise MorphdiamError(f"the trials of {protocol.name} depend on the diameters")
        return {name: _resampled(like[name], t["time_ms"], t) for name, t in traces.items()}

    with ThreadPoolExecutor(jobs) as pool:
        try:
            waiting = deque(pool.submit(run_one, *version) for version in versions.each())
            while waiting:
                while not wait([waiting[0]], _POLL_SECONDS).done:
                    progress(1 - len(waiting) / len(versions), _SAYING)
                yield waiting.popleft().result()
        finally:
            is_over.set()
