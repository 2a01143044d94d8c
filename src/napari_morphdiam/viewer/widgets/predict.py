"""Predict a cell's diameters into new layers, type in measured ones, and see where to measure."""

import dataclasses

import napari.viewer
import numpy as np
import pandas as pd
from magicgui.widgets import FloatSpinBox, Label, RadioButtons

from napari_morphdiam import plots
from napari_morphdiam.diameters.estimate import Estimate
from napari_morphdiam.diameters.measurements import marked_as_measured, with_measured
from napari_morphdiam.diameters.prediction import estimate
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer import editing, frames, layers, scene
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.canvas import Canvas
from napari_morphdiam.viewer.widgets.layout import row
from napari_morphdiam.viewer.widgets.prediction_form import PredictionForm


class PredictWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        with self.job.saying_warnings():
            self.settings = PredictionForm(self.cell_choice)
        self.measured = FloatSpinBox(
            min=0.01, max=200, step=0.1, value=1, tooltip="A diameter that you measured"
        )
        self.measured.native.setSuffix(" µm")
        self.set_button = self.button(
            "Set", "Give the selected points this measured diameter", self.set_measured
        )
        self.predict_button = self.button(
            "Predict", "Add the cell with predicted diameters; the original stays", self.predict
        )
        self.advise_button = self.button(
            "Where to measure next",
            "Mark the nodes that would tell the most, and give the input resistance's interval",
            self.advise,
        )
        self.showing = RadioButtons(
            choices=["before", "after", "side by side"],
            orientation="horizontal",
            tooltip="Which of the two cells to show",
        )
        self.showing.value = "after"
        self.showing.changed.connect(self._on_showing_changed)
        self.profile = Canvas(viewer, height=230)
        self._compared: tuple[Layer, Layer] | None = None
        self._estimate: Estimate | None = None
        self._marks: Layer | None = None
        self.remember(self.settings.lasting())
        self.arrange(
            [
                self.settings.main,
                row(Label(value="Selected points measure"), self.measured, self.set_button),
                self.settings.more,
                row(self.predict_button, self.advise_button),
                self.job,
                self.showing,
                self.profile,
            ]
        )
        self.showing.visible = False

    @action
    def set_measured(self) -> None:
        active, chosen = self.viewer.layers.selection.active, self.chosen_layer()
        is_ours = active is not None and (layers.is_nodes(active) or active == self._marks)
        picked = active if is_ours else chosen
        if not picked.selected_data:
            raise MorphdiamError(f"select the measured points in the layer {picked.name!r} first")
        ids = editing.selected_ids(picked)
        # A measurement belongs to the traced cell, whichever copy of it was clicked.
        target = picked
        if self._compared and picked in (self._marks, *self._compared):
            target = self._compared[0]
            if target not in self.viewer.layers:
                target = chosen
        cell = with_measured(layers.cell_in(target), dict.fromkeys(ids, self.measured.value))
        editing.commit(target, self.viewer.layers, cell)
        self.cell_choice.value = target
        total = counted(int(marked_as_measured(cell).sum()), "measured diameter")
        self.job.say(f"{cell.name} now has {total}. Press Predict to use them.")

    @action
    def predict(self) -> None:
        source, before, options = self.chosen_layer(), self.chosen_cell(), self.settings.snapshot()

        def work(progress: Progress) -> tuple[Estimate, pd.DataFrame | None]:
            progress(0.2, "Predicting")
            result = estimate(before, **options())
            progress(0.6, "Finding the intervals")
            intervals = result.intervals() if result.has_uncertainty else None
            progress(0.9, "Drawing")
            return result, intervals

        self.job.start(work, lambda outcome: self._show(source, before, *outcome))

    @action
    def advise(self) -> None:
        if (result := self._estimate) is None:
            raise MorphdiamError("there is no prediction yet; press Predict first")

        def work(progress: Progress) -> tuple[list[int], str]:
            progress(0.3, "Sampling plausible cells")
            outcome = result.measure_next(), result.advice()
            progress(1, "Drawing")
            return outcome

        def show(outcome: tuple[list[int], str]) -> str:
            self._remove_marks()
            if outcome[0]:
                self._marks = self.viewer.add_points(**layers.marks_on(result.cell, outcome[0]))
                self._on_showing_changed()
            return outcome[1]

        self.job.start(work, show)

    def _show(
        self, source: Layer, before: Morphology, result: Estimate, intervals: pd.DataFrame | None
    ) -> str:
        after = result.cell
        self._remove_marks()
        if self._compared and self._compared[0] == source:
            self._place(self._compared[1], visible=False)
        name = f"{before.name.removesuffix('_predicted')}_predicted"
        nodes = scene.add_cell(self.viewer, dataclasses.replace(after, name=name))
        if intervals is not None:  # so that hovering over a node shows its interval
            bounds = intervals.set_index("id")[["low", "high"]].set_axis(layers.INTERVALS, axis=1)
            nodes.features = nodes.features.join(bounds, on="id")
        self._compared, self._estimate = (source, nodes), result
        # The viewer's selection moved to the result; another try should start from the source.
        if source in self.cell_choice.choices:
            self.cell_choice.value = source
        self.showing.visible = True
        self._on_showing_changed()
        self.profile.plot(
            lambda figure: plots.draw_profiles(figure.add_subplot(), before, after, intervals)
        )
        changed = after.diameters[after.origins == Origin.PREDICTED]
        sizes = f", from {changed.min():.2f} to {changed.max():.2f} µm" if len(changed) else ""
        done = f"Predicted {counted(len(changed), 'diameter')}{sizes}. The original is unchanged."
        return f"{done} {result.about_type()}".strip()

    def _remove_marks(self) -> None:
        if self._marks is not None and self._marks in self.viewer.layers:
            self.viewer.layers.remove(self._marks)
        self._marks = None

    def _on_showing_changed(self) -> None:
        if self._compared is None:
            return
        before, after = self._compared
        shift = np.zeros(3) + before.metadata.get(frames.VIEW_SHIFT, 0)
        if self.showing.value == "side by side":
            shift[-1] += 1.1 * np.ptp(after.data[:, -1])
        self._place(before, visible=self.showing.value != "after")
        self._place(after, visible=self.showing.value != "before")
        scene.shift_view(self.viewer, after, shift)
        if self._marks is not None:
            self._marks.translate = after.translate

    def _place(self, nodes: Layer, **properties: object) -> None:
        for layer in scene.layer_pair(self.viewer, nodes):
            for name, value in properties.items():
                setattr(layer, name, value)
