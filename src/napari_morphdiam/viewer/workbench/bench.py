"""The workbench: one choice of cell and image, the steps' pages, the messages and the hint."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QEvent, QSize, QTimer, Signal
from qtpy.QtWidgets import (
    QDockWidget,
    QGridLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.viewer import images, window
from napari_morphdiam.viewer.binding import binding_of
from napari_morphdiam.viewer.controls.chooser import Chooser
from napari_morphdiam.viewer.layers import is_marks
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.model.recovery import keeper
from napari_morphdiam.viewer.notifications import error_text
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.session import Choice, Viewer, label_of, session_of
from napari_morphdiam.viewer.workbench.hints import HintBar
from napari_morphdiam.viewer.workbench.image_form import ImageForm
from napari_morphdiam.viewer.workbench.jobs import JobPanel
from napari_morphdiam.viewer.workbench.keys import Keys
from napari_morphdiam.viewer.workbench.page import Page
from napari_morphdiam.viewer.workbench.recovery_bar import RecoveryBar
from napari_morphdiam.viewer.workbench.steps import STEPS, StepBar, step_of

UNSAVED_MARK = "● "
_LEFT, _RIGHT = 1, 2  # vispy's mouse buttons
_WIDTH, _DRAG_PIXELS, _WATCH_MS = 400, 4, 2000
_IMAGE_STEPS = ("trace", "measure")
_NO_CELL = "open an SWC file, or choose File > Open Sample > Morphdiam > Pyramidal cell (synthetic)"


class Workbench(QWidget):
    """A window has one. It outlives its dock, and ends with the window, in the window's thread."""

    turned = Signal()
    undocked = Signal()

    def __init__(self, viewer: Viewer, page_class: Callable[[str], type[Page]]) -> None:
        super().__init__(window.main_window(viewer))
        self._page_class = page_class
        self.session = session_of(viewer)
        self.viewer = self.session.viewer
        self.pages: dict[str, Page] = {}
        self.key = ""
        self._last_of_step: dict[str, str] = {}
        self._seen: tuple[Choice, object] = None, None
        self._open_cells = 0
        self._image_seen: Any = None
        self._failure: str | None = None

        self.job = JobPanel()
        self.keys = Keys(self.viewer)
        self.offers = RecoveryBar(self.session, self.attempt)
        self.image = ImageForm(self.session, self.attempt)
        self.steps, self.stack, self.hints = StepBar(), QStackedWidget(), HintBar(self)
        self.job.add_control(self.hints)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        layout.setSpacing(5)
        for part in (self.offers, self._header(), self.steps, self.image, self.stack):
            layout.addWidget(part, int(part is self.stack))
        layout.addWidget(self.job)
        layout.addWidget(self.hints)
        self.setMinimumWidth(_WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self.steps.asked.connect(self._on_tab)
        self.job.ended.connect(self.hints.refresh)
        self.session.changed.connect(self._on_changed)
        self.session.told.connect(self._on_told)
        self.session.on_press(self._on_press)
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self._watch_recovery)
        self._watch.start()
        self.offers.refresh()
        self._on_changed()
        self.hints.refresh()

    def _header(self) -> QWidget:
        self.cell_choice = Chooser(
            "Cell",
            "Choose the cell that every step works on. A dot marks a cell with unsaved edits.",
        )
        self.image_choice = Chooser("Image", "Choose the image in which to trace and measure.")
        self._image_label = QLabel("Image")
        self.save_button = QPushButton("Save", toolTip="Save the cell as it is shown (Ctrl-S).")
        self.save_as_button = QPushButton("as…", toolTip="Save the cell under another file name.")
        self.cell_choice.activated.connect(self._on_cell_picked)
        self.image_choice.activated.connect(self._on_image_picked)
        self.save_button.clicked.connect(self.save)
        self.save_as_button.clicked.connect(self.save_as)
        header = QWidget()
        grid = QGridLayout(header)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(1, 1)
        first = QLabel("Cell"), self.cell_choice, self.save_button, self.save_as_button
        for column, part in enumerate(first):
            grid.addWidget(part, 0, column)
        grid.addWidget(self._image_label, 1, 0)
        grid.addWidget(self.image_choice, 1, 1, 1, 3)
        return header

    @property
    def native(self) -> "Workbench":
        """The widget itself, as on the magicgui widgets that the menu's names once gave."""
        return self

    @property
    def dock(self) -> Any:
        return self.parent() if isinstance(self.parent(), QDockWidget) else None

    @property
    def page(self) -> Page:
        return self.pages[self.key]

    def page_named(self, key: str) -> Page:
        if key not in self.pages:  # built late, since some take a second to import
            with self.job.saying_warnings():
                self.pages[key] = self._page_class(key)(self)
            self.stack.addWidget(self.pages[key])
        return self.pages[key]

    def turn_to(self, key: str) -> Page:
        if key != self.key:
            if self.key:
                self.page.leave()
            if not self.job.busy:
                self.job.say("")
            self.page_named(key)
            self.key = self._last_of_step[step_of(key)] = key
            self.stack.setCurrentWidget(self.page)
            self.steps.mark(key)
            self._show_image_controls()
            self._bind_keys()
            self.turned.emit()
            self.page.enter()
        return self.page

    def attempt(self, command: Callable[[], str | None]) -> None:
        """Say what it returns, with its warnings, or else its refusal."""
        try:
            with self.job.saying_warnings():
                if (text := command()) is not None:
                    self.job.say(text)
        except MorphdiamError as refusal:
            self.job.say(error_text(refusal))

    def chosen(self) -> Version:
        if self.session.chosen is None:
            raise refused("no_cell", f"there is no cell; {_NO_CELL}")
        return self.session.own(self.session.chosen)

    def save(self) -> None:
        self.attempt(lambda: self.session.save(self.chosen(), ask=False))

    def save_as(self) -> None:
        self.attempt(lambda: self.session.save(self.chosen(), ask=True))

    def undo(self) -> None:
        self._step(Version.undo, "Undone.")

    def redo(self) -> None:
        self._step(Version.redo, "Redone.")

    def _step(self, step: Callable[[Version], None], said: str) -> None:
        def take() -> str:
            step(self.chosen())
            return said

        self.attempt(take)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 700)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange and self.key:
            self._bind_keys()
            if self.parent() is None:
                self.undocked.emit()
        return bool(super().event(event))

    def _bind_keys(self) -> None:
        always = {"Control-Z": self._on_undo_key, "Control-Shift-Z": self._on_redo_key}
        self.keys.bind(always | self.page.keys() if self.dock else {})

    def _on_undo_key(self) -> None:
        if not self._is_about_another_layer():
            self.undo()

    def _on_redo_key(self) -> None:
        if not self._is_about_another_layer():
            self.redo()

    def _is_about_another_layer(self) -> bool:
        """With the user's own layer selected, a key is not meant for the tracing."""
        layer = self.viewer.layers.selection.active
        if layer is None or isinstance(layer, Image) or binding_of(layer) or is_marks(layer):
            return False
        self.job.say(f"{layer.name} is selected, so the cell is left as it is.")
        return True

    def _on_tab(self, name: str) -> None:
        default = "predict" if name == "Diameters" and self.session.image is None else None
        first = default or next(iter(STEPS.get(name, [name])))
        self.turn_to(self._last_of_step.get(name, first))

    def _on_cell_picked(self) -> None:
        self.session.choose(self.cell_choice.value)

    def _on_image_picked(self) -> None:
        self.session.choose_image(self.image_choice.value)

    def _on_changed(self) -> None:
        session, chosen = self.session, self.session.chosen
        self.cell_choice.offer([(_listed(choice), choice) for choice in session.choices()], chosen)
        self.image_choice.offer([(image.name, image) for image in session.images()], session.image)
        self.save_button.setText("Save " + UNSAVED_MARK.strip() * _is_unsaved(chosen))
        self._show_image_controls()
        state = chosen.cell if isinstance(chosen, Version) else None
        (was_chosen, was), self._seen = self._seen, (chosen, state)
        if chosen is not was_chosen and not self.job.busy:
            self.job.say("")
        for page in list(self.pages.values()):
            if chosen is not was_chosen:
                page.clear()
            elif state is not was:
                page.on_edited()
            page.refresh()
        if session.image is not self._image_seen:
            self._image_seen = session.image
            window.later(0, self._on_new_image)
        if len(session.cells) < self._open_cells:
            self.offers.refresh()
        self._open_cells = len(session.cells)
        self.hints.refresh_soon()

    def _on_new_image(self) -> None:
        """If its size is known, put it in µm at once, so that the cells lie on it."""
        if window.is_alive(self) and window.main_window(self.viewer) and self.isVisible():
            image, is_needed = self.session.image, self.session.cells or self.key in _IMAGE_STEPS
            is_waiting = image is not None and self.image.known_volume() is None
            if is_needed and is_waiting and images.has_known_size(image):
                self.image.try_volume()

    def _show_image_controls(self) -> None:
        has_image = self.session.image is not None
        self._image_label.setVisible(has_image)
        self.image_choice.setVisible(has_image)
        self.image.setVisible(has_image and self.key in _IMAGE_STEPS)
        self.image.refresh()

    def _on_told(self, text: str, is_warning: bool) -> None:
        if self.isVisible():
            self.job.say(text)
        else:
            self.session.notify(text, is_warning)

    def _watch_recovery(self) -> None:
        if self._failure != (failure := keeper().failure):
            self._failure = failure
            self.hints.refresh()

    def _on_press(self, event: Any) -> Iterator[None]:
        """Give the page each click on the canvas, and each drag if it wants them."""
        if event.button not in (_LEFT, _RIGHT) or not self.isVisible():
            return
        if not self.page.wants_clicks():
            return
        is_right = event.button == _RIGHT
        page, ray, start = self.page, ViewRay.of(self.viewer, event), np.array(event.pos)
        with_shift, is_taken, is_drag = "Shift" in event.modifiers, page.wants_drags(), False
        is_taken &= not is_right

        def drag(*, is_over: bool) -> None:
            self.attempt(lambda: page.on_drag(ray, ViewRay.of(self.viewer, event), is_over))

        event.handled = is_taken  # which keeps it from the camera
        yield
        while event.type == "mouse_move":
            is_drag |= bool(np.linalg.norm(event.pos - start) > _DRAG_PIXELS)
            if is_drag and not is_taken:
                return
            event.handled = is_taken
            if is_drag:
                drag(is_over=False)
            yield
        if is_drag:
            drag(is_over=True)
        elif is_right:
            self.attempt(lambda: page.on_right_click(ray))
        else:
            self.attempt(lambda: page.on_click(ray, with_shift))


def _is_unsaved(choice: Choice) -> bool:
    return isinstance(choice, Version) and choice.is_unsaved


def _listed(choice: Choice) -> str:
    return UNSAVED_MARK * _is_unsaved(choice) + label_of(choice)
