"""Open files, cells from NeuroMorpho.Org by id, name or archive, or a plug-in's cells."""

from pathlib import Path

from magicgui.widgets import ComboBox, LineEdit, SpinBox
from napari.errors import MultipleReaderError, NoAvailableReaderError, ReaderPluginError
from qtpy.QtWidgets import QFileDialog, QLabel

from napari_morphdiam.imaging.files import is_image
from napari_morphdiam.io import offered_cells
from napari_morphdiam.io.discovery.folders import find_files
from napari_morphdiam.io.neuromorpho import client
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.channels import read_part
from napari_morphdiam.viewer.contributions import holds_cell
from napari_morphdiam.viewer.controls.layout import Form, line, text_field
from napari_morphdiam.viewer.layers import LayerData
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page


class FetchPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.file_button = self.button(
            "Open a file…", "Open reconstructions or an image from your computer.", self.open_files
        )
        self.folder_button = self.button(
            "Open a folder…",
            "Open a folder of slices, an OME-Zarr image, or all the reconstructions in a folder.",
            self.open_folder,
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
        self.arrange([line(self.file_button, self.folder_button), *parts], [])

    @action
    def open_files(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(self, "Open", str(self.default_folder()))
        self._open(list(map(Path, names)))

    @action
    def open_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Open", str(self.default_folder())):
            self._open([Path(name)] if is_image(Path(name)) else find_files([Path(name)]))

    def _open(self, files: list[Path]) -> None:
        if missing := [file for file in files if not file.exists()]:
            raise MorphdiamError(f"{missing[0]}: there is no such file or folder; check the name")
        images = list(filter(is_image, files))
        cells = [file for file in files if file not in images and holds_cell(file)]
        for other in (file for file in files if file not in (*images, *cells)):
            try:
                self.viewer.open(other, plugin=None)
            except MultipleReaderError:
                self.viewer.open(other, plugin="napari")
            except (NoAvailableReaderError, ReaderPluginError) as failure:
                raise MorphdiamError(
                    f"{other}: this file cannot be read as a tracing or an image ({failure})"
                ) from None

        def work(progress: Progress) -> tuple[list[LayerData], list[Morphology]]:
            return [read_part(image).layer_data() for image in images], list(map(read, cells))

        def show(found: tuple[list[LayerData], list[Morphology]]) -> str:
            for data, state, _ in found[0]:
                self.viewer.add_image(data, **state)
            if found[1]:
                return self._show(found[1])
            self.viewer.reset_view()
            self.bench.turn_to("trace")
            return self.job.said or f"Opened {found[0][-1][1]['name']}."

        if images or cells:
            self.job.start(work, show)

    def _show(self, cells: list[Morphology]) -> str:
        versions = [self.session.add(cell) for cell in cells]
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
            cells = client.fetch(*names, archive=archive, most=most, progress=progress)
            progress(1, "Drawing")
            return cells

        credit = (
            "Please cite NeuroMorpho.Org and the original work; a saved file lists them in its "
            "header."
        )
        self.job.start(work, lambda cells: f"{self._show(cells)} {credit}")
