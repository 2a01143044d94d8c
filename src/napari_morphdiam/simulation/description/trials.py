"""What a protocol is: some trials, told in no simulator's language, and what to measure in them."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from napari_morphdiam.messages import check_choice
from napari_morphdiam.simulation.description.units import as_text

if TYPE_CHECKING:
    import pandas as pd

    from napari_morphdiam.simulation.model import Model
    from napari_morphdiam.tree.morphology import Morphology

#: Ohms: as is usual in a whole-cell recording, and what stands in for none.
SERIES_RESISTANCE, LEAST_SERIES_RESISTANCE = 10e6, 1e3


@dataclass(frozen=True, kw_only=True)
class Current:
    """A current of `amplitude` amperes, injected from `start` for `duration` seconds.

    It enters at `node`, or by default at the soma.
    """

    amplitude: float
    duration: float
    start: float = 0
    node: int | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One run from a steady state, for `duration` seconds and `settling` slowest time constants.

    The soma is always recorded, and `record` adds a column `NAME_mv` for each name and node id.
    `time_step` is the longest time step allowed, and `label` identifies the trial in a plot.

    Attributes
    ----------
    synapses
        Each is a `Synapse`, or a group of `Synapses`. Where one on a spine is at a recorded node,
        the column `NAME_spine_mv` has the voltage of its head.
    holding_current
        A current at the soma, in amperes, that has been on for long before the trial.
    clamp, series_resistance
        The soma is clamped to this potential through so many ohms, and the column `clamp_pa` has
        the electrode's current. With neither a clamp nor a holding current, the settings' apply.
    """

    duration: float
    settling: float = 0
    currents: Sequence[Current] = ()
    synapses: Sequence[Any] = ()
    record: Mapping[str, int] = field(default_factory=dict)
    time_step: float = 1e-5
    label: str = ""
    holding_current: float = 0
    clamp: float | None = None
    series_resistance: float = SERIES_RESISTANCE


class Protocol:
    """The base class of stimulation protocols.

    Derive a dataclass whose fields are the protocol's settings, each with a default.

    `name` is a word in lower case. It names the protocol in settings, commands and trace files.
    """

    name: ClassVar[str]
    #: The unit in which each of the built-in protocols' settings is shown.
    _units: ClassVar[Mapping[str, str]] = {}
    #: Whether a table takes the place of the peaks of its trials.
    _has_table: ClassVar[bool] = False

    def trials(self, cell: Morphology) -> Iterable[Trial]:
        raise NotImplementedError("a protocol needs a method `trials`")

    def measures(self, traces: Sequence[pd.DataFrame], model: Model) -> Mapping[str, float | None]:
        """Return measures by name, given one table per trial with voltages relative to rest."""
        return {}

    def _store(self, **values: object) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)


def check_settings(names: Iterable[str], *kinds: Any) -> None:
    """The last of `kinds` is the protocol, and any other is a part whose settings it takes."""
    known = [p for kind in kinds for p in inspect.signature(kind).parameters.values()]
    if len(kinds) > 1 or not any(p.kind is p.VAR_KEYWORD for p in known):
        for name in names:
            choices = (p.name for p in known if p.kind is not p.VAR_KEYWORD)
            check_choice(name, choices, f"setting of {kinds[-1].name}")


def settings_of(protocol: Protocol, *, as_text: bool = False) -> dict[str, Any]:
    """Return its settings in SI, or as text with units where they have any.

    Its class takes them back.
    """
    fields: Iterable[Any] = (
        dataclasses.fields(protocol) if dataclasses.is_dataclass(protocol) else ()
    )
    table: dict[str, Any] = {}
    is_ours = type(protocol).__module__.startswith(f"{__package__}.")
    for key, value in ((f.name, getattr(protocol, f.name)) for f in fields if f.init):
        if is_ours and isinstance(value, Protocol):
            table |= {k: v for k, v in settings_of(value, as_text=as_text).items() if k != "node"}
            table["receptor"] = table["receptor"] or "none"  # or the experiment's own would apply
        elif is_ours and isinstance(value, Mapping):
            table |= {name: settings_of(part, as_text=as_text) for name, part in value.items()}
        elif as_text and key in protocol._units and value is not None:
            table[key] = _text_of(value, protocol._units[key])
        else:
            table[key] = value
    return table


def written(protocol: Protocol) -> dict[str, Any]:
    return settings_of(protocol, as_text=True)


def _text_of(value: Any, unit: str) -> str:
    def shown(value: Any, separator: str) -> str:
        if value is None or value == ():
            return "none"
        if isinstance(value, tuple):
            return separator.join(shown(part, ", ") for part in value)
        return as_text(value, unit.lstrip(";"))

    # A unit that starts with a semicolon marks a setting with a value per synapse.
    if not unit.startswith(";"):
        return shown(value, ", ")
    text = shown(value, "; ")
    # A closing semicolon says that all the synapses are meant to share the list.
    return text + ";" * ("," in text and ";" not in text)
