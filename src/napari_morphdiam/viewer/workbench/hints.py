"""The line that hints at the next step, with a button that takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFrame, QHBoxLayout, QPushButton

from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import frames, images
from napari_morphdiam.viewer.controls.layout import plain_label
from napari_morphdiam.viewer.model import guidance
from napari_morphdiam.viewer.model.guidance import Hint
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.model.recovery import keeper

if TYPE_CHECKING:
    from napari_morphdiam.viewer.workbench.bench import Workbench

# The page of each action, and its method there.
_ACTIONS = {
    "open": ("fetch", "open_files"),
    "calibrate": ("trace", "ask_voxel_size"),
    "trace": ("trace", "trace_whole_cell"),
    "lay": ("trace", "lay_on_image"),
    "check": ("check", "check"),
    "repair": ("check", "make_whole"),
    "measure": ("measure", "measure"),
    "predict": ("predict", "fill_in"),
    "model": ("simulate", "export_and_simulate"),
}
_MOST_AT_ONCE, _PAUSE_MS = 5000, 450


class HintBar(QFrame):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(objectName="hint")
        self._bench = bench
        self.hint = guidance.OPEN
        self.exported: WeakKeyDictionary[Version, Morphology] = WeakKeyDictionary()
        self.setStyleSheet(
            "#hint {background: rgba(86,180,233,40); border-radius: 3px}"
            "QLabel {background: transparent}"
        )
        self.text = plain_label()
        self.button = QPushButton(toolTip="Take the step that this hint suggests.")
        self.button.clicked.connect(self._on_clicked)
        self.setMinimumHeight(46)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 4, 6, 4)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.button)
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self.refresh)

    @property
    def native(self) -> QPushButton:
        """What a job disables."""
        return self.button

    @property
    def page(self) -> str | None:
        return _ACTIONS[self.hint.action][0] if self.hint.action in _ACTIONS else None

    def refresh_soon(self) -> None:
        """A large cell's hint waits until its edits pause."""
        chosen = self._bench.session.chosen
        if isinstance(chosen, Version) and len(chosen.history.cell) > _MOST_AT_ONCE:
            self._pause.start()
        else:
            self.refresh()

    def refresh(self) -> None:
        self._pause.stop()
        self.hint = self._next()
        self.text.setText(self.hint.text)
        self.button.setText(self.hint.button)
        self.button.setVisible(self.hint.action is not None)

    def _next(self) -> Hint:
        session, volume = self._bench.session, self._bench.image.known_volume()
        chosen, has_image = session.chosen, session.image is not None
        if chosen is not None and not isinstance(chosen, Version):
            return guidance.CONVERT
        if chosen is not None and chosen.is_unsaved and (failure := keeper().failure):
            return Hint(failure, guidance.SAVE.button, "save")
        if has_image and volume is None and images.has_known_size(session.image):
            return guidance.USE_SIZE
        if has_image and volume is None and not frames.is_calibrated(session.image):
            return guidance.CALIBRATE
        if chosen is None or (has_image and not session.layers_of(chosen).nodes.visible):
            return guidance.TRACE if has_image else guidance.OPEN
        if self.exported.get(chosen) is chosen.cell:
            is_on_disk = chosen.origin is not None and not chosen.is_unsaved
            return guidance.DONE if is_on_disk else guidance.SAVE
        return guidance.hint_for(chosen.cell, volume)

    def _on_clicked(self) -> None:
        shown = self.hint
        self.refresh()
        if self.hint != shown:  # it was still that of the cell before its last edit
            return
        if shown.action == "save":
            self._bench.save()
        elif shown.action is not None:
            key, method = _ACTIONS[shown.action]
            getattr(self._bench.turn_to(key), method)()
