"""The cell's branches as a tree, whose selection and the canvas's follow each other."""

from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractItemModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTreeView

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.branches import branch_starts
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.trace_parts.state import TYPES, TraceState

_COLUMNS, _MOST_FOLLOWED = ("type", "µm", "order", "tips"), 50
_TOP = QModelIndex()


class _Branches(QAbstractItemModel):
    """An index's id is the first row of its branch. Qt asks only for what is in sight."""

    def __init__(self, parent: QTreeView) -> None:
        super().__init__(parent)
        self.cell: Morphology | None = None
        self._children: dict[int, list[int]] = {}

    def show(self, cell: Morphology | None) -> None:
        self.beginResetModel()
        self.cell, self._children = cell, {}
        if cell is not None:
            anatomy, self.starts = anatomy_of(cell), branch_starts(cell)
            parents, children = anatomy.parents, traversal.child_counts(anatomy.parents)
            is_first = (self.starts == np.arange(len(cell))) & ~anatomy.in_soma
            self._above = np.where((parents >= 0) & ~anatomy.stems, self.starts[parents], -1)
            for row in np.flatnonzero(is_first).tolist():
                self._children.setdefault(int(self._above[row]), []).append(row)
            self._columns = (
                anatomy.types,
                np.bincount(self.starts, anatomy.lengths, len(cell)),
                traversal.sum_from_root(parents, is_first),
                traversal.sum_over_subtree(parents, children == 0),
            )
        self.endResetModel()

    def index_of(self, row: int) -> QModelIndex:
        """Return the index of the branch that starts at this row, if one does."""
        siblings = self._children.get(int(self._above[row]), []) if row >= 0 else []
        return self.createIndex(siblings.index(row), 0, row) if row in siblings else QModelIndex()

    def _below(self, parent: QModelIndex) -> list[int]:
        return self._children.get(parent.internalId() if parent.isValid() else -1, [])

    def index(self, row: int, column: int, parent: QModelIndex = _TOP) -> QModelIndex:
        rows = self._below(parent)
        return self.createIndex(row, column, rows[row]) if 0 <= row < len(rows) else QModelIndex()

    def parent(self, index: QModelIndex = _TOP) -> QModelIndex:
        return self.index_of(int(self._above[index.internalId()]) if index.isValid() else -1)

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return len(self._below(parent)) if parent.column() <= 0 else 0

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return len(_COLUMNS)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        code, length, order, tips = (column[index.internalId()] for column in self._columns)
        texts = TYPES.get(code, f"type {code}"), f"{length:,.1f}", f"{order:.0f}", f"{tips:.0f}"
        return texts[index.column()]

    def headerData(self, section: int, orientation: Any, role: int) -> str | None:
        return _COLUMNS[section] if role == Qt.ItemDataRole.DisplayRole else None


class BranchTree(QTreeView):
    """It is filled only while it is in sight."""

    def __init__(self, state: TraceState) -> None:
        super().__init__(toolTip="Click a branch to select it. A right click offers the edits.")
        self._state, self._is_following = state, False
        self.branches = _Branches(self)
        self.setModel(self.branches)
        self.setUniformRowHeights(True)
        self.setIndentation(10)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        header = self.header()
        header.setStretchLastSection(False)
        header.setDefaultSectionSize(58)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.selectionModel().selectionChanged.connect(self._on_selected)

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def refresh(self) -> None:
        chosen, old = self._state.session.chosen, self.branches.cell
        cell = chosen.cell if isinstance(chosen, Version) and self.isVisible() else None
        if cell is not old:
            opened: Any = [] if old is None else old.ids[self._expanded(_TOP)]
            self.branches.show(cell)
            for row in [] if cell is None else np.flatnonzero(np.isin(cell.ids, opened)).tolist():
                self.expand(self.branches.index_of(row))
        self.follow()

    def _expanded(self, top: QModelIndex) -> list[int]:
        rows, waiting = [], [top]
        while waiting:
            parent = waiting.pop()
            below = (
                self.branches.index(n, 0, parent) for n in range(self.branches.rowCount(parent))
            )
            waiting += (opened := list(filter(self.isExpanded, below)))
            rows += [index.internalId() for index in opened]
        return rows

    def follow(self) -> None:
        """Select the branches of the selected nodes."""
        cell, chosen = self.branches.cell, self._state.session.chosen
        if self._is_following or not isinstance(chosen, Version) or cell is not chosen.cell:
            return
        if not self._state.session.holds(chosen):  # its layers are being removed
            return
        is_selected = np.isin(cell.ids, self._state.session.layers_of(chosen).selected_ids())
        rows = np.unique(self.branches.starts[is_selected])[:_MOST_FOLLOWED].tolist()
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        for index in filter(QModelIndex.isValid, map(self.branches.index_of, rows)):
            selection.select(index, index)
            self.scrollTo(index)  # which also unfolds the branches above it
        self._is_following = True
        try:
            self.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)
        finally:
            self._is_following = False

    def _on_selected(self) -> None:
        if self._is_following or (cell := self.branches.cell) is None:
            return
        rows = [index.internalId() for index in self.selectionModel().selectedRows()]
        self._is_following = True
        try:
            self._state.select(cell.ids[np.isin(self.branches.starts, rows)])
        finally:
            self._is_following = False
