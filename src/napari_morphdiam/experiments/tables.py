"""The tables of the two ready experiments, with a row of each column for each version of a cell."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from napari_morphdiam.experiments.versions import Versions
from napari_morphdiam.simulation.cable.responses import time_grid
from napari_morphdiam.simulation.description import placement
from napari_morphdiam.simulation.description.clamping import ideal_current
from napari_morphdiam.simulation.description.measures import peaks
from napari_morphdiam.simulation.description.membrane import PARTS, parts_of
from napari_morphdiam.simulation.description.rig import CLAMP_CURRENT
from napari_morphdiam.simulation.description.series import Distance
from napari_morphdiam.simulation.description.trials import Trial
from napari_morphdiam.simulation.measuring import Traces
from napari_morphdiam.simulation.model import Model
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats

#: A column's values, by its name.
Columns = dict[str, Floats]
# Sites whose time courses are held at once.
_AT_ONCE = 5_000


def sites_of(model: Model, protocol: Distance, count: int | None = None) -> pd.DataFrame:
    """Return the first columns of the table.

    A site's `parent` is the next site towards the soma.
    """
    cell, cable = model.cell, model.cable
    simulated = [trial.record["synapse"] for trial in model.by_protocol[protocol.name].values()]
    spread = placement.evenly(cell, protocol.count if count is None else count, protocol.region)
    rows = np.unique(cell.rows_of([*spread, *simulated]))
    is_site = np.isin(np.arange(len(cell)), rows)
    above = traversal.roots_of(traversal.cut(cell.parents, is_site))[cell.parents[rows]]
    return pd.DataFrame(
        {
            "id": cell.ids[rows],
            "parent": np.where(is_site[above] & (rows > 0), cell.ids[above], -1),
            "part": np.array(PARTS)[parts_of(cable.cones.anatomy.types[rows])],
            "distance_um": cable.paths[rows],
            "is_simulated": np.isin(cell.ids[rows], simulated),
        }
    )


def against_distance(
    model: Model, protocol: Distance, nodes: Sequence[int], versions: Versions
) -> Iterator[Columns]:
    """Tabulate one version after another."""
    trial = next(iter(model.by_protocol[protocol.name].values()))
    times = time_grid(protocol.synapse, model.duration(trial))
    for responses in versions.solved(nodes):
        found = [
            _at_sites(
                trial, times, *responses.at_each(trial, nodes[first : first + _AT_ONCE], times)
            )
            for first in range(0, len(nodes), _AT_ONCE)
        ]
        whole = {name: np.concatenate([some[name] for some in found]) for name in found[0]}
        for version in range(responses.count):
            yield {name: values[:, version] for name, values in whole.items()}


def _at_sites(trial: Trial, times: Floats, local: Floats, head: Floats, soma: Floats) -> Columns:
    columns = {"peak_mv": 1e3 * peaks(local)}
    # Where next to nothing arrives, the solution's own error could have the other sign.
    sign = np.sign(columns["peak_mv"])[..., None]
    soma = sign * (sign * soma).clip(0)
    if trial.synapses[0].spine_neck:
        columns["spine_peak_mv"] = 1e3 * peaks(head)
    with np.errstate(divide="ignore", invalid="ignore"):  # at the reversal potential
        if trial.clamp is None:
            at_soma = 1e3 * peaks(soma)
            return columns | {"soma_peak_mv": at_soma, "attenuation": columns["peak_mv"] / at_soma}
        current, ideal = -soma / trial.series_resistance, ideal_current(trial, times)
        charges = np.trapezoid(current, times) / np.trapezoid(ideal, times)
        return columns | {
            "clamp_peak_pa": 1e12 * peaks(current),
            "peak_lost_percent": 100 * (1 - peaks(current) / peaks(ideal)),
            "charge_lost_percent": np.asarray(100 * (1 - charges)),
        }


def response_of(trial: Trial) -> tuple[str, str]:
    """Return the column that summation is judged by, and its unit."""
    return ("soma_mv", "mv") if trial.clamp is None else (CLAMP_CURRENT, "pa")


def linear_sums(model: Model, trials: Sequence[Trial], versions: Versions) -> Iterator[Floats]:
    """Give the peak of the summed single responses in each trial, for one version after another."""
    whole, counts = trials[-1], [len(trial.synapses) for trial in trials]
    column, duration = response_of(whole)[0], model.duration(whole)
    times = np.linspace(0, 1e3 * duration, min(int(duration / 5e-5), 20_000) + 2)
    for responses in versions.solved(synapse.node for synapse in whole.synapses):
        total, found = np.zeros((responses.count, len(times))), []
        for count, synapse in enumerate(whole.synapses, 1):
            alone = dataclasses.replace(whole, synapses=[synapse], record={})
            grid, columns = responses.traces(alone, duration)
            total += [np.interp(times, grid, values - values[0]) for values in columns[column]]
            found += [peaks(total)] * (count in counts)
        yield from np.transpose(found)


def against_number(
    trials: Sequence[Trial], traces: Sequence[pd.DataFrame], sums: Floats
) -> Columns:
    def peaks_in(column: str) -> Floats:
        return np.array([peaks(t[column].to_numpy() - t[column].iloc[0]) for t in traces])

    column, unit = response_of(trials[0])
    with np.errstate(divide="ignore", invalid="ignore"):  # for silent synapses
        return {
            f"{column.partition('_')[0]}_peak_{unit}": peaks_in(column),
            f"linear_sum_{unit}": sums,
            "ratio": peaks_in(column) / np.where(sums == 0, np.nan, sums),
            "local_peak_mv": peaks_in("synapse_mv"),
        }


def distance_table(model: Model, protocol: Distance, count: int | None = None) -> pd.DataFrame:
    sites, alone = sites_of(model, protocol, count), Versions.alone(model.cable)
    return sites.assign(**next(against_distance(model, protocol, sites["id"].tolist(), alone)))


def summation_table(model: Model, name: str, traces: Traces) -> pd.DataFrame:
    names, trials = zip(*model.by_protocol[name].items(), strict=True)
    sums = next(linear_sums(model, trials, Versions.alone(model.cable)))
    columns = against_number(trials, [traces[name] for name in names], sums)
    return pd.DataFrame({"n_synapses": [len(trial.synapses) for trial in trials], **columns})
