"""The protocols on offer, and their trials checked for a cell."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from napari_morphdiam import plugins
from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.simulation.description.currents import Pulse, Step, Steps
from napari_morphdiam.simulation.description.series import Distance, Summation
from napari_morphdiam.simulation.description.synapse import Synapse
from napari_morphdiam.simulation.description.synapses import Inputs, Synapses, placed
from napari_morphdiam.simulation.description.trials import (
    LEAST_SERIES_RESISTANCE,
    Protocol,
    Trial,
    check_settings,
)
from napari_morphdiam.simulation.description.units import whole_number
from napari_morphdiam.tree.morphology import Morphology

_LATER = (Inputs, Distance, Summation)
_OWN_PROTOCOLS = {kind.name: kind for kind in (Pulse, Step, Synapse, Steps, Synapses, *_LATER)}
#: Those of Reed & Blackwell (2021), which run unless others are named.
PAPERS = ("pulse", "step", "synapse")
#: Protocols, or their names for the defaults.
Protocols = Iterable[Protocol | str] | Protocol | str | None
# Names become file names, and text in hoc.
_WORD = re.compile(r"[a-z][a-z0-9_]{0,40}")
_TAKEN = ("summary", "compartments")


def protocol_offers() -> dict[str, plugins.Offer]:
    def by_name(kinds: Iterable[type[Protocol]]) -> dict[str, type[Protocol]]:
        return {_name_of(kind()): kind for kind in kinds}

    return plugins.offers(
        "morphdiam_protocols", _OWN_PROTOCOLS, by_name, later=[k.name for k in _LATER]
    )


def protocol_kinds() -> dict[str, type[Protocol]]:
    return {name: offer.thing for name, offer in protocol_offers().items()}


def make_protocol(name: str, settings: Mapping[str, Any]) -> Protocol:
    kinds = protocol_kinds()
    kind = kinds[check_choice(name, kinds, "protocol")]
    check_settings(settings, kind)
    with plugins.blamed_on(plugins.plugin_of(kind()), f"protocol {name}"):
        return kind(**settings)


def name_on_offer(protocol: Protocol) -> str:
    """Return its own name, unless another plug-in had taken that."""
    kinds = protocol_kinds().items()
    return next((name for name, kind in kinds if kind is type(protocol)), protocol.name)


def chosen(protocols: Protocols) -> tuple[Protocol, ...]:
    if isinstance(protocols, Protocol | str):
        protocols = [protocols]
    given = [
        make_protocol(p, {}) if isinstance(p, str) else p
        for p in (PAPERS if protocols is None else protocols)
    ]
    if not given or len(set(map(_name_of, given))) != len(given):
        raise MorphdiamError(
            f"choose one or more protocols ({', '.join(protocol_kinds())}), each at most once"
        )
    order = {name: place for place, name in enumerate(PAPERS)}
    return tuple(sorted(given, key=lambda protocol: order.get(protocol.name, len(order))))


def _name_of(protocol: object) -> str:
    name = str(getattr(protocol, "name", ""))
    if not isinstance(protocol, Protocol) or not _WORD.fullmatch(name) or name in _TAKEN:
        raise MorphdiamError(f"{protocol!r} is not a Protocol whose name is a lower-case word")
    return name


def trials_of(protocol: Protocol, cell: Morphology, record: Iterable[int]) -> dict[str, Trial]:
    """Return the trials under the names of their trace files, with the recordings that every trial
    gets.
    """
    extra = {f"node_{node}": node for node in record}
    with plugins.blamed_on(plugins.plugin_of(protocol), f"protocol {protocol.name}"):
        trials = [_completed(trial, cell, extra) for trial in protocol.trials(cell)]
        if not trials:
            raise ValueError("it gave no trial")
    if len(trials) == 1:
        return {protocol.name: trials[0]}
    return {f"{protocol.name}_{number}": trial for number, trial in enumerate(trials, 1)}


def _completed(trial: Trial, cell: Morphology, record: Mapping[str, int]) -> Trial:
    currents = tuple(trial.currents)
    positive = [trial.duration, trial.time_step, *(current.duration for current in currents)]
    positive.append(trial.series_resistance + 1)
    signed = [
        trial.settling,
        abs(trial.holding_current),
        abs(trial.clamp or 0),
        *(c.start for c in currents),
        *(abs(c.amplitude) for c in currents),
    ]
    if not all(0 < v < math.inf for v in positive) or not all(0 <= v < math.inf for v in signed):
        raise ValueError("a trial's values must be finite, and its times positive")
    if not all(_WORD.fullmatch(name) and name != "soma" for name in trial.record):
        raise ValueError("a recording's name must be a word in lower case, other than soma")
    if abs(trial.clamp or 0) > 0.2 or abs(trial.holding_current) > 1e-6:
        raise ValueError("a trial's clamp is in volts, and its holding current in amperes")
    if 0 < trial.series_resistance < LEAST_SERIES_RESISTANCE:
        raise ValueError("a trial's series resistance is in ohms")
    synapses = [
        one
        for given in trial.synapses
        for one in (placed(given, cell) if isinstance(given, Synapses) else [given])
    ]
    if not all(isinstance(synapse, Synapse) for synapse in synapses):
        raise TypeError("a trial's synapses must each be a Synapse, or Synapses")
    for node in (*trial.record.values(), *(c.node for c in currents if c.node is not None)):
        whole_number("a trial's node", node)
    step = trial.time_step
    if currents:  # so that the shortest lasts a whole number of steps
        shortest = min(current.duration for current in currents)
        step = shortest / math.ceil(shortest / step * (1 - 1e-9))
    return dataclasses.replace(
        trial,
        currents=currents,
        synapses=tuple(synapses),
        series_resistance=max(trial.series_resistance, LEAST_SERIES_RESISTANCE),
        record={**trial.record, **record},
        time_step=step,
    )
