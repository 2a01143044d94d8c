"""Score a tracing against a gold standard, and go through its errors on the cell."""

from typing import Any

import napari.viewer
import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QFileDialog, QLabel, QListWidget

from napari_morphdiam.colours import BLUE, GREEN, ORANGE, PINK
from napari_morphdiam.messages import MorphdiamError, Progress, format_number
from napari_morphdiam.scoring.comparison import score
from napari_morphdiam.scoring.diadem.thresholds import PRESETS, WEIGHTINGS
from napari_morphdiam.scoring.result import LABELS, Score
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers, scene
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.layout import Fold, Form, row, text_field, value_in
from napari_morphdiam.viewer.widgets.table import FrameView

_NO_PRESET = "none (µm)"
_UNITS = "in the tracings' units"
_NUMBERS = {
    "xy": ("Near in x and y", f"How far apart two nodes may pair, {_UNITS}"),
    "z": ("Near in z", "The same in depth, after the z scale"),
    "z_scale": ("z scale", "What z is multiplied by, to be in the units of x and y"),
    "xy_path_error": ("Path error in x and y", "By what fraction two paths may differ"),
    "z_path_error": ("Path error in z", "By what fraction two paths may differ in depth"),
    "spur_length": ("Spur length", f"Shorter end branches are left out; {_UNITS}"),
    "terminal": ("Terminal threshold", f"How far a tip may overshoot, {_UNITS}"),
    "tolerance": ("Cable tolerance", f"How far off the cable still counts, {_UNITS}"),
}
# A colour, a napari symbol and its likeness in the key, and a relative size. Shape tells them
# apart without colour.
_MARKS = {
    "matched": (GREEN, "disc", "●", 0.45),
    "continuation": (BLUE, "diamond", "◆", 1.0),
    "distant": (BLUE, "square", "■", 0.8),
    "missed": (ORANGE, "x", "✖", 1.3),
    "excess": (PINK, "triangle_up", "▲", 1.3),
}
# Of the test and of the gold standard, by theme.
_GREYS = {"dark": (0.85, 0.42), "light": (0.3, 0.72)}


class ScoreWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.cell_choice.label = "Test"
        self.gold_choice = self.other_cell_choice("Gold", "The tracing that is taken for true")
        self.preset = ComboBox(
            label="Preset",
            choices=[_NO_PRESET, *PRESETS],
            tooltip="The thresholds of one of the DIADEM challenge's data sets",
        )
        self.numbers = {
            name: text_field(label, "default", tip) for name, (label, tip) in _NUMBERS.items()
        }
        self.weighting = ComboBox(
            label="Weighting", choices=WEIGHTINGS, tooltip="How much each node counts"
        )
        self.all_trees = CheckBox(
            text="Pair and score all trees", tooltip="For tracings of several trees"
        )
        self.reroot = CheckBox(
            text="Root the test like the gold standard",
            tooltip="If the two start at different places",
        )
        names = "preset", "weighting", "all_trees", "reroot"
        self.remember({name: getattr(self, name) for name in names} | self.numbers)
        self.score_button = self.button("Score", "Compare the two tracings", self.score)
        self.save_button = self.button("Save…", "Save the scores as CSV or JSON", self.save)
        self.table = FrameView()
        self.errors = QListWidget()
        self.errors.setMinimumHeight(120)
        self.errors.currentRowChanged.connect(self._on_error_chosen)
        self.result: Score | None = None
        self._marks: Layer | None = None
        self._error_rows: list[int] = []
        key = " &nbsp; ".join(
            f'<span style="color: {colour}">{sign}</span>&nbsp;{status}'
            for status, (colour, _, sign, _) in _MARKS.items()
        )
        options = (*self.numbers.values(), self.weighting, self.all_trees, self.reroot)
        self.arrange(
            [
                Form(self.cell_choice, self.gold_choice, self.preset),
                Fold("Thresholds", *options),
                row(self.score_button, self.save_button),
                self.job,
                self.table,
                QLabel(key, wordWrap=True),
                self.errors,
            ],
            stretch=self.table,
        )

    @action
    def score(self) -> None:
        test_layer, gold_layer = self.chosen_layer(), self.own_layer(self.gold_choice)
        if test_layer == gold_layer:
            raise MorphdiamError("the test and the gold standard are one layer; choose two")
        test, gold = layers.cell_in(test_layer), layers.cell_in(gold_layer)
        options: dict[str, Any] = {
            name: number
            for name, edit in self.numbers.items()
            if (number := value_in(edit, float)) is not None
        }
        options |= {
            "preset": None if self.preset.value == _NO_PRESET else self.preset.value,
            "weighting": self.weighting.value,
            "all_trees": self.all_trees.value,
            "reroot": self.reroot.value,
        }

        def work(progress: Progress) -> Score:
            progress(0.2, "Scoring")
            result = score(test, gold, **options)
            progress(0.9, "Drawing")
            return result

        def show(result: Score) -> str:
            self.result = result
            values = [format_number(value) for value in result.measures.values()]
            self.table.show_frame(pd.DataFrame({"measure": list(LABELS.values()), "value": values}))
            # Grey, so that colour means only what the key says.
            shades = _GREYS.get(self.viewer.theme, _GREYS["dark"])
            for layer, cell, shade in zip(
                (test_layer, gold_layer), (test, gold), shades, strict=True
            ):
                grey = (shade, shade, shade, 1)
                if layer in self.viewer.layers and len(layer.data) == len(cell):
                    tube = layers.tube_of(layer, self.viewer.layers)
                    layers.paint(layer, tube, cell, np.tile(grey, (len(cell), 1)))
            self._mark(result.nodes, test, gold)
            if test_layer in self.cell_choice.choices:
                self.cell_choice.value = test_layer
            return f"DIADEM {format_number(result.diadem)}, with {result.thresholds}."

        self.job.start(work, show)

    @action
    def save(self) -> None:
        if self.result is None:
            raise MorphdiamError("there are no scores yet; press Score first")
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save the scores", f"{self.result.test}_score.csv", "(*.csv *.json)"
        )
        if path:
            self.result.save(path)
            self.job.say(f"Saved {path}")

    def _mark(self, nodes: pd.DataFrame, test: Morphology, gold: Morphology) -> None:
        self.errors.clear()
        if self._marks is not None and self._marks in self.viewer.layers:
            self.viewer.layers.remove(self._marks)
        self._marks = None
        if nodes.empty:
            return
        is_excess = (nodes["status"] == "excess").to_numpy()
        ids = nodes["test_id"].where(is_excess, nodes["gold_id"]).to_numpy(np.int64)
        xyz = np.empty((len(nodes), 3))
        for cell, here in ((test, is_excess), (gold, ~is_excess)):
            xyz[here] = cell.xyz[cell.rows_of(ids[here])]
        colours, symbols, _, sizes = zip(*(_MARKS[s] for s in nodes["status"]), strict=True)
        self._marks = self.viewer.add_points(
            **layers.marks_at(xyz, "DIADEM nodes"),
            features={"status": nodes["status"], "id": ids, "weight": nodes["counted"]},
            size=np.array(sizes) * layers.mark_size(gold) / 2,
            symbol=list(symbols),
            face_color=list(colours),
            border_color=list(colours),
            border_width=0,
        )
        errors = nodes[nodes["status"].isin(("missed", "excess")) & (nodes["counted"] > 0)]
        self._error_rows = errors.sort_values(
            "counted", ascending=False, kind="stable"
        ).index.tolist()
        for index in self._error_rows:
            kind = "Excess: test" if is_excess[index] else "Missed: gold"
            self.errors.addItem(f"{kind} node {ids[index]}, weight {nodes['counted'][index]:.3g}")

    def _on_error_chosen(self, index: int) -> None:
        if (
            index >= 0
            and self._marks is not None
            and self._error_rows[index] < len(self._marks.data)
        ):
            scene.look_at(self.viewer, self._marks, self._error_rows[index])
