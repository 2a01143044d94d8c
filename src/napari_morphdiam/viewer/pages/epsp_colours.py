"""Colouring a cell by the EPSP of a synapse at each of its nodes."""

import numpy as np
import pandas as pd
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_morphdiam.figures.experiments import BY_DISTANCE
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.simulation.description.measures import label_of
from napari_morphdiam.simulation.description.placement import in_region
from napari_morphdiam.simulation.description.series import Distance
from napari_morphdiam.simulation.description.settings import Settings
from napari_morphdiam.simulation.model import cut_model
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.controls.colour_key import ColourKey
from napari_morphdiam.viewer.controls.layout import Form
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.workbench.page import Page

# Beyond so many nodes, each takes the value of the next site towards the soma.
_MOST_SITES = 20_000


def at_every_node(cell: Morphology, settings: Settings) -> pd.DataFrame | None:
    """Return the table against distance with a row for each of the cell's, if that protocol is
    chosen.
    """
    from napari_morphdiam.experiments.tables import distance_table

    protocol = next((p for p in settings.protocols if isinstance(p, Distance)), None)
    if protocol is None:
        return None
    with collect_warnings():  # the run has given them
        table = distance_table(cut_model(cell, settings), protocol, _MOST_SITES).set_index("id")
    is_site = np.isin(cell.ids, table.index)
    is_own = is_site | ~in_region(cell, protocol.region)
    nearest = traversal.roots_of(traversal.cut(anatomy_of(cell).parents, is_own))
    return table.loc[:, "peak_mv":].reindex(cell.ids[nearest])


class EpspColours(QWidget):
    def __init__(self, page: Page) -> None:
        super().__init__()
        self._page = page
        self._held: tuple[Version, Morphology, pd.DataFrame] | None = None
        self.column = ComboBox(label="Colour by", tooltip="Choose what the cell is coloured by.")
        self.column.changed.connect(lambda: self.paint(self.isVisibleTo(page)))
        self.key = ColourKey(page.viewer)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(Form(self.column))
        layout.addWidget(self.key)
        self.hide()

    def hold(self, version: Version, cell: Morphology, table: pd.DataFrame | None) -> None:
        self._held = None
        if table is not None:
            names = [*(name for name in BY_DISTANCE if name in table), *map(str, table)]
            self.column.choices = [
                (BY_DISTANCE.get(n) or label_of(n), n) for n in dict.fromkeys(names)
            ]
            self._held = version, cell, table

    def forget(self) -> None:
        self._held = None
        self.paint(False)

    def paint(self, is_wanted: bool) -> None:
        self.setVisible(is_wanted and self._held is not None)
        if not is_wanted or self._held is None:
            self._page.unpaint()
            return
        version, cell, table = self._held
        values = table[self.column.value].to_numpy()
        colours = self.key.show_scale(values, self.column.current_choice, may_be_log=True)
        self._page.paint(version, cell, colours)
