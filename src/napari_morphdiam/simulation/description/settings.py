"""All that turns a cell into a model, and the TOML file that holds it."""

from __future__ import annotations

import dataclasses
import inspect
import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_morphdiam.io.files import PathLike, read_text, write_files
from napari_morphdiam.messages import MorphdiamError, check_choice, refused
from napari_morphdiam.simulation.description import protocols as offered
from napari_morphdiam.simulation.description.axon import AXON_CHOICES
from napari_morphdiam.simulation.description.currents import amperes
from napari_morphdiam.simulation.description.fit_record import fit_from_remarks, fit_from_table
from napari_morphdiam.simulation.description.membrane import Membrane, given_or_default
from napari_morphdiam.simulation.description.trials import SERIES_RESISTANCE, Protocol, written
from napari_morphdiam.simulation.description.units import (
    Quantity,
    Value,
    as_text,
    hertz,
    plain_number,
    whole_numbers,
)

# Version 2 adds the record of a fit. A file without one is written as version 1.
FORMAT_VERSION = 2
D_LAMBDA, FREQUENCY = 0.1, 100.0
_POTENTIAL = Quantity("the clamp's potential", "V", "mV", too_large=0.2, signed=True)
_SERIES_RESISTANCE = Quantity("the series resistance", "ohm", "Mohm", 1e10, True, too_small=1e3)
#: The settings of the electrode, with the units that they are shown in.
ELECTRODE = {"holding_current": "pA", "clamp": "mV", "series_resistance": "Mohm"}


@dataclass(frozen=True, init=False)
class Settings:
    """A model's settings, which are the same for NEURON and MOOSE.

    Attributes
    ----------
    protocols
        Protocols or their names. The default is `Pulse`, `Step` and `Synapse`, each with its
        default settings.
    record
        The ids of further nodes to record from. Each adds a column `node_ID_mv` to every trace.
    axon
        Whether to `keep` the axon, `drop` it, or replace it with a `stub` 60 µm long and 1 µm
        thick.
    d_lambda, frequency
        No compartment is longer than `d_lambda` times the length constant at `frequency`, in Hz.
    holding_current
        A steady current at the soma, such as `"-50 pA"`, in every trial that is not clamped.
    clamp, series_resistance
        A potential, such as `"-70 mV"`, to which the soma is clamped in the synaptic trials, and
        the electrode's resistance (default 10 MΩ). The trials that inject current are not clamped.
    """

    membrane: Membrane
    protocols: tuple[Protocol, ...]
    record: tuple[int, ...]
    axon: str
    d_lambda: float
    frequency: float
    holding_current: float
    clamp: float | None
    series_resistance: float | None

    def __init__(
        self,
        *,
        membrane: Membrane | None = None,
        protocols: offered.Protocols = None,
        record: Iterable[int] | str = (),
        axon: str = "keep",
        d_lambda: Value = D_LAMBDA,
        frequency: Value = FREQUENCY,
        holding_current: Value = 0,
        clamp: Value | None = None,
        series_resistance: Value | None = None,
    ) -> None:
        values = {
            "membrane": given_or_default(membrane),
            "protocols": offered.chosen(protocols),
            "record": tuple(dict.fromkeys(whole_numbers("a recorded node", record))),
            "axon": check_choice(axon, AXON_CHOICES, "axon choice"),
            "d_lambda": plain_number("d-lambda", d_lambda),
            "frequency": hertz(frequency),
            "holding_current": amperes("the holding current", holding_current, "pA"),
            "clamp": None if clamp is None else _POTENTIAL.to_si(clamp),
            "series_resistance": None,
        }
        if clamp is not None:
            ohms = SERIES_RESISTANCE if series_resistance is None else series_resistance
            values["series_resistance"] = ohms = _SERIES_RESISTANCE.to_si(ohms)
            if ohms < 0:
                raise MorphdiamError("the series resistance cannot be negative")
        elif series_resistance is not None:
            raise refused("no_clamp", "a series resistance needs a clamp; use {option:clamp}")
        for key, value in values.items():
            object.__setattr__(self, key, value)
        if not 0 < self.d_lambda <= 1:
            raise MorphdiamError(f"d-lambda must be above 0 and at most 1, not {d_lambda}")

    @classmethod
    def load(cls, path: PathLike) -> Settings:
        """Read a TOML file. Omitted settings take their defaults."""
        text = read_text(Path(path))
        try:
            table = tomllib.loads(text)
            is_recorded = "fit" in table and _version_of(table) <= FORMAT_VERSION
            folder = Path(path).parent
            fit = fit_from_table(table["fit"], folder) if is_recorded else fit_from_remarks(text)
            return from_table(table | {"fit": fit})
        except tomllib.TOMLDecodeError as error:
            raise MorphdiamError(
                f"{path}: this is not valid TOML ({error}); a value with a unit needs straight "
                "quotes"
            ) from None
        except MorphdiamError as refusal:
            raise MorphdiamError(refusal.message, about=path) from None

    def save(self, path: PathLike) -> Path:
        """Write a TOML file."""
        if Path(path).suffix.lower() != ".toml":
            raise MorphdiamError(f"{path}: settings are saved as TOML; end the name in .toml")
        write_files({Path(path): toml_bytes(self)})
        return Path(path)


#: Settings, or the path of their file.
SettingsChoice = Settings | PathLike | None


def resolved(settings: SettingsChoice, **given: Any) -> Settings:
    """Return `settings`, with whatever is given beside them in place of their own."""
    if not isinstance(settings, Settings):
        settings = Settings() if settings is None else Settings.load(settings)
    _check_keys(given, Settings, "option")
    return dataclasses.replace(settings, **{k: v for k, v in given.items() if v is not None})


def settings_among(arguments: Mapping[str, Any]) -> Settings:
    """Resolve a function's arguments, which include `settings` and each field of `Settings`."""
    fields = dataclasses.fields(Settings)
    return resolved(
        arguments["settings"], **{field.name: arguments[field.name] for field in fields}
    )


def as_table(settings: Settings) -> dict[str, Any]:
    """Return the table of the file, except that `fit` is the membrane's own record."""
    return {
        "axon": settings.axon,
        "d_lambda": settings.d_lambda,
        "frequency": settings.frequency,
        "record": list(settings.record),
        **{key: as_text(value, ELECTRODE[key]) for key, value in electrode_of(settings).items()},
        "membrane": settings.membrane.written(units=True),
        "protocols": {offered.name_on_offer(p): _given(written(p)) for p in settings.protocols},
    } | ({"fit": settings.membrane.fit} if settings.membrane.fit else {})


def electrode_of(settings: Settings) -> dict[str, float]:
    """Return those of its settings that are in use."""
    values = {key: getattr(settings, key) for key in ELECTRODE}
    return _given(values | {"holding_current": settings.holding_current or None})


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    return {k: _given(v) if isinstance(v, dict) else v for k, v in table.items() if v is not None}


def _version_of(table: Mapping[str, Any]) -> int:
    version = str(table.get("format_version", 1)).strip().removesuffix(".0")
    if not version.isdecimal() or not int(version):
        raise MorphdiamError(f"its format version {version!r} is not valid; write 1")
    return int(version)


def from_table(table: Mapping[str, Any]) -> Settings:
    given = {key: value for key, value in table.items() if key not in ("format_version", "fit")}
    if (version := _version_of(table)) > FORMAT_VERSION:
        raise MorphdiamError(f"its format version is {version}; upgrade napari-morphdiam")
    _check_keys(given, Settings, "setting")
    membrane = _section(given, "membrane")
    _check_keys(membrane, Membrane, "membrane setting")
    membrane["fit"] = table.get("fit")
    given["membrane"] = Membrane(**membrane)
    if "protocols" in given:
        named = _section(given, "protocols")
        given["protocols"] = [offered.make_protocol(n, _section(named, n)) for n in named]
    return Settings(**given)


def toml_bytes(settings: Settings, figure: Mapping[str, str] | None = None) -> bytes:
    """`figure` is the `figure_entry` of the fit's picture, if that is written beside the file."""
    import tomli_w

    table = {"format_version": 1, **as_table(settings)}
    if fit := settings.membrane.fit:
        record = fit.table() | ({"figure": figure} if figure else {})
        table |= {"format_version": FORMAT_VERSION, "fit": record}
    try:
        return tomli_w.dumps(table).encode(errors="replace")
    except TypeError as error:
        raise MorphdiamError(f"a protocol has a setting that TOML cannot hold ({error})") from None


def literal(text: str) -> Any:
    """Return a typed-in setting: a number, truth value or list if it reads as one, and otherwise
    text.
    """
    try:
        return json.loads(text)
    except ValueError:
        return text.strip()


def _section(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(section := table.get(key, {}), Mapping):
        raise MorphdiamError(f"{key} must be a table, with its settings under a [heading]")
    return dict(section)


def _check_keys(given: Iterable[str], kind: type, what: str) -> None:
    for key in given:
        check_choice(key, inspect.signature(kind).parameters, what)
