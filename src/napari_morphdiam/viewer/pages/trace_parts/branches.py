"""A list of the cell's branches, in which to select them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, Morphology
from napari_morphdiam.viewer.controls.layout import Fold
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import Version

if TYPE_CHECKING:
    from napari_morphdiam.viewer.pages.trace import TracePage

TYPES = {BASAL: "basal", APICAL: "apical", AXON: "axon"}


class BranchList(Fold):
    """It is filled only while it is open."""

    def __init__(self, page: TracePage) -> None:
        super().__init__("Branches")
        self._page = page
        self._listed: tuple[Morphology, Ints] | None = None
        self.table = FrameView()
        self.table.setToolTip("Select branches here, and then press Set type or Delete subtree.")
        self.add(self.table)
        self.table.selectionModel().selectionChanged.connect(self._on_selected)
        self.toggle.toggled.connect(self.refresh)

    def refresh(self) -> None:
        chosen = self._page.stage.chosen
        cell = chosen.cell if isinstance(chosen, Version) and self.toggle.isChecked() else None
        if cell is not (self._listed and self._listed[0]):
            self._listed = None
            table, firsts = (pd.DataFrame(), None) if cell is None else _branches(cell)
            self.table.show_frame(table)
            self._listed = None if cell is None or firsts is None else (cell, firsts)

    def _on_selected(self) -> None:
        if self._listed is not None:
            cell, firsts = self._listed
            places = [index.row() for index in self.table.selectionModel().selectedRows()]
            self._page.select(cell.ids[np.isin(firsts, self.table.frame_model.frame.index[places])])


def _branches(cell: Morphology) -> tuple[pd.DataFrame, Ints]:
    """By the row of each one's first node; and that row for every node."""
    anatomy = anatomy_of(cell)
    parents, children = anatomy.parents, traversal.child_counts(anatomy.parents)
    is_first = (parents >= 0) & ((children[parents] > 1) | (parents[parents] < 0) | anatomy.stems)
    is_first &= ~anatomy.in_soma
    firsts, rows = traversal.roots_of(traversal.cut(parents, is_first)), np.flatnonzero(is_first)
    columns = {
        "from node": cell.ids[rows],
        "type": [TYPES.get(code, str(code)) for code in anatomy.types[rows].tolist()],
        "order": traversal.sum_from_root(parents, is_first)[rows].astype(int),
        "µm": np.bincount(firsts, anatomy.lengths, len(cell))[rows].round(1),
        "tips": traversal.sum_over_subtree(parents, children == 0)[rows].astype(int),
    }
    return pd.DataFrame(columns, index=rows), firsts
