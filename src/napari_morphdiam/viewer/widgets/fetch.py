"""Open cells from NeuroMorpho.Org by id, name or archive."""

import napari.viewer
from magicgui.widgets import LineEdit, SpinBox

from napari_morphdiam.io import neuromorpho
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import scene
from napari_morphdiam.viewer.widgets.base import DockWidget, action
from napari_morphdiam.viewer.widgets.layout import Form


class FetchWidget(DockWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.cells = LineEdit(label="Ids or names", tooltip="Separated by commas")
        self.cells.native.setPlaceholderText("such as NMO_35137")
        self.archive = LineEdit(label="Archive", tooltip="Usually the lab head's surname")
        self.most = SpinBox(
            label="At most", value=10, min=1, max=200, tooltip="How many of the archive to open"
        )
        self.fetch_button = self.button("Fetch", "Download the cells and open them", self.fetch)
        self.arrange([Form(self.cells, self.archive, self.most), self.fetch_button, self.job])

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

        def show(cells: list[Morphology]) -> str:
            for cell in cells:
                scene.add_cell(self.viewer, cell)
            self.viewer.reset_view()
            return (
                f"Opened {counted(len(cells), 'cell')}. Credit NeuroMorpho.Org and the original "
                "work, which a saved file's header names."
            )

        self.job.start(work, show)
