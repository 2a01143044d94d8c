"""Compare groups of cells, from folders, from a table of labels or from the open cells."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from magicgui.widgets import ComboBox, FloatSpinBox
from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QHeaderView, QTableWidget, QTableWidgetItem

from napari_morphdiam.features.neurites import KINDS
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.population.groups import TABLES, GroupComparison, check_groups, compare_groups
from napari_morphdiam.population.labels import labelled_files
from napari_morphdiam.viewer.controls.layout import Form, line, plain_label
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import OpenCell
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

_CELL, _GROUP, _ANIMAL = range(3)


class GroupsPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.folder_button = self.button(
            "Folder…",
            "Add a folder of cells as a group with its name, or a folder of such folders.",
            self.add_folder,
        )
        self.labels_button = self.button(
            "Labels…",
            "Add the cells of a CSV table with the columns file, label and animal.",
            self.add_labels,
        )
        self.open_button = self.button("Open cells", "Add the cells that are open.", self.add_open)
        self.remove_button = self.button(
            "Remove",
            "Take the selected cells off the list, or all if none is selected.",
            self.remove,
        )
        self.listed = QTableWidget(0, 3)
        self.listed.setHorizontalHeaderLabels(["Cell", "Group", "Animal"])
        self.listed.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.listed.verticalHeader().hide()
        self.listed.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.listed.setWordWrap(False)
        self.listed.setMinimumHeight(150)
        self.listed.setToolTip(
            "Type each cell's group and animal. What you type goes into all the selected rows."
        )
        self.listed.itemChanged.connect(self._on_typed)
        self._sources: list[Path | OpenCell] = []
        self.neurites = ComboBox(
            label="Neurites",
            choices=[
                *((kind, (kind,)) for kind in KINDS),
                ("basal and apical", ("basal", "apical")),
            ],
            tooltip="Choose which neurites to compare.",
        )
        self.step = FloatSpinBox(
            label="Sholl step (µm)",
            min=0.5,
            max=5000,
            value=10,
            step=5,
            tooltip="Set the distance between successive Sholl shells, in µm.",
        )
        self.compare_button = self.button(
            "Compare…",
            "Compare the groups, and save a report with its tables and plots.",
            self.compare,
        )
        self.report_button = self.button(
            "Open the report", "Open the latest report in your web browser.", self.open_report
        )
        self.table = FrameView()
        self.table.hide()
        self._report: Path | None = None
        self.remember({"neurites": self.neurites, "step": self.step})
        self.arrange(
            [
                plain_label("Add the cells, and name the animal that each came from."),
                line(self.folder_button, self.labels_button, self.open_button, self.remove_button),
                self.listed,
                Form(self.neurites, self.step),
                self.table,
            ],
            [self.compare_button, self.report_button],
            stretch=self.listed,
        )

    @action
    def add_folder(self) -> str | None:
        folder = QFileDialog.getExistingDirectory(self, "Add a folder", str(self._near()))
        found = labelled_files([Path(folder)]) if folder else []
        return self._add([(entry.file, entry.label, "") for entry in found])

    @action
    def add_labels(self) -> str | None:
        kinds = "Tables (*.csv *.tsv *.txt)"
        table, _ = QFileDialog.getOpenFileName(self, "Add a table", str(self._near()), kinds)
        found = labelled_files([], table=Path(table), by_animal=True) if table else []
        return self._add([(entry.file, entry.label, entry.group or "") for entry in found])

    @action
    def add_open(self) -> str | None:
        """A cell's group starts as the name of its folder."""
        self.chosen()
        files = [cell.versions[0].origin for cell in self.session.cells]
        groups = [file.parent.name if file else "" for file in files]
        return self._add([(*pair, "") for pair in zip(self.session.cells, groups, strict=True)])

    def _add(self, rows: Sequence[tuple[Path | OpenCell, str, str]]) -> str | None:
        known = set(map(_identity, self._sources))
        self.listed.blockSignals(True)
        for source, group, animal in rows:
            if _identity(source) not in known:
                self._sources.append(source)
                self.listed.insertRow(row := self.listed.rowCount())
                name = source.name if isinstance(source, Path) else source.shown.label
                for column, text in enumerate((name, group, animal)):
                    self.listed.setItem(row, column, QTableWidgetItem(text))
                item = self.listed.item(row, _CELL)
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        self.listed.blockSignals(False)
        groups = counted(len(set(self._column(_GROUP)) - {""}), "group")
        return f"The list has {counted(len(self._sources), 'cell')} in {groups}." if rows else None

    @action
    def remove(self) -> None:
        rows = {index.row() for index in self.listed.selectedIndexes()}
        for row in sorted(rows or range(len(self._sources)), reverse=True):
            self.listed.removeRow(row)
            del self._sources[row]

    def _on_typed(self, item: QTableWidgetItem) -> None:
        self.listed.blockSignals(True)
        for row in (
            {index.row() for index in self.listed.selectedIndexes()} if item.isSelected() else ()
        ):
            self.listed.item(row, item.column()).setText(item.text())
        self.listed.blockSignals(False)
        self.listed.viewport().update()

    def _column(self, column: int) -> list[str]:
        return [self.listed.item(row, column).text().strip() for row in range(len(self._sources))]

    def _near(self) -> Path:
        files = [source for source in self._sources if isinstance(source, Path)]
        return files[-1].parent.parent if files else self.default_folder()

    @action
    def compare(self) -> None:
        groups, animals = self._column(_GROUP), self._column(_ANIMAL)
        for what, values in (("group", groups), ("animal", animals * any(animals))):
            if "" in values:
                name = self._column(_CELL)[values.index("")]
                raise MorphdiamError(f"{name} has no {what}; type one, or remove the cell")
        check_groups(groups)
        names = (f"comparison_{n}".removesuffix("_1") for n in itertools.count(1))
        default = next(path for name in names if not (path := self._near() / name).exists())
        chosen, _ = QFileDialog.getSaveFileName(self, "Name a folder for the report", str(default))
        if not chosen:
            return
        folder = Path(chosen)
        if not (folder / "groups.html").exists():
            for file in filter(Path.exists, (folder / f"{name}.csv" for name in TABLES)):
                raise MorphdiamError(f"{file}: a result would replace it; name another folder")
        cells = [one if isinstance(one, Path) else one.shown.cell for one in self._sources]
        options = {"neurites": self.neurites.value, "step": self.step.value}

        def work(progress: Progress) -> tuple[GroupComparison, Path]:
            named = animals if any(animals) else None
            found = compare_groups(cells, groups, animals=named, progress=progress, **options)
            progress(0.9, "Writing the report")
            return found, found.save(folder)

        self.job.start(work, lambda done: self._show(*done))

    def _show(self, found: GroupComparison, report: Path) -> str:
        self._report, tests = report, found.tests
        self.table.show_frame(
            tests.filter(["measure", "p_adjusted", "difference", "low", "high", "note"])
        )
        self.table.show()
        self.scroll_to(self.table)
        return (
            f"Of {counted(int(tests['p'].count()), 'test')}, {(tests['p_adjusted'] < 0.05).sum()} "
            f"had a corrected p under 0.05. Saved {report}"
        )

    @action
    def open_report(self) -> None:
        if self._report is None:
            raise MorphdiamError("there is no report yet; press Compare first")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report.absolute())))


def _identity(source: Path | OpenCell) -> Path | OpenCell:
    """A cell that is both open and in a folder must count once."""
    file = source if isinstance(source, Path) else source.versions[0].origin
    return file.resolve() if file else source
