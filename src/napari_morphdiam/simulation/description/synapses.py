"""Groups of synapses: where they are, and when they fire."""

from __future__ import annotations

import dataclasses
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from napari_morphdiam.messages import MorphdiamError, check_choice, counted, warn
from napari_morphdiam.simulation.description import placement
from napari_morphdiam.simulation.description.synapse import (
    UNITS,
    Synapse,
    Values,
    changed,
    receptor_named,
    synaptic_trial,
)
from napari_morphdiam.simulation.description.trials import Protocol, Trial, check_settings
from napari_morphdiam.simulation.description.units import (
    Quantity,
    Value,
    listed,
    micrometres,
    seconds,
    whole_number,
    whole_numbers,
)

if TYPE_CHECKING:
    from napari_morphdiam.tree.morphology import Morphology

_MOST_SYNAPSES, _USUAL_COUNT, _MOST_SPIKES = 100_000, 10, 1_000_000
# In µm, in spikes, and in seconds.
DEFAULT_CLUSTER, _USUAL_PULSES, _USUAL_DURATION = 20.0, 5, 0.5
_GROUP_NAME = re.compile(r"[a-z][a-z0-9_]{0,40}")
_TWO_GROUPS: dict[str, dict[str, Any]] = {
    "excitation": {"receptor": "ampa_nmda", "count": 40, "rate": 5},
    "inhibition": {"receptor": "gaba_a", "count": 10, "rate": 10},
}


@dataclass(frozen=True, init=False)
class Synapses(Protocol):
    """A group of synapses in one trial, placed at `nodes` and at `count` random positions.

    Each number that `Synapse` takes may be a single value, or a list with one per synapse. The
    value of `times` is itself a list: `[0, 0.005]` makes every synapse fire twice, and
    `[[0], [0.005]]` makes each of two fire once. In text, semicolons separate the synapses:
    `times="5, 10 ms; 20 ms; none"`.

    Attributes
    ----------
    nodes, count
        If you give neither, ten synapses are placed at random.
    region, nearest, farthest
        Random synapses are spread uniformly along the neurites of `region`, at path distances from
        `nearest` to `farthest` µm.
    cluster, around
        The random synapses lie within `cluster` µm of one branch, around the node `around` or a
        random one.
    frequency, pulses
        Each of `times` starts a regular train of so many spikes (default 5), at this frequency.
    rate, duration
        Each of `times` starts Poisson spikes at this rate for so long (default 500 ms), which
        differ from synapse to synapse.
    seed
        It fixes the random positions and spikes.
    """

    name = "synapses"
    _units: ClassVar[Mapping[str, str]] = {key: f";{unit}" for key, unit in UNITS.items()} | {
        "frequency": "Hz",
        "rate": "Hz",
        "duration": "ms",
    }
    nodes: tuple[int, ...]
    count: int | None
    region: str
    nearest: float
    farthest: float | None
    cluster: float | None
    around: int | None
    seed: int
    times: tuple[tuple[float, ...], ...]
    frequency: float | None
    pulses: int | None
    rate: float | None
    duration: float | None
    receptor: str | None
    conductance: tuple[float, ...]
    rise: tuple[float, ...]
    decay: tuple[float, ...]
    reversal: tuple[float, ...]
    magnesium: tuple[float | None, ...] | None
    nmda_ratio: tuple[float | None, ...] | None
    nmda_rise: tuple[float | None, ...] | None
    nmda_decay: tuple[float | None, ...] | None
    spine_neck: tuple[float | None, ...] | None

    def __init__(
        self,
        *,
        nodes: Iterable[int] | str = (),
        count: int | None = None,
        region: str = "dendrite",
        nearest: Value = 0.0,
        farthest: Value | None = None,
        cluster: Value | None = None,
        around: int | None = None,
        seed: int = 0,
        times: Values | Iterable[Iterable[Value]] = 0.0,
        frequency: Value | None = None,
        pulses: int | None = None,
        rate: Value | None = None,
        duration: Value | None = None,
        receptor: str | None = None,
        conductance: Values | None = None,
        rise: Values | None = None,
        decay: Values | None = None,
        reversal: Values | None = None,
        magnesium: Values | None = None,
        nmda_ratio: Values | None = None,
        nmda_rise: Values | None = None,
        nmda_decay: Values | None = None,
        spine_neck: Values | None = None,
    ) -> None:
        self._store(
            nodes=whole_numbers("a synapse's node", nodes),
            count=None if count is None else whole_number("the number of synapses", count),
            region=check_choice(region, placement.REGIONS, "region"),
            nearest=micrometres("the distance of the nearest synapse", nearest),
            farthest=None
            if farthest is None
            else micrometres("the distance of the farthest synapse", farthest),
            cluster=None if cluster is None else micrometres("the length of the cluster", cluster),
            around=None if around is None else whole_number("the cluster's node", around),
            seed=whole_number("the seed", seed),
            receptor=receptor_named(receptor),
        )
        self._check_places()
        given = {"conductance": conductance, "rise": rise, "decay": decay, "reversal": reversal}
        given |= {"nmda_ratio": nmda_ratio, "nmda_rise": nmda_rise, "nmda_decay": nmda_decay}
        self._store_each(times, given | {"magnesium": magnesium, "spine_neck": spine_neck})
        self._store_input(frequency, pulses, rate, duration)

    def _check_places(self) -> None:
        if not 0 < self._total <= _MOST_SYNAPSES:
            raise MorphdiamError(f"give from 1 to {_MOST_SYNAPSES:,} synapses, not {self._total:,}")
        has_region = (self.region, self.nearest, self.farthest) != ("dendrite", 0, None)
        if not self._drawn and (has_region or self.cluster or self.around is not None):
            raise MorphdiamError(
                f"a {'region' if has_region else 'cluster'} applies only to randomly placed "
                "synapses; give their count as well"
            )
        if self.around is not None and (has_region or self.cluster == 0):
            raise MorphdiamError(
                "`around` places a cluster by itself; leave out the region and the distances, "
                "and give the cluster a length"
            )

    def _store_each(self, times: Any, numbers: Mapping[str, Any]) -> None:
        given: dict[str, list[Any]] = {key: listed(v, ";") for key, v in numbers.items()}
        times = times if isinstance(times, str) else listed(times)
        given["times"] = [times] if _is_flat(times) else listed(times, ";")
        for key, values in given.items():
            if len(values) not in (1, self._total):
                raise MorphdiamError(
                    f"there are {len(values)} values of {key} for "
                    f"{counted(self._total, 'synapse')}; give a single value, or one for each "
                    "synapse"
                )
        checked = [
            Synapse(receptor=self.receptor, **{k: v[index % len(v)] for k, v in given.items()})
            for index in range(max(map(len, given.values())))
        ]
        if _is_flat(times) and 1 < self._total == len(checked[0].times):
            _warn_of_shared_times(checked[0].times)
        for key, values in given.items():
            found = tuple(getattr(synapse, key) for synapse in checked)
            kept = found[: len(values)] if len(set(found)) == 1 else found
            self._store(**{key: None if set(kept) == {None} else kept})

    def _store_input(self, frequency: Any, pulses: Any, rate: Any, duration: Any) -> None:
        if frequency is not None and rate is not None:
            raise MorphdiamError(
                "give the frequency of a regular train or a Poisson rate, not both"
            )
        if (pulses is not None and frequency is None) or (duration is not None and rate is None):
            raise MorphdiamError(
                "pulses go with the frequency of a regular train, and a duration with a Poisson "
                "rate; give that as well"
            )
        if frequency is not None:
            frequency = Quantity("the train's frequency", "Hz", "Hz", np.inf).to_si(frequency)
            pulses = whole_number(
                "the number of pulses", _USUAL_PULSES if pulses is None else pulses
            )
        if rate is not None:
            if (rate := Quantity("the rate", "Hz", "Hz", np.inf, signed=True).to_si(rate)) < 0:
                raise MorphdiamError("the rate cannot be negative")
            duration = seconds(
                "the duration", _USUAL_DURATION if duration is None else duration, 20
            )
        self._store(frequency=frequency, pulses=pulses, rate=rate, duration=duration)
        spikes = self._total * max(map(len, self.times)) * (pulses or (rate or 0) * (duration or 0))
        if spikes > _MOST_SPIKES:
            raise MorphdiamError(f"these synapses would fire {spikes:,.0f} times; check the input")

    @property
    def _drawn(self) -> int:
        return (0 if self.nodes else _USUAL_COUNT) if self.count is None else self.count

    @property
    def _total(self) -> int:
        return len(self.nodes) + self._drawn

    def places(self, cell: Morphology) -> list[int]:
        """Return the node of each synapse."""
        where = cell, self._drawn, self.region, (self.nearest, self.farthest), self.seed
        if not self.cluster and self.around is None:
            return [*self.nodes, *placement.at_random(*where)]
        return [
            *self.nodes,
            *placement.clustered(*where, self.cluster or DEFAULT_CLUSTER, self.around),
        ]

    def trials(self, cell: Morphology) -> Iterator[Trial]:
        yield _trial([self], cell)


@dataclass(frozen=True, init=False)
class Inputs(Protocol):
    """Several groups of synapses in one trial, such as `excitation=Synapses(...)`.

    You choose the names of the groups. A group's name is mixed into its seed, so that two groups do
    not share their random places and spikes. Without groups, there is Poisson excitation and
    inhibition all over the dendrites.
    """

    name = "inputs"
    groups: Mapping[str, Synapses] = dataclasses.field(hash=False)

    def __init__(self, **groups: Synapses | Mapping[str, Any]) -> None:
        checked = {}
        for name, group in (groups or _TWO_GROUPS).items():
            if not _GROUP_NAME.fullmatch(name) or not isinstance(group, Synapses | Mapping):
                raise MorphdiamError(
                    f"{name!r} is not a group of synapses; name each group with a lower-case word, "
                    "and put its settings under that name"
                )
            try:
                check_settings(group if isinstance(group, Mapping) else (), Synapses)
                checked[name] = Synapses(**group) if isinstance(group, Mapping) else group
            except MorphdiamError as refusal:
                raise MorphdiamError(refusal.message, about=f"the group {name}") from None
        self._store(groups=checked)

    def trials(self, cell: Morphology) -> Iterator[Trial]:
        groups = [
            _with_seed(group, group.seed * 2**32 + zlib.crc32(name.encode()))
            for name, group in self.groups.items()
        ]
        yield _trial(groups, cell)


def _with_seed(group: Synapses, seed: int) -> Synapses:
    other = object.__new__(Synapses)
    other._store(**vars(group) | {"seed": seed})
    return other


def placed(group: Synapses, cell: Morphology) -> list[Synapse]:
    """Return each synapse with its node and all its spikes."""
    lists = {key: getattr(group, key) or (None,) for key in UNITS}
    synapses = []
    for index, node in enumerate(group.places(cell)):
        own: dict[str, Any] = {key: values[index % len(values)] for key, values in lists.items()}
        own["times"] = _spikes(group, own["times"], index)
        synapses.append(changed(None, node=node, receptor=group.receptor, **own))
    return synapses


def _spikes(group: Synapses, starts: tuple[float, ...], index: int) -> tuple[float, ...]:
    if group.frequency:
        lags = [np.arange(group.pulses or 0) / group.frequency] * len(starts)
    elif group.rate is not None and (span := group.duration):
        # A stream for each synapse, so that adding one leaves the others' spikes as they were.
        rng = np.random.default_rng([group.seed, index, 1])
        lags = [span * rng.random(rng.poisson(group.rate * span)) for _ in starts]
    else:
        return starts
    spikes = (start + lag for start, own in zip(starts, lags, strict=True) for lag in own.tolist())
    return tuple(sorted(round(time, 9) for time in spikes))


def _trial(groups: Sequence[Synapses], cell: Morphology) -> Trial:
    ends = (
        start + (group.duration or 0) for group in groups for own in group.times for start in own
    )
    synapses = [synapse for group in groups for synapse in placed(group, cell)]
    is_timed = any(group.duration for group in groups)
    return synaptic_trial(synapses, at_least=max(ends, default=0) * is_timed)


def _is_flat(times: Any) -> bool:
    """Return whether it is one list of spike times, as against a list of such lists."""
    if isinstance(times, str):
        return ";" not in times
    return not any(isinstance(part, Iterable) and not isinstance(part, str) for part in times)


def _warn_of_shared_times(times: Sequence[float]) -> None:
    """As many times as synapses read like one time for each, which is how other settings work."""
    first, second, more = f"{times[0]:g}", f"{times[1]:g}", ", ..." * (len(times) > 2)
    warn(
        "shared_times",
        "each of the {count} synapses fires at all {count} times; for one time each, write "
        "[[{first}], [{second}]{more}] or separate the times by semicolons; to keep all times for "
        "each, write [[{first}, {second}{more}]] or end the text with a semicolon",
        count=len(times),
        first=first,
        second=second,
        more=more,
    )
