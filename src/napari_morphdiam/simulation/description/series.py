"""The two ready experiments, each a series of trials that is summed up in a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from napari_morphdiam.messages import MorphdiamError, check_choice, counted
from napari_morphdiam.simulation.description import placement
from napari_morphdiam.simulation.description.synapse import Synapse, changed, synaptic_trial
from napari_morphdiam.simulation.description.synapses import DEFAULT_CLUSTER, Synapses, placed
from napari_morphdiam.simulation.description.trials import Protocol, Trial, check_settings
from napari_morphdiam.simulation.description.units import (
    Quantity,
    Value,
    whole_number,
    whole_numbers,
)

if TYPE_CHECKING:
    from napari_morphdiam.tree.morphology import Morphology

_SHARES_OF_LONGEST_DENDRITE, _USUAL_SYNAPSES, _MOST_SYNAPSES = (0.1, 0.5, 0.9), 20, 1000


@dataclass(frozen=True, init=False)
class Distance(Protocol):
    """The EPSP against distance: one synapse at a time, at `count` sites all over the `region`.

    The table comes from the cable equation. The simulator also runs a trial at each of `nodes`, by
    default three along the longest dendrite. The other settings are those of `Synapse`, and the
    receptor is `ampa` unless you name another.
    """

    name = "distance"
    _has_table = True
    nodes: tuple[int, ...]
    count: int
    region: str
    synapse: Synapse

    def __init__(
        self,
        *,
        nodes: Iterable[int] | str = (),
        count: int = 500,
        region: str = "dendrite",
        synapse: Synapse | None = None,
        **settings: Any,
    ) -> None:
        self._store(
            nodes=tuple(dict.fromkeys(whole_numbers("a site's node", nodes))),
            count=whole_number("the number of sites", count),
            region=check_choice(region, placement.REGIONS, "region"),
            synapse=_inner(self, Synapse, synapse, {"receptor": "ampa"}, settings),
        )
        if self.synapse.node is not None:
            raise MorphdiamError(
                "the sites of this experiment are its nodes; write nodes, not node"
            )
        if not self.synapse.times:
            raise MorphdiamError("a silent synapse gives nothing to measure; give a spike time")

    def trials(self, cell: Morphology) -> Iterator[Trial]:
        usual = (placement.on_longest(cell, s, self.region) for s in _SHARES_OF_LONGEST_DENDRITE)
        for node in self.nodes or dict.fromkeys(usual):
            synapse = changed(self.synapse, node=node)
            yield synaptic_trial([synapse], record={"synapse": node}, label=f"node {node}")


@dataclass(frozen=True, init=False)
class Summation(Protocol):
    """The response against the number of synapses, beside the sum of their separate responses.

    The trials activate more and more of a group, each synapse `interval` after the one before, in
    at most `steps` steps after the first synapse. The other settings are those of `Synapses`. By
    default there are 20 `ampa_nmda` synapses within 20 µm of one branch; `cluster=0` spreads them.
    """

    name = "summation"
    _has_table = True
    _units: ClassVar[Mapping[str, str]] = {"interval": "ms"}
    interval: float
    steps: int
    synapses: Synapses

    def __init__(
        self,
        *,
        interval: Value = 1e-4,
        steps: int = 10,
        synapses: Synapses | None = None,
        **settings: Any,
    ) -> None:
        usual: dict[str, Any] = {"receptor": "ampa_nmda"}
        if not whole_numbers("a synapse's node", settings.get("nodes", ())):
            usual |= {"count": _USUAL_SYNAPSES, "cluster": DEFAULT_CLUSTER}
        self._store(
            interval=Quantity("the interval", "s", "ms", 0.1, signed=True).to_si(interval),
            steps=whole_number("the number of steps", steps),
            synapses=_inner(self, Synapses, synapses, usual, settings),
        )
        if self.interval < 0 or not self.steps:
            raise MorphdiamError("the interval cannot be negative, and there must be a step")
        if self.synapses._total > _MOST_SYNAPSES:
            raise MorphdiamError(f"summation takes at most {_MOST_SYNAPSES:,} synapses")

    def trials(self, cell: Morphology) -> Iterator[Trial]:
        synapses = [
            changed(one, times=tuple(round(t + index * self.interval, 9) for t in one.times))
            for index, one in enumerate(placed(self.synapses, cell))
        ]
        # All last equally long, and only as long as a peak can take.
        whole = synaptic_trial(synapses, record={"synapse": synapses[0].node})
        last = max((time for synapse in synapses for time in synapse.times), default=0)
        duration = (last + whole.duration) / 2
        counts = np.ceil(np.linspace(0, len(synapses), self.steps + 1).round(9)).clip(1)
        for count in np.unique(counts).astype(int).tolist():
            own = {"synapses": synapses[:count], "label": counted(count, "synapse")}
            yield dataclasses.replace(whole, duration=duration, settling=1, **own)  # type: ignore[arg-type]


def _inner(
    outer: Protocol, kind: type, given: object, usual: dict[str, Any], settings: dict[str, Any]
) -> object:
    """Return the synapse or the group of an experiment, as it was given whole or from
    its settings.
    """
    if given is None:
        check_settings(settings, kind, type(outer))
        return kind(**usual | settings)
    if settings or not isinstance(given, kind):
        raise MorphdiamError(f"give {outer.name} either a {kind.__name__} or its settings")
    return given
