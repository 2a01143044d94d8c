"""One synapse, as a protocol and as a part of a trial. Values are as in `currents`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from napari_morphdiam.messages import MorphdiamError, check_choice, warn
from napari_morphdiam.simulation.description import placement
from napari_morphdiam.simulation.description.measures import peak
from napari_morphdiam.simulation.description.receptors import (
    NMDA_PART,
    PLAIN,
    RECEPTORS,
    Conductance,
)
from napari_morphdiam.simulation.description.trials import Protocol, Trial
from napari_morphdiam.simulation.description.units import (
    Quantity,
    Value,
    is_none,
    listed,
    plain_number,
    whole_number,
)

if TYPE_CHECKING:
    import pandas as pd

    from napari_morphdiam.simulation.model import Model
    from napari_morphdiam.tree.morphology import Morphology

Values = Value | Iterable[Value]
_SPIKE_TIME = Quantity("spike time", "s", "ms", too_large=5, signed=True)
_QUANTITIES = {
    "conductance": Quantity("synaptic conductance", "S", "pS", 1e-5),
    "rise": Quantity("synaptic rise time", "s", "ms", 0.1),
    "decay": Quantity("synaptic decay time", "s", "ms", 1),
    "reversal": Quantity("synaptic reversal", "V", "mV", 0.2, signed=True),
    "magnesium": Quantity("the magnesium concentration", "mM", "M", 100, True, too_small=0.005),
    "nmda_rise": Quantity("the NMDA rise time", "s", "ms", 0.1),
    "nmda_decay": Quantity("the NMDA decay time", "s", "ms", 1),
    "spine_neck": Quantity("the spine's neck", "ohm", "Mohm", 1e11, True, too_small=1e5),
}
#: The settings that a receptor brings with it, unless they are given.
KINETICS = (*PLAIN, "magnesium", "nmda_ratio", "nmda_rise", "nmda_decay")
#: The unit in which each number is shown.
UNITS = {"times": "ms"} | {key: q.habitual_unit for key, q in _QUANTITIES.items()}
UNITS |= {"magnesium": "mM", "nmda_ratio": ""}
_LARGEST_RATIO = 100


@dataclass(frozen=True, init=False)
class Synapse(Protocol):
    """A synapse at one node, activated at each of `times`, and recorded there and at the soma.

    Attributes
    ----------
    node
        Without a node id, the synapse is placed halfway along the longest dendrite.
    times
        The spike times. With none, the synapse stays silent.
    receptor
        `ampa`, `nmda`, `ampa_nmda` or `gaba_a`, which supplies the values that you do not give.
    conductance, rise, decay, reversal
        The peak conductance, its two time constants, and its reversal potential. Without a
        receptor, they are 10 pS, 1 ms, 5 ms and 5 mV.
    nmda_ratio, nmda_rise, nmda_decay
        An NMDA conductance beside the first, whose peak without the block is this many times as
        large.
    magnesium
        The concentration for the block of Jahr & Stevens (1990), such as `"1 mM"`. With an
        `nmda_ratio`, it blocks only the NMDA conductance.
    spine_neck
        The resistance of a spine's neck, such as `"500 Mohm"`. The synapse is then on its head.
    """

    name = "synapse"
    _units: ClassVar[Mapping[str, str]] = UNITS
    node: int | None
    times: tuple[float, ...]
    receptor: str | None
    conductance: float
    rise: float
    decay: float
    reversal: float
    magnesium: float | None
    nmda_ratio: float | None
    nmda_rise: float | None
    nmda_decay: float | None
    spine_neck: float | None

    def __init__(
        self,
        *,
        node: int | None = None,
        times: Values = 0.0,
        receptor: str | None = None,
        conductance: Value | None = None,
        rise: Value | None = None,
        decay: Value | None = None,
        reversal: Value | None = None,
        magnesium: Value | None = None,
        nmda_ratio: Value | None = None,
        nmda_rise: Value | None = None,
        nmda_decay: Value | None = None,
        spine_neck: Value | None = None,
    ) -> None:
        given = {"conductance": conductance, "rise": rise, "decay": decay, "reversal": reversal}
        given |= {"nmda_ratio": nmda_ratio, "nmda_rise": nmda_rise, "nmda_decay": nmda_decay}
        given |= {"magnesium": magnesium, "spine_neck": spine_neck}
        values = {key: _in_si(key, value) for key, value in given.items() if not is_none(value)}
        receptor = receptor_named(receptor)
        values = (RECEPTORS[receptor] if receptor else PLAIN) | values
        if "nmda_ratio" in values:
            values = NMDA_PART | values
        self._store(
            node=None if node is None else whole_number("the synapse's node", node),
            times=() if is_none(times) else tuple(sorted(map(_SPIKE_TIME.to_si, listed(times)))),
            receptor=receptor,
            **{key: values.get(key) for key in given},
        )
        self._check()

    def _check(self) -> None:
        if self.times and self.times[0] < 0:
            raise MorphdiamError("a synapse can have no spike time before 0")
        if self.nmda_ratio is None:
            if self.nmda_rise or self.nmda_decay:
                raise MorphdiamError(
                    "nmda_rise and nmda_decay need an nmda_ratio; give one, or use rise and decay"
                )
            if self.magnesium and self.receptor in ("ampa", "gaba_a"):
                raise MorphdiamError(
                    f"magnesium does not block {self.receptor}; leave it out, or choose the "
                    "receptor nmda or ampa_nmda"
                )
        elif self.receptor in ("nmda", "gaba_a"):
            raise MorphdiamError(
                f"an nmda_ratio does not go with {self.receptor}; choose the receptor ampa_nmda"
            )
        for part in conductances_of(self):
            # NEURON quietly shortens such a rise time and MOOSE does not, so they would disagree.
            if part.rise >= part.decay:
                raise MorphdiamError(
                    f"the synaptic rise time ({part.rise * 1e3:g} ms) must be shorter than the "
                    f"decay time ({part.decay * 1e3:g} ms)"
                )
        if self.receptor and all(getattr(self, key) == PLAIN[key] for key in PLAIN):
            warn(
                "receptor_overridden",
                "the receptor is {receptor}, but its conductance, rise, decay and reversal are "
                "given as those of the default synapse; leave them out to get the receptor's own",
                receptor=self.receptor,
            )

    def trials(self, cell: Morphology) -> Iterator[Trial]:
        node = placement.mid_dendrite(cell) if self.node is None else self.node
        yield synaptic_trial([changed(self, node=node)], record={"synapse": node})

    def measures(self, traces: Sequence[pd.DataFrame], model: Model) -> dict[str, float | None]:
        return {
            "synapse_node": model.trials[self.name].record["synapse"],
            "synapse_peak_mv": peak(traces[0]["synapse_mv"]),
            "synapse_soma_peak_mv": peak(traces[0]["soma_mv"]),
        }


def receptor_named(name: object) -> str | None:
    """Find the receptor however it is spelled, as in GABA-A or AMPA+NMDA."""
    if is_none(name) or name == "":
        return None
    word = "_".join(str(name).lower().translate(str.maketrans("-+/", "   ")).split())
    return check_choice({"gabaa": "gaba_a"}.get(word, word), RECEPTORS, "receptor")


def _in_si(key: str, value: Any) -> float:
    if key == "nmda_ratio":
        if not 0 <= (ratio := plain_number("the NMDA ratio", value)) <= _LARGEST_RATIO:
            raise MorphdiamError(f"the NMDA ratio must be from 0 to {_LARGEST_RATIO}, not {value}")
        return ratio
    quantity = _QUANTITIES[key]
    if (number := quantity.to_si(value)) < 0 and key != "reversal":
        raise MorphdiamError(f"{quantity.name} cannot be negative")
    return number


def conductances_of(synapse: Synapse) -> list[Conductance]:
    s, magnesium = synapse, synapse.magnesium or 0
    if s.nmda_ratio is None:
        return [Conductance(s.conductance, s.rise, s.decay, s.reversal, magnesium)]
    assert s.nmda_rise is not None
    assert s.nmda_decay is not None
    nmda = Conductance(
        s.nmda_ratio * s.conductance, s.nmda_rise, s.nmda_decay, s.reversal, magnesium
    )
    return [Conductance(s.conductance, s.rise, s.decay, s.reversal), *[nmda] * bool(nmda.peak)]


def changed(synapse: Synapse | None, **checked: Any) -> Synapse:
    """Return a copy with values in SI that were checked, and might now be taken for a slip of
    units.
    """
    other = object.__new__(Synapse)
    other._store(**(vars(synapse) if synapse else {}) | checked)
    return other


def synaptic_trial(synapses: Sequence[Synapse], *, at_least: float = 0, **more: Any) -> Trial:
    """It lasts until the conductances have faded, after the last spike or `at_least` seconds."""
    duration = max(
        max([*synapse.times, at_least]) + 4 * part.decay
        for synapse in synapses
        for part in conductances_of(synapse)
    )
    return Trial(duration=duration, settling=2, synapses=synapses, **more)
