"""A sortable table that stays quick with a row per node."""

from typing import Any

import pandas as pd
from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from napari_morphdiam.messages import format_number


class FrameModel(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.frame = pd.DataFrame()
        self._tooltips: dict[str, str] = {}

    def show(self, frame: pd.DataFrame, tooltips: dict[str, str]) -> None:
        self.beginResetModel()
        self.frame, self._tooltips = frame, tooltips
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.frame)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.frame.columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self.frame.iat[index.row(), index.column()]
        return format_number(value) if isinstance(value, float) else str(value)

    def headerData(self, section: int, orientation: Any, role: int) -> str | None:
        if orientation != Qt.Orientation.Horizontal or section >= self.columnCount():
            return None
        name = str(self.frame.columns[section])
        texts = {
            Qt.ItemDataRole.DisplayRole: name,
            Qt.ItemDataRole.ToolTipRole: self._tooltips.get(name),
        }
        return texts.get(role)

    def sort(self, column: int, order: Any) -> None:
        if 0 <= column < self.columnCount():
            ascending = order == Qt.SortOrder.AscendingOrder
            by = self.frame.columns[column]
            self.show(
                self.frame.sort_values(by, ascending=ascending, kind="stable"), self._tooltips
            )


class FrameView(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self.frame_model = FrameModel(self)
        self.setModel(self.frame_model)
        self.setSortingEnabled(True)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.horizontalHeader().setResizeContentsPrecision(30)
        self.setMinimumHeight(200)

    def show_frame(self, frame: pd.DataFrame, tooltips: dict[str, str] | None = None) -> None:
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.frame_model.show(frame, tooltips or {})
        self.resizeColumnsToContents()

    def fit_rows(self) -> None:
        """Make the view as tall as its rows, for a short table in a column that scrolls."""
        self.resizeRowsToContents()
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.setFixedHeight(
            min(self.verticalHeader().length() + header.sizeHint().height() + 8, 600)
        )
