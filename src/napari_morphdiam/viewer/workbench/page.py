"""What every page has: a scrolling column of controls, its buttons, and the chosen cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import PushButton
from qtpy.QtWidgets import QFileDialog, QFrame, QScrollArea, QVBoxLayout, QWidget

from napari_morphdiam.io.formats import format_of
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import saving, window
from napari_morphdiam.viewer.controls.layout import Fold, line
from napari_morphdiam.viewer.controls.saved_settings import SavedSettings
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.overlays import Overlays
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.workbench.access import CellAccess

if TYPE_CHECKING:
    from napari_morphdiam.viewer.workbench.bench import Workbench


class Page(QWidget, CellAccess):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.bench, self.session, self.job = bench, bench.session, bench.job
        self.viewer = bench.viewer
        self.marks = Overlays(self.session)
        self.saved_settings: SavedSettings | None = None
        self._painted: list[Version] = []

    def enter(self) -> None:
        """It has become the page that is shown."""

    def leave(self) -> None:
        """Another page is about to be shown."""

    def refresh(self) -> None:
        """Something about the open cells has changed."""

    def on_edited(self) -> None:
        """The chosen cell was edited, so results no longer hold."""
        self.clear()

    def clear(self) -> None:
        """Take away the results, and what they drew on the cells."""
        self.unpaint()
        self.marks.clear()

    def unpaint(self) -> None:
        painted, self._painted = self._painted, []
        for version in painted:
            version.owner.set_view(paint=None, shift=np.zeros(3))

    def keys(self) -> dict[str, Callable[[], None]]:
        return {}

    def wants_clicks(self) -> bool:
        """It does not, while one of napari's own tools has the mouse."""
        active = self.viewer.layers.selection.active
        return active is None or str(active.mode) == "pan_zoom"

    def wants_drags(self) -> bool:
        """Otherwise they move the view."""
        return False

    def on_drag(self, start: ViewRay, end: ViewRay, is_over: bool) -> str | None:
        """This is called for each move of the mouse, and when it is let go."""
        return None

    def on_click(self, ray: ViewRay, adding: bool) -> str | None:
        """A click on a node selects it; with Shift, as well as the others."""
        if not self.shows_a_cell() or (node := self.node_at(ray)) is None:
            return None
        self.select([*self.selected_ids(), node] if adding else [node])
        return f"Node {node} is selected."

    def on_right_click(self, ray: ViewRay) -> None:
        """A page may offer a menu."""

    def remember(self, controls: Mapping[str, Any]) -> None:
        """Set these as they were left. Nothing that holds for one cell alone belongs here.

        The names are stored, with the page's class name, so neither may change.
        """
        self.saved_settings = SavedSettings(type(self).__name__.replace("Page", "Widget"), controls)

    def arrange(self, parts: Sequence[Any], buttons: Sequence[Any], *, stretch: Any = None) -> None:
        """The parts scroll on a small screen, and the buttons stay in sight below them."""
        self._parts = parts
        column = QWidget()
        layout = QVBoxLayout(column)
        layout.setContentsMargins(0, 0, 2, 0)
        for part in parts:
            layout.addWidget(getattr(part, "native", part), int(part is stretch))
        if stretch is None:
            layout.addStretch()
        if self.saved_settings is not None:
            self.reset_button = self.button(
                "Reset the settings",
                "Return the settings on this page to their defaults. "
                "Otherwise they are remembered.",
                self.reset_settings,
            )
            self.reset_button.native.setStyleSheet("text-align: right; background: transparent")
            layout.addWidget(self.reset_button.native)
            for fold in column.findChildren(Fold):  # so that no setting acts unseen
                if any(
                    fold.isAncestorOf(control.native) for control in self.saved_settings.changed()
                ):
                    fold.toggle.setChecked(True)
        self._area = QScrollArea(widgetResizable=True)
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setWidget(column)
        whole = QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.addWidget(self._area, 1)
        if buttons:
            whole.addWidget(line(*buttons))

    def scroll_to(self, part: QWidget, *below: QWidget) -> None:
        """Scroll to the part once it has been laid out, unless it is in sight with the parts
        `below` it.
        """

        def now() -> None:
            if window.is_alive(self):
                top = part.mapTo(self._area.widget(), part.rect().topLeft()).y()
                if top + sum(shown.height() for shown in (part, *below)) > self._area.height():
                    self._area.verticalScrollBar().setValue(top)

        window.later(50, now)

    def reset_settings(self) -> None:
        if self.saved_settings is not None:
            with self.job.starting_nothing():  # or a job would see only the first change
                self.saved_settings.reset()
        self.clear()
        self.job.say("The settings were reset to their defaults.")

    def button(self, text: str, tooltip: str, slot: Callable[[], None]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.changed.connect(slot)
        self.job.add_control(button)
        return button

    def default_folder(self) -> Path:
        chosen = self.session.chosen
        return saving.default_folder(chosen if isinstance(chosen, Version) else None)

    def ask_where(self, title: str, name: str, kinds: str) -> Path | None:
        """Ask where to save a result. It gets the suffix of `name` if it is given none."""
        default = self.default_folder() / saving.file_name(name)
        path, _ = QFileDialog.getSaveFileName(self, title, str(default), kinds)
        if format_of(path):
            raise MorphdiamError(
                f"{path}: this file ending is for reconstructions; use {Path(name).suffix} instead"
            )
        return Path(path if Path(path).suffix else path + Path(name).suffix) if path else None

    def paint(self, version: Version, cell: Morphology, colours: Floats) -> None:
        if version not in self._painted:
            self._painted.append(version)
        version.paint(cell, colours)
