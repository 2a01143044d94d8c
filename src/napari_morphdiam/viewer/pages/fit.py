"""Fit the paper's equations to a folder of measured cells, and save them with a report."""

from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit, FloatSpinBox, SpinBox
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

from napari_morphdiam.io.discovery.folders import find_files
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.paper.fitting import Fit, fit
from napari_morphdiam.viewer.controls.layout import Form, path_in
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page


class FitPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.folder = FileEdit(
            label="Measured cells",
            mode=FileDialogMode.EXISTING_DIRECTORY,
            tooltip="Choose a folder of reconstructions that have measured diameters.",
        )
        self.test_fraction = FloatSpinBox(
            label="Test fraction",
            value=0.5,
            max=0.9,
            step=0.1,
            tooltip=(
                "Set the fraction of the cells that is left out of the fit and used to test it."
            ),
        )
        self.seed = SpinBox(
            label="Seed",
            tooltip=(
                "Set the random seed that picks the test cells. The same seed picks the same cells."
            ),
        )
        self.fit_button = self.button(
            "Fit…", "Fit the equations, and save them as a model file with a report.", self.fit
        )
        self.report_button = self.button(
            "Open the report",
            "Open the report of the latest fit in your web browser.",
            self.open_report,
        )
        self.table = FrameView()
        self._report: Path | None = None
        self.remember({"test_fraction": self.test_fraction, "seed": self.seed})
        self.arrange(
            [Form(self.folder, self.test_fraction, self.seed), self.table],
            [self.fit_button, self.report_button],
            stretch=self.table,
        )

    @action
    def fit(self) -> None:
        if (folder := path_in(self.folder)) is None:
            raise MorphdiamError("choose a folder of cells with measured diameters")
        chosen, _ = QFileDialog.getSaveFileName(
            self, "Save the model", f"{folder.name}_equations.json", "JSON (*.json)"
        )
        if not chosen:
            return
        model = Path(chosen if chosen.endswith(".json") else f"{chosen}.json")
        report = model.with_suffix(".html")
        test_fraction, seed = self.test_fraction.value, self.seed.value

        def work(progress: Progress) -> Fit:
            cells = []
            for file in find_files([folder]):
                progress(0, f"Reading {file.name}")
                cells.append(read(file))
            result = fit(cells, test_fraction=test_fraction, seed=seed, progress=progress)
            progress(0.8, "Writing the report")
            result.save(model, report=report)
            return result

        def show(result: Fit) -> str:
            self._report = report
            self.table.show_frame(result.table())
            return (
                f"Fitted on {counted(len(result.cells), 'cell')}. To use {model}, choose the "
                "model 'from a file' under Predict."
            )

        self.job.start(work, show)

    @action
    def open_report(self) -> None:
        if self._report is None:
            raise MorphdiamError("there is no report yet; press Fit first")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report.absolute())))
