"""See a cell's node features in a table, colour the cell by one, and save them as CSV."""

import napari.viewer
import numpy as np
import pandas as pd
from magicgui.widgets import ComboBox
from matplotlib.colors import to_rgba_array

from napari_morphdiam.colours import GREY, PALETTE, TYPE_COLOURS
from napari_morphdiam.features.nodes import DESCRIPTIONS, node_features
from napari_morphdiam.io.tables import write_csv
from napari_morphdiam.messages import Progress, counted
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.colour_key import ColourKey
from napari_morphdiam.viewer.widgets.layout import Form, row
from napari_morphdiam.viewer.widgets.table import FrameView

_CATEGORIES = {"type": "Neurite type", "class": "Node class", "origin": "Origin of the diameter"}
_TYPE_NAMES = {1: "soma", 2: "axon", 3: "basal", 4: "apical"}


class FeaturesWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        described = {
            key: text if key == "diameter" else f"{key}: {text}"
            for key, text in DESCRIPTIONS.items()
        }
        self.colour_by = ComboBox(
            label="Colour by",
            choices=[(text, key) for key, text in (_CATEGORIES | described).items()],
        )
        self.compute_button = self.button("Compute", "List the features of each node", self.compute)
        self.save_button = self.button("Save CSV…", "Save a row per node", self.save)
        self.job.controls.append(self.colour_by)
        self.key = ColourKey(viewer)
        self.table = FrameView()
        self.colour_by.changed.connect(self.compute)
        self.cell_choice.changed.connect(self._clear)
        self.arrange(
            [
                Form(self.cell_choice, self.colour_by),
                row(self.compute_button, self.save_button),
                self.job,
                self.key,
                self.table,
            ],
            stretch=self.table,
        )

    @action
    def compute(self) -> None:
        nodes, cell = self.chosen_layer(), self.chosen_cell()

        def work(progress: Progress) -> pd.DataFrame:
            table = node_features(cell)
            progress(1, "Colouring")
            return table

        def show(table: pd.DataFrame) -> str:
            self.table.show_frame(table, DESCRIPTIONS)
            colours = self._colours(cell, table, self.colour_by.value)
            if nodes in self.viewer.layers and len(nodes.data) == len(cell):
                layers.paint(nodes, layers.tube_of(nodes, self.viewer.layers), cell, colours)
            return f"{cell.name}: {counted(len(cell), 'node')}; lengths in µm."

        self.job.start(work, show)

    @action
    def save(self) -> None:
        cell = self.chosen_cell()
        if path := self.ask_where("Save the features", f"{cell.name}_nodes.csv", "CSV (*.csv)"):

            def work(progress: Progress) -> None:
                table = node_features(cell)
                progress(0.5, "Saving")
                write_csv(table, path)

            self.job.start(work, lambda _: f"Saved {path}")

    def _clear(self) -> None:
        self.table.show_frame(pd.DataFrame())
        self.key.plot(None)
        self.job.say("")

    def _colours(self, cell: Morphology, table: pd.DataFrame, column: str) -> Floats:
        """A colour per node. Also draws their key."""
        if column == "type":
            codes = np.unique(anatomy_of(cell).types).tolist()
            self.key.show_legend(
                {_TYPE_NAMES.get(c, "other"): TYPE_COLOURS.get(c, GREY) for c in codes}
            )
            return layers.colours_by_type(cell)
        if column in _CATEGORIES:
            labels, index = np.unique(table[column].to_numpy(str), return_inverse=True)
            self.key.show_legend(dict(zip(labels.tolist(), PALETTE, strict=False)))
            return np.asarray(to_rgba_array(PALETTE)[index])

        values = table[column].to_numpy(float)
        # The soma's values would take up the whole scale.
        counted_in = np.isfinite(values) & (table["class"] != "soma")
        if column == "PD":
            counted_in &= table["class"] != "initial"
        return self.key.show_scale(values, DESCRIPTIONS[column], among=np.asarray(counted_in))
