"""Open cells from NeuroMorpho.Org by id, name or archive, or from a plugged-in source."""

import napari.viewer
from magicgui.widgets import ComboBox, LineEdit, SpinBox

from napari_morphdiam import plugins
from napari_morphdiam.io import catalogue, neuromorpho
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import scene
from napari_morphdiam.viewer.widgets.base import DockWidget, action
from napari_morphdiam.viewer.widgets.layout import Form, text_field


class FetchWidget(DockWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.cells = text_field("Ids or names", "such as NMO_35137", "Separated by commas")
        self.archive = LineEdit(label="Archive", tooltip="Usually the lab head's surname")
        self.most = SpinBox(
            label="At most", value=10, min=1, max=200, tooltip="How many of the archive to open"
        )
        self.fetch_button = self.button("Fetch", "Download the cells and open them", self.fetch)
        with self.job.saying_warnings():
            offers = catalogue.on_offer().items()
        self._offers = {name: offer for name, offer in offers if offer.plugin != plugins.BUILT_IN}
        self.plugged = ComboBox(
            label="From a plug-in",
            choices=list(self._offers),
            tooltip="The cells that other packages offer",
        )
        self.open_button = self.button("Open", "Open the plug-in's cell", self.open_plugged)
        self.remember({"most": self.most})
        self.arrange(
            [
                Form(self.cells, self.archive, self.most),
                self.fetch_button,
                *([Form(self.plugged), self.open_button] if self._offers else []),
                self.job,
            ]
        )

    @action
    def open_plugged(self) -> None:
        name = self.plugged.value

        def work(progress: Progress) -> Morphology:
            return catalogue.loaded(name, self._offers[name])

        def show(cell: Morphology) -> str:
            scene.add_cell(self.viewer, cell)
            self.viewer.reset_view()
            return f"Opened {cell.name}."

        self.job.start(work, show)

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
