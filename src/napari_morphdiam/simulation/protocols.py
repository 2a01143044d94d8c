"""The experiments that a model runs. Each starts from rest, with its stimulus at time 0.

Every value is a number in SI units or a string with a unit. The defaults are the paper's.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.simulation.units import Quantity, Value


def _store(protocol: object, **values: float | None) -> None:
    for key, value in values.items():
        object.__setattr__(protocol, key, value)


def _current(name: str, value: Value, habitual_unit: str) -> float:
    amperes = Quantity(name, "A", habitual_unit, too_large=1e-6, signed=True).to_si(value)
    if not amperes:
        raise MorphdiamError(f"a {name} of 0 gives nothing to measure; leave the protocol out")
    return amperes


def _seconds(name: str, value: Value, too_large: float) -> float:
    return Quantity(name, "s", "ms", too_large).to_si(value)


@dataclass(frozen=True, init=False)
class Pulse:
    """A brief current at the soma, whose decay gives the two time constants."""

    amplitude: float
    duration: float

    def __init__(self, *, amplitude: Value = 1.5e-9, duration: Value = 1e-3) -> None:
        _store(
            self,
            amplitude=_current("pulse amplitude", amplitude, "nA"),
            duration=_seconds("pulse duration", duration, too_large=0.1),
        )


@dataclass(frozen=True, init=False)
class Step:
    """A long current at the soma, whose steady state gives the input resistance."""

    amplitude: float
    duration: float

    def __init__(self, *, amplitude: Value = 30e-12, duration: Value = 0.8) -> None:
        _store(
            self,
            amplitude=_current("step amplitude", amplitude, "pA"),
            duration=_seconds("step duration", duration, too_large=20),
        )


@dataclass(frozen=True, init=False)
class Synapse:
    """One double-exponential conductance at a node, recorded there and at the soma.

    `conductance` is its peak. Without a `node` id, it sits halfway along the longest dendrite.
    """

    node: int | None
    conductance: float
    rise: float
    decay: float
    reversal: float

    def __init__(
        self,
        *,
        node: int | None = None,
        conductance: Value = 10e-12,
        rise: Value = 1e-3,
        decay: Value = 5e-3,
        reversal: Value = 5e-3,
    ) -> None:
        _store(
            self,
            node=node,
            conductance=Quantity("synaptic conductance", "S", "pS", 1e-5).to_si(conductance),
            rise=_seconds("synaptic rise time", rise, too_large=0.1),
            decay=_seconds("synaptic decay time", decay, too_large=1),
            reversal=Quantity("synaptic reversal", "V", "mV", 0.2, signed=True).to_si(reversal),
        )
        # NEURON quietly shortens such a rise time and MOOSE does not, so they would disagree.
        if self.rise >= self.decay:
            raise MorphdiamError(
                f"the synaptic rise time ({self.rise * 1e3:g} ms) must be shorter than the decay "
                f"time ({self.decay * 1e3:g} ms)"
            )


Protocol = Pulse | Step | Synapse
PROTOCOLS: dict[str, type[Protocol]] = {"pulse": Pulse, "step": Step, "synapse": Synapse}


#: Protocols, or their names for the defaults.
Protocols = Iterable[Protocol | str] | Protocol | None


def by_name(protocols: Protocols) -> dict[str, Protocol]:
    """The protocols under the names of their trace files; all three when given None."""
    if isinstance(protocols, Protocol | str):
        protocols = [protocols]
    given = [
        PROTOCOLS[check_choice(p, PROTOCOLS, "protocol")]() if isinstance(p, str) else p
        for p in (PROTOCOLS if protocols is None else protocols)
    ]
    named = {name: p for name, kind in PROTOCOLS.items() for p in given if isinstance(p, kind)}
    if not given or len(named) != len(given):
        raise MorphdiamError("choose one or more of pulse, step and synapse, each at most once")
    return named
