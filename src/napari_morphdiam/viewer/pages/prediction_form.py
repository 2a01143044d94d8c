"""The controls that say how to predict: the model, and what to calibrate it with."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, FileEdit, FloatSpinBox

from napari_morphdiam.diameters import baselines
from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.model_choice import CELL_TYPES, DEFAULT_MODEL, predictors
from napari_morphdiam.io.discovery.folders import find_files
from napari_morphdiam.io.reading import read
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
        tooltip="Choose the type of neuron. If you are not sure, leave it as “not known”.",
    )


class PredictionForm:
    def __init__(self) -> None:
        self.model = ComboBox(
            label="Model",
            choices=[*predictors(), _FROM_FILE],
            value=DEFAULT_MODEL,
            tooltip=(
                "Choose how to predict. “trained” suits any cell, and “reed2021” uses the "
                "equations of Reed & Blackwell (2021)."
            ),
        )
        self.model_file = FileEdit(
            label="Model file",
            filter="*.json",
            tooltip="Choose a JSON model file that you saved with Fit equations.",
        )
        self.cell_type = cell_type_choice()
        self.diameter = FloatSpinBox(
            min=THINNEST,
            max=THICKEST,
            step=0.1,
            tooltip=(
                "Set the diameter, in µm, of every dendrite (constant model) or of the terminal "
                "tips (rall model)."
            ),
        )
        self.main = Form(self.model, self.model_file, self.cell_type, self.diameter)

        self.keep_initial = CheckBox(
            text="Keep the initial diameters",
            tooltip=(
                "Keep the diameter at the first node of each dendrite, and treat it as a "
                "measurement."
            ),
        )
        self.only_missing = CheckBox(
            text="Fill only missing diameters",
            tooltip=(
                "Predict only the diameters that are unknown or placeholders, and treat the "
                "others as measurements."
            ),
        )
        self.placeholder = text_field(
            "Placeholder (µm)",
            "detect",
            "Type the diameter, in µm, that stands for “unknown” in this tracing, or 0 if there "
            "is none. If empty, it is detected.",
        )
        self.include_axon = CheckBox(
            text="Taper the axon too",
            tooltip="Give the axon a conventional taper, from 1.2 µm at its start down to 0.3 µm.",
        )
        self.lab_cells = FileEdit(
            label="Same lab's cells",
            mode=FileDialogMode.EXISTING_DIRECTORY,
            tooltip=(
                "Choose a folder of measured cells of the same type from the same lab, to "
                "calibrate the prediction."
            ),
        )
        self.input_resistance = text_field(
            "Input resistance",
            "such as 120 Mohm",
            "Type the cell's recorded input resistance with its unit, to calibrate the prediction.",
        )
        tip = (
            "Type the {} for computing the input resistance. "
            "The spines and axon come from the Model step."
        )
        self.rm = text_field("RM", "as in the Model step", tip.format("membrane resistance"))
        self.ra = text_field("RA", "as in the Model step", tip.format("axial resistivity"))
        self.sites = text_field(
            "Aim at nodes",
            "the input resistance",
            "Type the ids of nodes, so that “Where to measure next” serves the EPSPs of synapses "
            "there.",
        )
        self.more = Fold(
            "More calibration",
            *(self.keep_initial, self.only_missing, self.placeholder, self.include_axon),
            *(self.lab_cells, self.input_resistance, self.rm, self.ra, self.sites),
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
            raise MorphdiamError(
                "no model file is chosen; choose one, or make one with Fit equations"
            )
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
