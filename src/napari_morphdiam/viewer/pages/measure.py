"""Measure a cell's diameters in its image, and let the model fill in the rest."""

import weakref

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QLabel

from napari_morphdiam.figures.colours import ORIGIN_KEY
from napari_morphdiam.imaging.measurement import Measurement
from napari_morphdiam.imaging.measuring import measure
from napari_morphdiam.imaging.shaft.tube_fit import STAINS
from napari_morphdiam.io.portable_swc import with_swc_columns
from napari_morphdiam.io.tables.csv_writer import write_csv
from napari_morphdiam.messages import MorphdiamError, Progress
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers
from napari_morphdiam.viewer.controls.layout import Fold, Form, text_field, value_in
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import MEASURED, Version
from napari_morphdiam.viewer.pages.prediction_form import cell_type_choice
from napari_morphdiam.viewer.pages.ruler import RulerPage
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench

_QUESTIONS: dict[str | None, str] = {
    "stain": "How is the cell labelled? The image does not show it. Choose the Stain, and measure "
    "again.",
    "blur": "How wide is the objective's point-spread function? The image does not show it. Type "
    "it as the Blur, and measure again.",
    "diameters": "The image does not settle the scale. Tick Drags set the diameter, drag across "
    "a few thick dendrites, and measure again.",
}


class MeasurePage(RulerPage):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.cell_type = cell_type_choice()
        self.blur = text_field(
            "Blur, FWHM (µm)",
            "detect",
            "Type the full width at half maximum of the point-spread function in xy, in µm. "
            "If empty, it is estimated.",
        )
        self.saturation = text_field(
            "Saturated at",
            "detect",
            "Type the grey value at which the detector saturates. "
            "If empty, it is found from the image.",
        )
        self.stain = ComboBox(
            label="Stain",
            choices=[("detect", None), *((name, name) for name in STAINS)],
            tooltip=(
                "Choose how the cell is labelled: by a dye fill, a membrane label, or an opaque "
                "stain such as Golgi."
            ),
        )
        self._found: tuple[weakref.ref[layers.Layer], float, str] | None = None
        self.fill = CheckBox(
            text="Predict what cannot be measured",
            value=True,
            tooltip=(
                "Predict the diameters that cannot be measured in the image. "
                "If unticked, those nodes keep their current diameters."
            ),
        )
        self.remember({"fill": self.fill})
        self.measure_button = self.button(
            "Measure",
            "Measure the diameters in the image. The original cell stays in the Cell box.",
            self.measure,
        )
        self.save_button = self.button(
            "Save table…",
            "Save each node's diameter, status and confidence, as the command does.",
            self.save_table,
        )
        self.microscope = Fold("Microscope", self.blur, self.saturation)
        self.table = FrameView()
        key = " &nbsp; ".join(
            f'<span style="color: {colour}">●</span>&nbsp;{name}'
            for name, colour in ORIGIN_KEY.values()
        )
        self.arrange(
            [
                Form(self.cell_type, self.stain, self.fill, self.dragging),
                self.microscope,
                self.section,
                QLabel(key, wordWrap=True),
                self.table,
            ],
            [self.measure_button, self.save_button],
            stretch=self.table,
        )
        self.refresh()

    @action
    def measure(self) -> None:
        volume, (source, cell) = self.bench.image.volume(), self.chosen()
        blur, saturation = value_in(self.blur, float), value_in(self.saturation, float)
        cell_type, stain, fill = self.cell_type.value, self.stain.value, self.fill.value
        image = self.session.image

        def work(progress: Progress) -> tuple[Measurement, Morphology]:
            found = measure(
                cell, volume, blur=blur, saturation=saturation, stain=stain, progress=progress
            )
            return found, found.filled(cell_type=cell_type) if fill else found.cell

        def show(outcome: tuple[Measurement, Morphology]) -> str:
            self.check_unchanged(source, cell, chosen=False)
            self._found = weakref.ref(image), outcome[0].blur, outcome[0].stain
            return self._show(source, *outcome)

        self.job.start(work, show)

    @action
    def save_table(self) -> str | None:
        version, cell = self.chosen()
        if version.suffix != MEASURED or version.notes is None:
            raise MorphdiamError("the chosen cell was not measured here; press Measure first")
        name = f"{version.name.removesuffix(MEASURED)}.measured.csv"
        if (path := self.ask_where("Save the table", name, "CSV (*.csv)")) is None:
            return None
        nodes = version.notes.reset_index()
        write_csv(with_swc_columns(nodes[nodes["id"].isin(cell.ids)], cell), path)
        return f"Saved {path}"

    def enter(self) -> None:
        self.bench.image.try_volume()
        self.refresh()

    def clear(self) -> None:
        self.table.show_frame(pd.DataFrame())
        super().clear()

    def optics(self) -> tuple[float | None, str | None]:
        blur, stain = value_in(self.blur, float), self.stain.value
        if self._found and self._found[0]() is self.session.image:
            return self._found[1] if blur is None else blur, stain or self._found[2]
        return blur, stain

    def on_set(self, node: int, said: str) -> str:
        return (
            f"{super().on_set(node, said)} Press Measure to calibrate the other diameters with it."
        )

    def _show(self, source: Version, found: Measurement, cell: Morphology) -> str:
        result = self.session.add_result(source, cell, MEASURED, found.nodes.set_index("id"))
        counts = found.nodes["status"].value_counts()
        self.table.show_frame(counts.rename("nodes").reset_index())
        if found.lacking == "blur":
            self.microscope.toggle.setChecked(True)
        controls = {"stain": self.stain, "blur": self.blur, "diameters": self.dragging}
        if found.lacking:
            controls[found.lacking].native.setFocus()
        next_step = _QUESTIONS.get(found.lacking, "Click a node to see its cross-section.")
        return f"The result is {result.label} ({found.about_image()}). {next_step}"
