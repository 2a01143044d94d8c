"""The controls that describe a model: its membrane, its protocols and its compartments."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.compartments import D_LAMBDA
from napari_morphdiam.simulation.membrane import PRESETS, Membrane
from napari_morphdiam.simulation.model import AXON_CHOICES
from napari_morphdiam.simulation.protocols import PROTOCOLS

_UNITS_TIP = "A number with its unit; a bare number is in SI units"
# Each setting's label, the unit that it is shown in, and that unit's size in SI.
_MEMBRANE = {
    "rm": ("RM", "ohm*m^2", 1),
    "cm": ("CM", "F/m^2", 1),
    "ra": ("RA", "ohm*m", 1),
    "rest": ("Rest", "mV", 1e-3),
}
_PROTOCOLS = {
    "pulse": {"amplitude": ("nA", 1e-9), "duration": ("ms", 1e-3)},
    "step": {"amplitude": ("pA", 1e-12), "duration": ("ms", 1e-3)},
    "synapse": {
        "conductance": ("pS", 1e-12),
        "rise": ("ms", 1e-3),
        "decay": ("ms", 1e-3),
        "reversal": ("mV", 1e-3),
    },
}


class ModelForm:
    def __init__(self) -> None:
        self.preset = ComboBox(label="Membrane", choices=list(PRESETS))
        self.membrane = {
            key: LineEdit(label=label, tooltip=_UNITS_TIP) for key, (label, *_) in _MEMBRANE.items()
        }
        self.preset.changed.connect(self._on_preset_changed)
        self._on_preset_changed()

        self.runs = {name: CheckBox(text=f"Run the {name}", value=True) for name in PROTOCOLS}
        self.protocols = {
            name: {
                key: LineEdit(
                    label=key.capitalize(),
                    value=f"{getattr(PROTOCOLS[name](), key) / size:g} {unit}",
                    tooltip=_UNITS_TIP,
                )
                for key, (unit, size) in settings.items()
            }
            for name, settings in _PROTOCOLS.items()
        }
        self.synapse_node = LineEdit(label="At node", tooltip="A node id")
        self.synapse_node.native.setPlaceholderText("middle of the longest dendrite")
        self.axon = ComboBox(label="Axon", choices=AXON_CHOICES)
        self.d_lambda = FloatSpinBox(
            label="d-lambda",
            value=D_LAMBDA,
            min=0.01,
            max=1,
            step=0.01,
            tooltip="The longest compartment, in length constants at 100 Hz",
        )

    def membrane_controls(self) -> list[Any]:
        return [self.preset, *self.membrane.values()]

    def protocol_controls(self) -> list[Any]:
        groups = ([self.runs[name], *self.protocols[name].values()] for name in PROTOCOLS)
        return [*(control for group in groups for control in group), self.synapse_node]

    def snapshot(self) -> Callable[[], dict[str, Any]]:
        """Read the controls now. The result checks them and gives the arguments of `export`.

        A worker calls it, since that is where warnings are gathered and units are slow to load.
        """
        membrane = {key: edit.value for key, edit in self.membrane.items()}
        protocols: dict[str, dict[str, Any]] = {
            name: {key: edit.value for key, edit in edits.items()}
            for name, edits in self.protocols.items()
            if self.runs[name].value
        }
        if "synapse" in protocols and (node := self.synapse_node.value.strip()):
            if not node.isdecimal():
                raise MorphdiamError(f"the synapse's node {node!r} is no id; type a whole number")
            protocols["synapse"]["node"] = int(node)
        rest = {"axon": self.axon.value, "d_lambda": self.d_lambda.value}
        return lambda: {
            "membrane": Membrane(**membrane),
            "protocols": [PROTOCOLS[name](**settings) for name, settings in protocols.items()],
            **rest,
        }

    def _on_preset_changed(self) -> None:
        for key, (_, unit, size) in _MEMBRANE.items():
            self.membrane[key].value = f"{PRESETS[self.preset.value][key] / size:g} {unit}"
