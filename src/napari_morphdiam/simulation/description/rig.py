"""A trial as the devices and the recordings that a simulator sets up, one by one.

Both exporters write these out without knowing their kinds. A new kind needs a row in `KINDS`, a
line in `rig_of`, and its procedure in `rig.hoc` and in `run_moose.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from napari_morphdiam.simulation.description.synapse import conductances_of
from napari_morphdiam.simulation.description.trials import Trial

#: µm². The head has too little membrane for its size to matter.
SPINE_HEAD_AREA = 1.0
CLAMP_CURRENT = "clamp_pa"


class Kind(NamedTuple):
    """Its procedure in hoc, its argument of `run_trial` in MOOSE, and what its values are."""

    procedure: str
    keyword: str
    values: str
    has_spikes: bool = False


_KINETICS = "peak conductance, rise, decay, reversal"
SPINE = Kind("add_spine", "spines", "neck resistance")
CURRENT = Kind("inject", "currents", "amperes, start, duration")
HOLDING = Kind("add_holding_current", "holding_currents", "amperes")
CLAMP = Kind("add_clamp", "clamps", "potential, series resistance")
SYNAPSE = Kind("add_synapse", "synapses", _KINETICS, has_spikes=True)
NMDA = Kind("add_nmda_synapse", "nmda_synapses", f"{_KINETICS}, magnesium in mM", has_spikes=True)
KINDS = (SPINE, CURRENT, HOLDING, CLAMP, SYNAPSE, NMDA)


class Site(NamedTuple):
    """A node's id, or None for the soma; or else the head of one of the trial's spines there."""

    node: int | None = None
    spine: int | None = None


@dataclass(frozen=True)
class Device:
    kind: Kind
    site: Site
    values: tuple[float, ...]
    spikes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Rig:
    """Spines are numbered in the order of the `devices`. `recordings` has each voltage's column."""

    devices: list[Device]
    recordings: dict[str, Site]


def rig_of(trial: Trial) -> Rig:
    devices = [
        Device(CURRENT, Site(c.node), (c.amplitude, c.start, c.duration)) for c in trial.currents
    ]
    if trial.holding_current:
        devices.append(Device(HOLDING, Site(), (trial.holding_current,)))
    if trial.clamp is not None:
        devices.append(Device(CLAMP, Site(), (trial.clamp, trial.series_resistance)))
    heads: list[Site] = []
    for synapse in trial.synapses:
        site = Site(synapse.node)
        if synapse.spine_neck:
            devices.append(Device(SPINE, site, (synapse.spine_neck,)))
            heads.append(site := Site(synapse.node, len(heads)))
        for part in conductances_of(synapse):
            values = part.peak, part.rise, part.decay, part.reversal
            kind, block = (NMDA, [part.magnesium]) if part.magnesium else (SYNAPSE, [])
            devices.append(Device(kind, site, (*values, *block), synapse.times))
    recordings = {"soma_mv": Site()} | {f"{k}_mv": Site(node) for k, node in trial.record.items()}
    for head in heads:
        for name in (name for name, node in trial.record.items() if node == head.node):
            recordings.setdefault(f"{name}_spine_mv", head)
    return Rig(devices, recordings)


def nodes_in(trial: Trial) -> list[int]:
    """Return where it records, injects or has a synapse, apart from the soma."""
    nodes = [*trial.record.values(), *(part.node for part in (*trial.currents, *trial.synapses))]
    return [node for node in nodes if node is not None]
