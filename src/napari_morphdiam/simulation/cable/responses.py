"""Voltages over time from the cable equation, for currents or for one synapse at a time.

Any impedance of a passive tree is close to a sum of low-pass filters whose time constants form a
fixed geometric series. Their weights follow from a few frequencies by least squares. Each filter
is then stepped exactly, and a synapse's current is solved for at each step.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from napari_morphdiam.simulation.cable.ensemble import CableEnsemble, Sizes
from napari_morphdiam.simulation.cable.ladder import Phasors
from napari_morphdiam.simulation.description.rig import CLAMP_CURRENT, rig_of
from napari_morphdiam.simulation.description.synapse import Synapse, conductances_of
from napari_morphdiam.simulation.description.trials import Trial
from napari_morphdiam.tree.arrays import Floats, Ints

# The fastest filter in seconds, and the filters and the frequencies in each decade.
_FASTEST, _FILTERS, _FREQUENCIES = 4e-6, 7, 4
# A time step is this share of the time since the last spike or switch.
_GROWTH = 0.04


def is_solvable(trial: Trial) -> bool:
    """Several synapses, or a synapse and a current, change each other's driving force."""
    return len(trial.synapses) + bool(trial.currents) <= 1


class Responses:
    """Of several versions of a cell, each with its own sizes and membrane. All values are in SI."""

    def __init__(self, lumps: CableEnsemble, sizes: Sizes, specific: Floats, rest: float) -> None:
        self._lumps, self._rest, self.count = lumps, rest, sizes.areas.shape[1]
        slowest = 1.2 * float((specific[0] * specific[1]).max())
        decades = np.log10(slowest / _FASTEST)
        # The first is over at once, and stands for all that are faster than the rest.
        self._taus = np.r_[1e-12, np.geomspace(_FASTEST, slowest, int(_FILTERS * decades))]
        rates = np.r_[0, 1j / np.geomspace(_FASTEST, 5 * slowest, int(_FREQUENCIES * decades) + 3)]
        filters = 1 / (1 + rates[:, None] * self._taus)
        self._to_weights = np.linalg.pinv(np.r_[filters.real, filters.imag], rtol=1e-7).T
        self._inputs, self._gains = lumps.solved(sizes, specific, rates)

    def _impedances(self, trial: Trial, first: Ints, second: Ints, meeting: Ints) -> Phasors:
        """Return the impedances in ohms, between pairs of lumps, with the trial's clamp."""
        inputs, gains = self._inputs, self._gains
        # Far out, the highest frequencies have vanished altogether.
        shared = np.where(abs(gains[meeting]) > 1e-150, gains[meeting], 1)
        found = inputs[meeting] * (gains[first] / shared) * (gains[second] / shared)
        if trial.clamp is not None:
            whole = inputs[0] + 1e-6 * trial.series_resistance
            found = found - inputs[0] ** 2 / whole * gains[first] * gains[second]
        return np.asarray(1e6 * found)

    def _weights(self, trial: Trial, first: Ints, second: Ints, meeting: Ints) -> Floats:
        found = self._impedances(trial, first, second, meeting)
        return np.asarray(np.concatenate([found.real, found.imag], axis=-1) @ self._to_weights)

    def _from(self, trial: Trial, source: int, lumps: Ints) -> Floats:
        meetings = np.array([self._lumps.meeting(source, lump) for lump in lumps.tolist()])
        return self._weights(trial, np.full(len(lumps), source), lumps, meetings)

    def _baselines(self, trial: Trial, lumps: Ints) -> Floats:
        """Return the steady voltages before the trial."""
        amperes, soma = trial.holding_current, np.zeros(len(lumps), dtype=np.int64)
        if trial.clamp is not None:
            amperes += (trial.clamp - self._rest) / trial.series_resistance
        return np.asarray(
            self._rest + amperes * self._impedances(trial, lumps, soma, soma)[..., 0].real
        )

    def traces(self, trial: Trial, duration: float) -> tuple[Floats, dict[str, Floats]]:
        """Return times in ms, and the simulator's columns with a row for each version
        of the cell.
        """
        recordings, lump_of = rig_of(trial).recordings, self._lumps.ends
        lumps = np.array([lump_of[site.node] for site in recordings.values()])
        if trial.synapses:
            (synapse,) = trial.synapses
            site = lump_of[synapse.node]
            lumps, times = np.r_[site, lumps], time_grid(synapse, duration)
            start = self._baselines(trial, lumps[:1])[0]
            changes, amperes = self._driven(synapse, times, self._from(trial, site, lumps), start)
            changes, lumps = changes[1:], lumps[1:]
            is_head = [site.spine is not None for site in recordings.values()]
            changes[is_head] += (synapse.spine_neck or 0) * amperes
        else:
            switches = [t for c in trial.currents for t in (c.start, c.start + c.duration)]
            times = _grid(switches, duration, trial.time_step / 2)
            changes = np.zeros((len(lumps), self.count, len(times)))
            for current in trial.currents:
                on, off = (
                    np.exp(-(times - time).clip(0) / self._taus[:, None])
                    for time in (current.start, current.start + current.duration)
                )
                weights = self._from(trial, lump_of[current.node], lumps)
                changes += current.amplitude * weights @ (off - on)
        volts = changes + self._baselines(trial, lumps)[..., None]
        columns = dict(zip(recordings, 1e3 * volts, strict=True))
        if trial.clamp is not None:
            columns[CLAMP_CURRENT] = 1e12 * (trial.clamp - volts[0]) / trial.series_resistance
        return 1e3 * times, columns

    def at_each(
        self, trial: Trial, nodes: Sequence[int], times: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Put the trial's synapse at each node in turn, and give the changes there, in the spine's
        head, and at the soma. Each has a row per site, then per version, and then the times.
        """
        sites = np.array([self._lumps.ends[node] for node in nodes])
        (synapse,), soma = trial.synapses, np.zeros_like(sites)
        weights = np.array([self._weights(trial, sites, to, to) for to in (sites, soma)])
        start = self._baselines(trial, sites)
        flat = weights.reshape(2, start.size, -1)
        (local, at_soma), amperes = self._driven(synapse, times, flat, start.ravel())
        head = local + synapse.spine_neck * amperes if synapse.spine_neck else local
        shape = (*start.shape, -1)
        return local.reshape(shape), head.reshape(shape), at_soma.reshape(shape)

    def _driven(
        self, synapse: Synapse, times: Floats, weights: Floats, start: Floats
    ) -> tuple[Floats, Floats]:
        """Return the changes of voltage that `weights` stand for, the local one first, and the
        current.

        The current is taken to change linearly within a step.
        """
        parts = conductances_of(synapse)
        siemens = np.array([part.at(times, synapse.times) for part in parts]).T
        rounds = 4 if any(part.magnesium for part in parts) else 1
        spans = np.diff(times)[:, None] / self._taus
        kept, mean = np.exp(-spans), -np.expm1(-spans) / spans
        # The filters' states lack the latest current's share, which is added along with its next.
        latest = 1 - mean
        carried = mean - kept + kept * np.r_[latest[:1] * 0, latest[:-1]]
        weights = np.ascontiguousarray(weights.swapaxes(1, 2))
        states, volts = np.zeros(weights.shape[1:]), start
        changes = np.zeros((len(times), len(weights), len(start)))
        amperes = np.zeros((len(times), len(start)))
        for step in range(1, len(times)):
            states *= kept[step - 1, :, None]
            states += carried[step - 1, :, None] * amperes[step - 1]
            past, ohms = np.einsum("rfv,fv->rv", weights, states), latest[step - 1] @ weights
            idle, own = start + past[0], ohms[0] + (synapse.spine_neck or 0)
            for _ in range(rounds):
                total = sum(
                    g * p.unblocked(volts) for g, p in zip(siemens[step], parts, strict=True)
                )
                amperes[step] = total * (synapse.reversal - idle) / (1 + total * own)
                volts = idle + own * amperes[step]
            changes[step] = past + ohms * amperes[step]
        return np.moveaxis(changes, 0, -1), amperes.T


def time_grid(synapse: Synapse, duration: float) -> Floats:
    fastest = min(part.rise for part in conductances_of(synapse))
    return _grid(synapse.times, duration, fastest / 12)


def _grid(events: Iterable[float], duration: float, first_step: float) -> Floats:
    starts: Sequence[float] = sorted({0.0, *(time for time in events if time < duration)})
    even = first_step * np.arange(round(1 / _GROWTH))
    count = max(np.log(duration * _GROWTH / first_step) / np.log1p(_GROWTH), 0) + 1
    lags = np.r_[even, first_step / _GROWTH * (1 + _GROWTH) ** np.arange(count)]
    spans = zip(starts, [*starts[1:], duration], strict=True)
    runs = [start + lags[lags < (end - start) * (1 - 1e-6)] for start, end in spans]
    return np.concatenate([*runs, [duration]])
