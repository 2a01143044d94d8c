"""Open files, cells from NeuroMorpho.Org by id, name or archive, or a plug-in's cells."""

from pathlib import Path

from magicgui.widgets import ComboBox, LineEdit, SpinBox
from napari.errors import MultipleReaderError, NoAvailableReaderError, ReaderPluginError
from qtpy.QtWidgets import QFileDialog, QLabel

from napari_morphdiam.io import neuromorpho, offered_cells
from napari_morphdiam.io.formats import read
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.contributions import holds_cell
from napari_morphdiam.viewer.controls.layout import Form, text_field
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page, action


class FetchPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.file_button = self.button(
            "Open a file…", "Open reconstructions or an image from your computer.", self.open_files
        )
        self.cells = text_field(
            "Ids or names",
            "such as NMO_35137",
            "Type the NeuroMorpho.Org ids or names of the cells, separated by commas.",
        )
        self.archive = LineEdit(
            label="Archive",
            tooltip=(
                "Type the name of a NeuroMorpho.Org archive, which is usually the surname of the "
                "lab's head."
            ),
        )
        self.most = SpinBox(
            label="At most",
            value=10,
            min=1,
            max=200,
            tooltip="Set the largest number of cells to download from the archive.",
        )
        self.fetch_button = self.button(
            "Fetch", "Download the cells from NeuroMorpho.Org and open them.", self.fetch
        )
        self._offers = offered_cells.cells_on_offer({})
        self.remember({"most": self.most})
        parts = [
            QLabel("<b>From NeuroMorpho.Org</b>"),
            Form(self.cells, self.archive, self.most),
            self.fetch_button,
        ]
        if self._offers:
            self.plugged = ComboBox(
                label="From a plug-in",
                choices=list(self._offers),
                tooltip="Choose one of the cells that installed plug-ins provide.",
            )
            self.open_button = self.button(
                "Open", "Open the chosen cell from its plug-in.", self.open_plugged
            )
            parts += [Form(self.plugged), self.open_button]
        self.arrange([self.file_button, *parts], [])

    @action
    def open_files(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(self, "Open", str(self.usual_folder()))
        files = list(map(Path, names))
        for image in (file for file in files if not holds_cell(file)):
            try:
                self.viewer.open(image, plugin=None)
            except MultipleReaderError:
                self.viewer.open(image, plugin="napari")
            except (NoAvailableReaderError, ReaderPluginError) as failure:
                raise MorphdiamError(
                    f"{image}: this file cannot be read as a tracing or an image ({failure})"
                ) from None
        if cells := list(filter(holds_cell, files)):
            self.job.start(lambda _: list(map(read, cells)), self._show)

    def _show(self, cells: list[Morphology]) -> str:
        versions = [self.stage.add(cell) for cell in cells]
        self.viewer.reset_view()
        return f"Opened {versions[0].label if len(cells) == 1 else counted(len(cells), 'cell')}."

    @action
    def open_plugged(self) -> None:
        name = self.plugged.value
        self.job.start(lambda _: [offered_cells.loaded(name, self._offers[name])], self._show)

    @action
    def fetch(self) -> None:
        names = self.cells.value.replace(",", " ").split()
        archive, most = self.archive.value.strip() or None, self.most.value
        if not names and not archive:
            raise MorphdiamError("nothing to fetch; type an id, a name or an archive")

        def work(progress: Progress) -> list[Morphology]:
            cells = neuromorpho.fetch(*names, archive=archive, most=most, progress=progress)
            progress(1, "Drawing")
            return cells

        credit = (
            "Please cite NeuroMorpho.Org and the original work; a saved file lists them in its "
            "header."
        )
        self.job.start(work, lambda cells: f"{self._show(cells)} {credit}")
