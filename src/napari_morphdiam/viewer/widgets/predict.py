"""Predict a cell's diameters into new layers, and compare before with after."""

import dataclasses

import napari.viewer
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, RadioButtons

from napari_morphdiam import plots
from napari_morphdiam.diameters import baselines
from napari_morphdiam.diameters.equations import THICKEST, THINNEST
from napari_morphdiam.diameters.prediction import CELL_TYPES, DEFAULT_MODEL, MODELS, predict
from napari_morphdiam.messages import Progress, counted
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer import scene
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.canvas import Canvas
from napari_morphdiam.viewer.widgets.layout import Form

_BASELINE_DIAMETERS = {
    "constant": ("Diameter (µm)", baselines.CONSTANT_DIAMETER),
    "rall": ("Tip diameter (µm)", baselines.TIP_DIAMETER),
}


class PredictWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.model = ComboBox(label="Model", choices=MODELS, value=DEFAULT_MODEL)
        self.cell_type = ComboBox(
            label="Cell type", choices=[(name.replace("_", " "), name) for name in CELL_TYPES]
        )
        self.diameter = FloatSpinBox(min=THINNEST, max=THICKEST, step=0.1)
        self.keep_initial = CheckBox(
            text="Keep the initial diameters",
            tooltip="Keep the diameter of each dendrite's first node, if you measured it",
        )
        self.predict_button = self.button(
            "Predict", "Add the cell with predicted diameters; the original stays", self.predict
        )
        self.showing = RadioButtons(
            choices=["before", "after", "side by side"], orientation="horizontal"
        )
        self.showing.value = "after"
        self.profile = Canvas(viewer, height=230)
        self._compared: tuple[Layer, Layer] | None = None
        self.model.changed.connect(self._on_model_changed)
        self.showing.changed.connect(self._on_showing_changed)
        self._form = Form(
            self.cell_choice, self.model, self.cell_type, self.diameter, self.keep_initial
        )
        self.arrange(
            [
                self._form,
                self.predict_button,
                self.job,
                self.showing,
                self.profile,
            ]
        )
        self.showing.visible = False
        self._on_model_changed()

    @action
    def predict(self) -> None:
        source, before = self.chosen_layer(), self.chosen_cell()
        options = {
            "model": self.model.value,
            "cell_type": self.cell_type.value,
            "keep_initial": self.keep_initial.value,
            "diameter": self.diameter.value if self.model.value in _BASELINE_DIAMETERS else None,
        }

        def work(progress: Progress) -> Morphology:
            progress(0.2, "Predicting")
            after = predict(before, **options)
            progress(0.8, "Drawing")
            return after

        self.job.start(work, lambda after: self._show(source, before, after))

    def _show(self, source: Layer, before: Morphology, after: Morphology) -> str:
        if self._compared:
            self._place(self._compared[1], visible=False)
        name = f"{before.name.removesuffix('_predicted')}_predicted"
        result = scene.add_cell(self.viewer, dataclasses.replace(after, name=name))
        self._compared = source, result
        # The viewer's selection moved to the result; another try should start from the source.
        if source in self.cell_choice.choices:
            self.cell_choice.value = source
        self.showing.visible = True
        self._on_showing_changed()
        self.profile.plot(lambda figure: plots.draw_profiles(figure.add_subplot(), before, after))
        changed = after.diameters[after.origins == Origin.PREDICTED]
        sizes = f", from {changed.min():.2f} to {changed.max():.2f} µm" if len(changed) else ""
        return f"Predicted {counted(len(changed), 'diameter')}{sizes}. The original is unchanged."

    def _on_model_changed(self) -> None:
        baseline = _BASELINE_DIAMETERS.get(self.model.value)
        if baseline:
            self.diameter.label, self.diameter.value = baseline
        self._form.show_row(self.cell_type, baseline is None)
        self._form.show_row(self.diameter, baseline is not None)

    def _on_showing_changed(self) -> None:
        if self._compared is None:
            return
        before, after = self._compared
        offset = np.array(before.translate)
        if self.showing.value == "side by side":
            offset[-1] += 1.1 * np.ptp(after.data[:, -1])
        moved = not np.array_equal(after.translate, offset)
        self._place(before, visible=self.showing.value != "after")
        self._place(after, visible=self.showing.value != "before", translate=offset)
        if moved:
            self.viewer.reset_view(reset_camera_angle=False)

    def _place(self, nodes: Layer, **properties: object) -> None:
        for layer in scene.layer_pair(self.viewer, nodes):
            for name, value in properties.items():
                setattr(layer, name, value)
