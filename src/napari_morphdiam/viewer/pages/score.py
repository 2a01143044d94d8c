"""Score a tracing against a gold standard, and go through its errors on the cell."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QFileDialog, QLabel, QListWidget

from napari_morphdiam.figures.colours import BLUE, GREEN, ORANGE, PINK
from napari_morphdiam.imaging import overlap
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import MorphdiamError, Progress, format_number, warn
from napari_morphdiam.scoring.comparison import score
from napari_morphdiam.scoring.diadem.thresholds import PRESETS, WEIGHTINGS, about_preset
from napari_morphdiam.scoring.frames import FITTED, FrameCorrection, correction_for
from napari_morphdiam.scoring.result import LABELS, Score
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import doubt_about_units, is_surely_not_in_pixels, unit_size
from napari_morphdiam.viewer import camera, overlays
from napari_morphdiam.viewer.controls.layout import Fold, Form, text_field, value_in
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.other_cell import OtherCell
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

_NO_PRESET = "none (µm)"
_UNITS = "in the tracings' units"
_NUMBERS = {
    "xy": (
        "xy threshold",
        f"Type the greatest distance in xy at which two nodes can match, {_UNITS}.",
    ),
    "z": (
        "z threshold",
        "Type the greatest distance in z at which two nodes can match, after z has been "
        "multiplied by the z scale.",
    ),
    "z_scale": ("z scale", "Type the factor that converts z to the units of x and y."),
    "xy_path_error": (
        "Path error in x and y",
        "Type how much two paths may differ in xy, as a fraction of the gold path's length.",
    ),
    "z_path_error": (
        "Path error in z",
        "Type how much two paths may differ in z, as a fraction of the gold path's length.",
    ),
    "spur_length": (
        "Spur length",
        f"Terminal branches shorter than this are not scored. Type the length {_UNITS}.",
    ),
    "terminal": (
        "Terminal threshold",
        "Type the distance within which a branch that overshoots a gold tip still matches it, "
        f"{_UNITS}.",
    ),
    "tolerance": (
        "Cable tolerance",
        f"Type how far a neurite may lie from the other tracing and still match, {_UNITS}.",
    ),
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
# Over an image, which is grey itself.
_OVER_IMAGE = (0.75, 0.95, 1.0, 1), (0.7, 0.55, 0.35, 1)


class ScorePage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.gold_choice = OtherCell(
            self.session,
            "Gold",
            "Choose the gold standard, which is the tracing that is taken to be correct.",
        )
        self.preset = ComboBox(
            label="Preset",
            choices=[_NO_PRESET, *PRESETS],
            tooltip=(
                "Use the thresholds of a DIADEM challenge data set. "
                "A tracing in µm is converted to its image's voxels for that."
            ),
        )
        self.numbers = {
            name: text_field(label, "default", tip) for name, (label, tip) in _NUMBERS.items()
        }
        self.voxel_size = text_field(
            "Image's voxel size (µm)",
            "that of the open image",
            "Type the voxel size along x, y and z, for a gold standard in voxels or for a preset.",
        )
        self.weighting = ComboBox(
            label="Weighting",
            choices=WEIGHTINGS,
            tooltip=(
                "Choose how much each branch point counts in the DIADEM score. "
                "With “degree”, it counts once for each tip distal to it."
            ),
        )
        self.all_trees = CheckBox(
            text="Pair and score all trees",
            tooltip=(
                "Pair up and score all the trees in the two tracings. "
                "Otherwise DIADEM scores only the first tree of each."
            ),
        )
        self.reroot = CheckBox(
            text="Root the test like the gold standard",
            tooltip="Re-root the test tracing so that it starts where the gold standard starts.",
        )
        names = "preset", "weighting", "all_trees", "reroot"
        self.remember({name: getattr(self, name) for name in names} | self.numbers)
        self.score_button = self.button(
            "Score", "Compare the chosen cell with the gold standard.", self.score
        )
        self.save_button = self.button("Save…", "Save the scores as a CSV or JSON file.", self.save)
        self.gold_button = self.button(
            "Open gold…", "Open a file as the gold standard.", self.open_gold
        )
        self.align_button = self.button(
            "Align and score",
            "Convert the gold standard to the units and frame of the cell, and score again. Undo "
            "reverses the conversion.",
            self.align,
        )
        self.align_button.hide()
        self._correction: tuple[Version, Morphology, FrameCorrection] | None = None
        self.table = FrameView()
        self.table.setMinimumHeight(150)
        self.errors = QListWidget()
        self.errors.setMinimumHeight(90)
        self.errors.currentRowChanged.connect(self._on_error_chosen)
        self.result: Score | None = None
        self._error_rows: list[int] = []
        key = " &nbsp; ".join(
            f'<span style="color: {colour}">{sign}</span>&nbsp;{status}'
            for status, (colour, _, sign, _) in _MARKS.items()
        )
        options = (
            self.voxel_size,
            *self.numbers.values(),
            self.weighting,
            self.all_trees,
            self.reroot,
        )
        self.arrange(
            [
                Form(self.gold_choice, self.preset),
                Fold("Thresholds", *options),
                self.table,
                QLabel(key, wordWrap=True),
                self.errors,
            ],
            [self.align_button, self.score_button, self.gold_button, self.save_button],
            stretch=self.table,
        )

    def refresh(self) -> None:
        self.gold_choice.refresh()

    def on_edited(self) -> None:
        """The errors stay, so that they can be mended one by one. The scores hold no longer."""
        self.result = self._correction = None
        self.align_button.hide()
        self.table.show_frame(pd.DataFrame())

    def clear(self) -> None:
        self.on_edited()
        self.errors.clear()
        super().clear()

    @action
    def open_gold(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "The gold standard", str(self.default_folder()))

        def show(cell: Morphology) -> str:
            gold = self.session.add_aside(cell)
            self.gold_choice.pick(gold)
            return f"{gold.label} is the gold standard."

        if path:
            self.job.start(lambda _: read(path), show)

    @action
    def score(self) -> None:
        (tested, test), standard = self.chosen(), self.gold_choice.version()
        gold, voxel_size = standard.cell, self.voxel_size.value.strip() or None
        volume, linked = self.bench.image.known_volume(), test
        if volume is not None and overlap.lies_in(test, volume):
            link = ImageLink(Path(), tuple(volume.voxel), tuple(volume.origin))
            linked = test.with_provenance(image=link)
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
            "image_voxel_size": voxel_size,
        }

        def work(progress: Progress) -> tuple[Score, FrameCorrection | None]:
            progress(0.2, "Scoring")
            correction = correction_for(linked, gold, unit_size(None, voxel_size))
            is_said = correction or voxel_size or any(map(is_surely_not_in_pixels, (test, gold)))
            if options["preset"] and not is_said and not doubt_about_units(gold):
                warn("preset_in_pixels", "{preset}", preset=about_preset(options["preset"]))
            result = score(linked, gold, **options)
            progress(0.9, "Drawing")
            return result, correction

        def show(outcome: tuple[Score, FrameCorrection | None]) -> str:
            result, correction = outcome
            self.check_unchanged(tested, test)
            self.check_unchanged(standard, gold, chosen=False)
            self.result, self._correction = (
                result,
                (standard, gold, correction) if correction else None,
            )
            self.align_button.visible = correction is not None
            values = [format_number(value) for value in result.measures.values()]
            self.table.show_frame(pd.DataFrame({"measure": list(LABELS.values()), "value": values}))
            # Grey, so that colour means only what the key says.
            shades = _GREYS.get(self.viewer.theme, _GREYS["dark"])
            greys = [(shade, shade, shade, 1) for shade in shades]
            colours = greys if self.session.image is None else _OVER_IMAGE
            for version, colour in zip((tested, standard), colours, strict=True):
                self.paint(version, version.cell, np.tile(colour, (len(version.cell), 1)))
            if correction is not None:
                self.errors.clear()
                self.marks.clear()
                return f"These scores mean nothing yet, since {correction}. Press Align and score."
            self._mark(result.nodes, test, gold)
            return (
                f"DIADEM {format_number(result.diadem)} for {tested.label} against "
                f"{standard.label}, with {result.thresholds}."
            )

        self.job.start(work, show)

    @action
    def align(self) -> None:
        if self._correction is None:
            raise MorphdiamError("no difference of frames was found; press Score first")
        (standard, gold, correction), (tested, test) = self._correction, self.chosen()
        self.check_unchanged(standard, gold, chosen=False)
        if correction.is_in_voxels[0]:
            tested.convert(correction.frame.inverse().applied(test))
        else:
            standard.convert(correction.frame.applied(gold))
        self.viewer.reset_view()
        self.score()
        if correction.frame.is_fitted:
            warn("aligned", FITTED, about=gold.name, correction=str(correction))

    @action
    def save(self) -> None:
        if self.result is None:
            raise MorphdiamError("there are no scores yet; press Score first")
        name = f"{self.result.test}_score.csv"
        if path := self.ask_where("Save the scores", name, "(*.csv *.json)"):
            self.result.save(path)
            self.job.say(f"Saved {path}")

    def _mark(self, nodes: pd.DataFrame, test: Morphology, gold: Morphology) -> None:
        self.errors.clear()
        self.marks.clear()
        if nodes.empty:
            return
        is_excess = (nodes["status"] == "excess").to_numpy()
        ids = nodes["test_id"].where(is_excess, nodes["gold_id"]).to_numpy(np.int64)
        xyz = np.empty((len(nodes), 3))
        for cell, here in ((test, is_excess), (gold, ~is_excess)):
            xyz[here] = cell.xyz[cell.rows_of(ids[here])]
        colours, symbols, _, sizes = zip(*(_MARKS[s] for s in nodes["status"]), strict=True)
        style = {
            "features": {"status": nodes["status"], "id": ids, "weight": nodes["counted"]},
            "size": np.array(sizes) * overlays.mark_size(gold) / 2,
            "symbol": list(symbols),
            "face_color": list(colours),
            "border_color": list(colours),
            "border_width": 0,
        }
        self.marks.draw("points", overlays.marks_at(xyz, "DIADEM nodes") | style)
        errors = nodes[nodes["status"].isin(("missed", "excess")) & (nodes["counted"] > 0)]
        self._error_rows = errors.sort_values(
            "counted", ascending=False, kind="stable"
        ).index.tolist()
        for index in self._error_rows:
            kind = "Excess: test" if is_excess[index] else "Missed: gold"
            self.errors.addItem(f"{kind} node {ids[index]}, weight {nodes['counted'][index]:.3g}")

    def _on_error_chosen(self, index: int) -> None:
        layer = self.marks.layer
        if index >= 0 and layer is not None and self._error_rows[index] < len(layer.data):
            camera.look_at(self.viewer, layer, self._error_rows[index])
