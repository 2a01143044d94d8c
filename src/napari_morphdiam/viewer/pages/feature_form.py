"""The controls that say which morphometrics to list, colour by and plot."""

from typing import Any

from magicgui.widgets import ComboBox, FloatSpinBox

from napari_morphdiam.features.measures import measures_per
from napari_morphdiam.features.morphometrics import DEFAULT_KINDS
from napari_morphdiam.features.neurites import KINDS
from napari_morphdiam.features.nodes import DESCRIPTIONS
from napari_morphdiam.features.registry import LEVELS
from napari_morphdiam.figures.charts import Chart
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.controls.layout import Form

CATEGORIES = {"type": "Neurite type", "class": "Node class", "origin": "Origin of the diameter"}
#: The features of Reed & Blackwell, which `node_features` has.
PAPERS = {key: f"{key}: {text}" for key, text in DESCRIPTIONS.items() if key != "diameter"}
_SHOWN = {
    "table": None,
    "dendrogram": "dendrogram",
    "Sholl profile": "sholl",
    "histogram": "histogram",
    "scatter plot": "scatter",
}


class FeatureForm:
    def __init__(self) -> None:
        named = [(kind.replace("all", "all together"), (kind,)) for kind in KINDS]
        self.neurites = ComboBox(
            label="Neurites",
            choices=[("dendrite and axon", DEFAULT_KINDS), *named],
            tooltip="Choose which neurites to measure.",
        )
        self.per = ComboBox(
            label="One row per",
            choices=LEVELS,
            tooltip=(
                "Choose what each row of the table describes. "
                "The colours and plots follow this choice."
            ),
        )
        self.colour_by = ComboBox(
            label="Colour by",
            choices=lambda _: self._colourings(),
            tooltip="Choose the property by which the cell is coloured.",
        )
        self.shown = ComboBox(
            label="Show",
            choices=list(_SHOWN.items()),
            tooltip=(
                "Choose a plot, or just the table. Selecting in either selects nodes on the cell."
            ),
        )
        self.x = ComboBox(
            label="Measure",
            choices=lambda _: self._measures(),
            tooltip="Choose the measure to plot on the x axis.",
        )
        self.y = ComboBox(
            label="Against",
            choices=lambda _: self._measures(),
            tooltip="Choose the measure to plot on the y axis.",
        )
        self.by = ComboBox(
            label="Distance",
            choices=["radius", "path"],
            tooltip=(
                "Measure the distance from the soma in a straight line (radius) or along the "
                "neurites (path)."
            ),
        )
        self.step = FloatSpinBox(
            label="Step (µm)",
            min=0.5,
            max=5000,
            value=10,
            step=5,
            tooltip="Set the distance between successive Sholl shells, in µm.",
        )
        self.step.native.setKeyboardTracking(False)
        self.controls: list[Any] = [self.neurites, self.per, self.colour_by, self.shown]
        self.controls += [self.x, self.y, self.by, self.step]
        self.form = Form(*self.controls)
        self.per.changed.connect(self._on_level_changed)
        self.shown.changed.connect(self._on_shown_changed)
        self._on_level_changed()
        self._on_shown_changed()

    def chart(self, cell: Morphology) -> Chart | None:
        if self.shown.value is None:
            return None
        level = "neurite" if self.per.value == "cell" else self.per.value
        given = self.x.value, self.y.value, self.by.value, self.step.value
        return Chart(cell, self.shown.value, self.neurites.value, level, *given)

    def _measures(self) -> list[tuple[str, str]]:
        return [(measure.label, name) for name, measure in measures_per(self.per.value).items()]

    def _colourings(self) -> list[tuple[str, str]]:
        is_node = self.per.value == "node"
        plain = CATEGORIES if is_node else {"type": CATEGORIES["type"]}
        measures = [] if self.per.value == "cell" else self._measures()
        others = [(text, key) for key, text in PAPERS.items()] if is_node else []
        return [*((text, key) for key, text in plain.items()), *measures, *others]

    def _on_level_changed(self) -> None:
        for choice in (self.colour_by, self.x, self.y):
            with choice.changed.blocked():
                choice.reset_choices()
        if self.y.value == self.x.value:
            with self.y.changed.blocked():
                self.y.value = "path_um" if "path_um" in self.y.choices else "length_um"

    def _on_shown_changed(self) -> None:
        kind = self.shown.value
        self.form.show_row(self.x, kind in ("histogram", "scatter"))
        self.form.show_row(self.y, kind == "scatter")
        for control in (self.by, self.step):
            self.form.show_row(control, kind == "sholl")
