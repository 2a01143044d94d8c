"""The controls that say how to predict: the model, and what to calibrate it with."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, FileEdit, FloatSpinBox

from napari_morphdiam.diameters import baselines
from napari_morphdiam.diameters.choice import CELL_TYPES, DEFAULT_MODEL, predictors
from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.io.folders import find_files
from napari_morphdiam.io.formats import read
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.membrane import with_values
from napari_morphdiam.simulation.description.settings import Settings
from napari_morphdiam.viewer.controls.layout import Fold, Form, path_in, text_field, value_in

_FROM_FILE = "from a file"
_BASELINE_DIAMETERS = {
    "constant": ("Diameter (µm)", baselines.CONSTANT_DIAMETER),
    "rall": ("Tip diameter (µm)", baselines.TIP_DIAMETER),
}


def cell_type_choice() -> ComboBox:
    named = [(name.replace("_", " "), name) for name in CELL_TYPES]
    return ComboBox(
        label="Cell type",
        choices=[("not known", None), *named],
        tooltip="If you are not sure, leave it",
    )


class PredictionForm:
    def __init__(self) -> None:
        self.model = ComboBox(
            label="Model",
            choices=[*predictors(), _FROM_FILE],
            value=DEFAULT_MODEL,
            tooltip="trained suits any cell; reed2021 is the paper's equations",
        )
        self.model_file = FileEdit(
            label="Model file", filter="*.json", tooltip="As Fit equations saves it"
        )
        self.cell_type = cell_type_choice()
        self.diameter = FloatSpinBox(
            min=THINNEST, max=THICKEST, step=0.1, tooltip="What this model starts from"
        )
        self.main = Form(self.model, self.model_file, self.cell_type, self.diameter)

        self.keep_initial = CheckBox(
            text="Keep the initial diameters",
            tooltip="Take the diameter of each dendrite's first node as measured",
        )
        self.only_missing = CheckBox(
            text="Fill only missing diameters",
            tooltip="Keep every diameter that is neither unknown nor a placeholder",
        )
        self.placeholder = text_field(
            "Placeholder (µm)", "detect", "The diameter that stands for unknown; 0 for none"
        )
        self.include_axon = CheckBox(text="Taper the axon too", tooltip="From 1.2 to 0.3 µm")
        self.lab_cells = FileEdit(
            label="Same lab's cells",
            mode=FileDialogMode.EXISTING_DIRECTORY,
            tooltip="A folder of measured cells of this type",
        )
        self.input_resistance = text_field("Input resistance", "such as 120 Mohm", "As recorded")
        tip = "For the input resistance. The spines and the axon are those of the Model step"
        self.rm = text_field("RM", "as in the Model step", tip)
        self.ra = text_field("RA", "as in the Model step", tip)
        self.more = Fold(
            "More calibration",
            *(self.keep_initial, self.only_missing, self.placeholder, self.include_axon),
            *(self.lab_cells, self.input_resistance, self.rm, self.ra),
        )
        self.model.changed.connect(self._on_model_changed)
        self._on_model_changed()

    def lasting(self) -> dict[str, Any]:
        names = "model", "diameter", "keep_initial", "only_missing", "include_axon", "rm", "ra"
        return {name: getattr(self, name) for name in names} | {
            "model_file": self.model_file.line_edit
        }

    def snapshot(self, model_settings: Callable[[], Settings]) -> Callable[[], dict[str, Any]]:
        """Read the controls now. The result, for a worker, gives the arguments of `estimate`."""
        model: str | Path | None = self.model.value
        if model == _FROM_FILE and not (model := path_in(self.model_file)):
            raise MorphdiamError("choose a model file; Fit equations makes one")
        options = {
            "model": model,
            "cell_type": self.cell_type.value,
            "diameter": self.diameter.value if model in _BASELINE_DIAMETERS else None,
            "keep_initial": self.keep_initial.value,
            "only_missing": self.only_missing.value,
            "placeholder": value_in(self.placeholder, float) if self.only_missing.value else None,
            "include_axon": self.include_axon.value,
            "input_resistance": self.input_resistance.value.strip() or None,
        }
        folder = path_in(self.lab_cells)
        own = {key: text for key in ("rm", "ra") if (text := getattr(self, key).value.strip())}

        def arguments() -> dict[str, Any]:
            settings = model_settings()
            return options | {
                "membrane": with_values(settings.membrane, own),
                "axon": settings.axon,
                "lab_cells": [read(file) for file in find_files([folder] if folder else [])],
            }

        return arguments

    def _on_model_changed(self) -> None:
        baseline = _BASELINE_DIAMETERS.get(self.model.value)
        if baseline:
            self.diameter.label, self.diameter.value = baseline
        self.main.show_row(self.model_file, self.model.value == _FROM_FILE)
        self.main.show_row(self.cell_type, baseline is None)
        self.main.show_row(self.diameter, baseline is not None)
