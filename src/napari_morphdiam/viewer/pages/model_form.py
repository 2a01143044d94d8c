"""The controls that describe a model: its membrane, its protocols and its compartments."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox

from napari_morphdiam.simulation.description.axon import AXON_CHOICES
from napari_morphdiam.simulation.description.fit_record import FitRecord
from napari_morphdiam.simulation.description.membrane import (
    DENDRITES,
    PARTS,
    PRESETS,
    SPECIFIC,
    Membrane,
)
from napari_morphdiam.simulation.description.protocols import protocol_kinds
from napari_morphdiam.simulation.description.settings import Settings, as_table, from_table
from napari_morphdiam.simulation.description.synapses import Inputs
from napari_morphdiam.viewer.controls.layout import Fold, text_field
from napari_morphdiam.viewer.pages.protocol_form import GroupsForm, ProtocolForm, as_text, filled
from napari_morphdiam.viewer.pages.protocol_labels import TITLES, UNITS_TIP

_MEMBRANE = {"rm": "RM", "cm": "CM", "ra": "RA", "rest": "Rest"}
_QUANTITIES = {
    "rm": "specific membrane resistance",
    "cm": "specific membrane capacitance",
    "ra": "axial resistivity",
    "rest": "resting potential",
    "spine_density": "number of spines per µm",
    "spine_area": "area of one spine, in µm²,",
}
_SPINES = {
    "spine_factor": (
        "Spine factor",
        "1",
        "Type the membrane area of the dendrites with spines, divided by their area without "
        "spines.",
    ),
    "spine_start": (
        "Spines beyond (µm)",
        "0",
        "Type the path distance from the soma at which spines begin, in µm.",
    ),
    "spine_density": (
        "Spines per µm",
        "none",
        "Type the number of spines per µm of dendrite, instead of a spine factor. Type traced to "
        "take it from the cell's traced spines.",
    ),
    "spine_area": (
        "Area of a spine (µm²)",
        "",
        "Type the membrane area of one spine, in µm². It is needed with a spine density.",
    ),
}
_PART_LABELS = {key: key.upper() for key in SPECIFIC}
_DENDRITE_LABELS = {"spine_density": "spines per µm", "spine_area": "spine area (µm²)"}
_ELECTRODE = {
    "holding_current": (
        "Holding current",
        "none",
        "Type a steady current at the soma, such as -50 pA, for the trials that are not clamped.",
    ),
    "clamp": (
        "Clamp to",
        "no clamp",
        "Type a potential, such as -70 mV, to which the soma is clamped in the synaptic protocols.",
    ),
    "series_resistance": ("Series resistance", "10 Mohm", "Type the resistance of the electrode."),
}


def axon_choice() -> ComboBox:
    return ComboBox(
        label="Axon",
        choices=AXON_CHOICES,
        tooltip=(
            "Keep the axon, drop it, or replace it with a stub that is 60 µm long and 1 µm thick."
        ),
    )


class MembraneForm:
    """What few cells need of the membrane: values by neurite type, and spines."""

    def __init__(self) -> None:
        self.parts = {
            (part, key): text_field(
                f"{part.capitalize()} {label}",
                "as above",
                _part_tooltip(part, key),
            )
            for part in PARTS
            for key, label in (
                _PART_LABELS | (_DENDRITE_LABELS if part in DENDRITES else {})
            ).items()
        }
        self.spines = {key: text_field(*described) for key, described in _SPINES.items()}
        self.named = self.spines | {"_".join(key): edit for key, edit in self.parts.items()}
        self.fields = list(self.named.values())

    def table(self) -> dict[str, Any]:
        table: dict[str, Any] = filled(self.spines)
        for (part, key), value in filled(self.parts).items():
            table.setdefault(part, {})[key] = value
        return table

    def show(self, table: dict[str, Any]) -> None:
        for key, edit in self.spines.items():
            edit.value = as_text(table.get(key))
        for (part, key), edit in self.parts.items():
            edit.value = as_text(table.get(part, {}).get(key))


class ModelForm:
    def __init__(self) -> None:
        self.preset = ComboBox(
            label="Membrane",
            choices=list(PRESETS),
            tooltip="Choose a preset, which fills in RM, CM, RA and the resting potential below.",
        )
        self.membrane = {
            key: text_field(name, "", f"Type the {_QUANTITIES[key]} with its unit. {UNITS_TIP}")
            for key, name in _MEMBRANE.items()
        }
        self.more_membrane = MembraneForm()
        self.preset.changed.connect(self._on_preset_changed)

        self.forms = {
            name: GroupsForm() if kind is Inputs else ProtocolForm(kind())
            for name, kind in protocol_kinds().items()
        }
        self.runs = {
            name: CheckBox(
                text=TITLES.get(kind, f"Run the {name}"),
                tooltip=f"Include the {name} protocol in the simulation, and show its settings.",
            )
            for name, kind in protocol_kinds().items()
        }
        self.protocols = {name: form.fields for name, form in self.forms.items()}
        self.electrode = {key: text_field(*words) for key, words in _ELECTRODE.items()}
        self.record = text_field(
            "Record at",
            "the soma alone",
            "Type the ids of the nodes at which to record as well as at the soma, separated by "
            "commas.",
        )
        self.axon = axon_choice()
        self.cutting = {
            "d_lambda": text_field(
                "d-lambda",
                "",
                "Type the greatest length of a compartment, as a fraction of the length "
                "constant. Smaller values give more compartments.",
            ),
            "frequency": text_field(
                "Frequency (Hz)",
                "",
                "Type the frequency, in Hz, at which the d-lambda rule computes the length "
                "constant.",
            ),
        }
        self.protocol_fold = Fold("Protocols")
        for name, form in self.forms.items():
            self.runs[name].native.toggled.connect(form.setVisible)
            form.hide()
            self.protocol_fold.add(self.runs[name].native, form)
        self.show(Settings())

    def membrane_controls(self) -> list[Any]:
        return [self.preset, *self.membrane.values()]

    def of_the_membrane(self) -> dict[str, Any]:
        """Return the controls that a fit sets."""
        return {
            "preset": self.preset,
            **self.membrane,
            **self.more_membrane.named,
            "axon": self.axon,
        }

    def lasting(self) -> dict[str, Any]:
        """Return all controls but those that hold node ids."""
        controls = self.of_the_membrane()
        for name, form in self.forms.items():
            controls[f"run {name}"] = self.runs[name]
            controls |= {f"{name} {key}": field for key, field in form.lasting().items()}
        return controls | self.cutting | self.electrode

    def snapshot(
        self, fit: FitRecord | None = None, *, passive_only: bool = False
    ) -> Callable[[], Settings]:
        """Read the controls now. The result checks them and gives the settings.

        A worker calls it, since that is where warnings are gathered and units are slow to load.
        """
        membrane = {"preset": self.preset.value, **filled(self.membrane)}
        table = {
            "membrane": membrane | self.more_membrane.table(),
            "protocols": {n: self.forms[n].table() for n, run in self.runs.items() if run.value},
            "record": self.record.value,
            "axon": self.axon.value,
            **filled(self.cutting | self.electrode),
        }
        if "clamp" not in table:
            table.pop("series_resistance", None)
        if passive_only:  # or a slip in a protocol would stop work that has no use for it
            table = {key: table[key] for key in ("membrane", "axon")}
        return lambda: from_table(table | {"fit": fit})

    def show(self, settings: Settings) -> None:
        table = as_table(settings)
        self.show_membrane(settings.membrane)
        for name, form in self.forms.items():
            self.runs[name].value = name in table["protocols"]
            form.show_table(table["protocols"].get(name))
        self.record.value, self.axon.value = ", ".join(map(str, table["record"])), table["axon"]
        for key, edit in (self.cutting | self.electrode).items():
            edit.value = as_text(table.get(key))

    def show_membrane(self, membrane: Membrane) -> None:
        table = membrane.written(units=True)
        for key, edit in self.membrane.items():
            edit.value = table[key]
        self.more_membrane.show(table)

    def is_preset(self) -> bool:
        default = Membrane(preset=self.preset.value).written(units=True)
        return all(edit.value.strip() in (default[key], "") for key, edit in self.membrane.items())

    def _on_preset_changed(self) -> None:
        for key, text in Membrane(preset=self.preset.value).written(units=True).items():
            self.membrane[key].value = text


def _part_tooltip(part: str, key: str) -> str:
    where = f"{part} dendrites" if part in DENDRITES else part
    tooltip = f"Type the {_QUANTITIES[key]} for the {where} alone."
    return f"{tooltip} {UNITS_TIP}" if key in SPECIFIC else tooltip
