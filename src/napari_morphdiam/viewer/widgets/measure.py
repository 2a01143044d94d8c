"""Measure a cell's diameters in its image, and let the model fill in the rest."""

import dataclasses

import napari.viewer
from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QLabel

from napari_morphdiam.imaging.measurement import Measurement
from napari_morphdiam.imaging.measuring import measure
from napari_morphdiam.messages import Progress
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers, scene
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.image_form import ImageForm
from napari_morphdiam.viewer.widgets.layout import Fold, Form, text_field, value_in
from napari_morphdiam.viewer.widgets.prediction_form import cell_type_choice
from napari_morphdiam.viewer.widgets.table import FrameView


class MeasureWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.image = ImageForm(viewer)
        self.cell_type = cell_type_choice()
        self.blur = text_field(
            "Blur, FWHM (µm)", "find it", "The point-spread function's width in x and y"
        )
        self.saturation = text_field(
            "Saturated at", "find it", "The grey value at which the detector clips"
        )
        self.fill = CheckBox(
            text="Predict what cannot be measured",
            value=True,
            tooltip="Or those nodes keep their diameters",
        )
        self.remember({"fill": self.fill})
        self.measure_button = self.button(
            "Measure",
            "Add the cell with diameters from the image; the original stays",
            self.measure,
        )
        self.table = FrameView()
        key = " &nbsp; ".join(
            f'<span style="color: {colour}">●</span>&nbsp;{name}'
            for name, colour in layers.ORIGIN_KEY.values()
        )
        self.arrange(
            [
                Form(
                    self.cell_choice,
                    self.image.choice,
                    self.image.voxel_size,
                    self.cell_type,
                    self.fill,
                ),
                self.image.more,
                Fold("Microscope", self.blur, self.saturation),
                self.measure_button,
                self.job,
                QLabel(key, wordWrap=True),
                self.table,
            ],
            stretch=self.table,
        )

    @action
    def measure(self) -> None:
        volume, source, cell = self.image.volume(), self.chosen_layer(), self.chosen_cell()
        blur, saturation = value_in(self.blur, float), value_in(self.saturation, float)
        cell_type, fill = self.cell_type.value, self.fill.value

        def work(progress: Progress) -> tuple[Measurement, Morphology]:
            found = measure(cell, volume, blur=blur, saturation=saturation, progress=progress)
            return found, found.filled(cell_type=cell_type) if fill else found.cell

        def show(outcome: tuple[Measurement, Morphology]) -> str:
            if source.metadata[layers.CELL] is not held:
                return f"{cell.name} was edited meanwhile; press Measure again."
            return self._show(source, *outcome)

        held = source.metadata[layers.CELL]
        self.job.start(work, show)

    def _show(self, source: Layer, found: Measurement, cell: Morphology) -> str:
        for layer in scene.layer_pair(self.viewer, source):
            layer.visible = False
        cell = dataclasses.replace(cell, name=f"{cell.name.removesuffix('_measured')}_measured")
        nodes = scene.add_cell(self.viewer, cell)
        verdicts = found.nodes.set_index("id")[["status", "confidence"]]
        nodes.features = nodes.features.join(verdicts, on="id")
        tube = layers.tube_of(nodes, self.viewer.layers)
        layers.paint(nodes, tube, cell, layers.colours_by_origin(cell))
        nodes.metadata[layers.BY_ORIGIN] = True
        for layer in scene.layer_pair(self.viewer, nodes):
            layer.opacity, layer.blending = 0.45, "translucent_no_depth"
        counts = found.nodes["status"].value_counts()
        self.table.show_frame(counts.rename("nodes").reset_index())
        return (
            f"Added {cell.name}. The blur is {found.blur:.2f} µm, so diameters from "
            f"{found.resolution:.2f} µm can be measured."
        )
