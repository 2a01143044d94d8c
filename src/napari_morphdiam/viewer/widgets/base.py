"""What every widget has: a choice of cell, a job panel, and a scrolling column of controls."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from magicgui.widgets import ComboBox, Container, PushButton
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QFileDialog, QFrame, QScrollArea, QVBoxLayout, QWidget

from napari_morphdiam.io.names import format_of
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import editing, frames, layers, scene, sources
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.pointing import Sight
from napari_morphdiam.viewer.widgets.jobs import JobPanel
from napari_morphdiam.viewer.widgets.layout import Fold
from napari_morphdiam.viewer.widgets.memory import Memory

Widget = TypeVar("Widget", bound="DockWidget")
_DRAG_PIXELS = 4
_NO_CELL = "open an SWC file, or File > Open Sample > Pyramidal cell (synthetic)"


def action(method: Callable[[Widget], None]) -> Callable[[Widget], None]:
    """Show a slot's refusal in the widget instead of raising it."""

    @functools.wraps(method)
    def guarded(self: Widget) -> None:
        self.attempt(lambda: method(self))

    return guarded


class DockWidget(Container[Any]):
    def __init__(self, viewer: scene.Viewer) -> None:
        super().__init__(labels=False)
        self.viewer = viewer
        self.job = JobPanel()
        self.memory: Memory | None = None

    def remember(self, controls: Mapping[str, Any]) -> None:
        """Set these as they were left. Nothing that holds for one cell alone belongs here.

        The names are stored, with the widget's class name, so neither may change.
        """
        self.memory = Memory(type(self).__name__, controls)

    def arrange(self, parts: Sequence[Any], *, stretch: Any = None) -> None:
        """Lay out magicgui and Qt widgets in a column that scrolls on a small screen."""
        self._parts = parts
        column = QWidget()
        layout = QVBoxLayout(column)
        for part in parts:
            layout.addWidget(getattr(part, "native", part), int(part is stretch))
        if stretch is None:
            layout.addStretch()
        if self.memory is not None:
            self.reset_button = self.button(
                "Reset the settings",
                "They are otherwise kept as you leave them",
                self.reset_settings,
            )
            self.reset_button.native.setStyleSheet("text-align: right; background: transparent")
            layout.addWidget(self.reset_button.native)
            for fold in column.findChildren(Fold):  # so that no setting acts unseen
                if any(fold.isAncestorOf(control.native) for control in self.memory.changed()):
                    fold.toggle.setChecked(True)
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setMinimumWidth(370)
        area.setWidget(column)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(area)

    def reset_settings(self) -> None:
        if self.memory is not None:
            with self.job.starting_nothing():  # or a job would see only the first change
                self.memory.reset()
        self.job.say("The settings are the defaults again.")

    def button(self, text: str, tooltip: str, slot: Callable[[], None]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.changed.connect(slot)
        self.job.controls.append(button)
        return button

    def attempt(self, command: Callable[[], str | None]) -> None:
        """Say what it returns, with its warnings, or else its refusal."""
        try:
            with self.job.saying_warnings():
                if (text := command()) is not None:
                    self.job.say(text)
        except MorphdiamError as refusal:
            self.job.say(f"Error: {refusal}")

    def ask_where(self, title: str, name: str, kinds: str) -> Path | None:
        """Where to save a result. It gets the suffix of `name` if it is given none."""
        path, _ = QFileDialog.getSaveFileName(self.native, title, name, kinds)
        if format_of(path):
            raise MorphdiamError(f"{path}: that is a cell's name; name a {Path(name).suffix} file")
        return Path(path if Path(path).suffix else path + Path(name).suffix) if path else None

    def is_docked(self) -> bool:
        """Closing the dock does not destroy the widget at once."""
        return self.native.parent() is not None

    def on_click(self, is_wanted: Callable[[], bool], slot: Callable[[Sight, bool], None]) -> None:
        """While `is_wanted`, give `slot` each click on the canvas, and whether Shift was held."""

        def on_press(viewer: scene.Viewer, event: Any) -> Iterator[None]:
            if event.button != 1 or not is_wanted():
                return
            sight, start = Sight.of(viewer, event), np.array(event.pos)
            with_shift = "Shift" in event.modifiers
            yield
            while event.type == "mouse_move":
                if np.linalg.norm(event.pos - start) > _DRAG_PIXELS:
                    return
                yield
            if self.is_docked():
                slot(sight, with_shift)

        callbacks = scene.unwrapped(self.viewer).mouse_drag_callbacks
        callbacks.append(on_press)
        self.native.destroyed.connect(lambda: on_press in callbacks and callbacks.remove(on_press))


class CellWidget(DockWidget):
    def __init__(self, viewer: scene.Viewer) -> None:
        super().__init__(viewer)
        scene.watch(viewer)
        self.cell_choice = ComboBox(
            label="Cell", choices=self._cell_layers, tooltip="It follows the selected layer"
        )
        self._other_choices: list[ComboBox] = []
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._on_layers_changed)
        viewer.layers.selection.events.active.connect(self._follow_active_layer)
        # The first in the list is often an original, which its prediction has hidden.
        if shown := [c for c in self.cell_choice.choices if c is not None and c.visible]:
            self.cell_choice.value = shown[0]
        self._follow_active_layer()

    def other_cell_choice(self, label: str, tooltip: str) -> ComboBox:
        choice = ComboBox(label=label, choices=self._cell_layers, tooltip=tooltip)
        self._other_choices.append(choice)
        if others := [layer for layer in choice.choices if layer != self.cell_choice.value]:
            choice.value = others[0]
        return choice

    def reset_settings(self) -> None:
        super().reset_settings()
        self.cell_choice.changed.emit(self.cell_choice.value)  # which clears the results

    def chosen_layer(self) -> Layer:
        if self.cell_choice.value is None:
            raise MorphdiamError(f"there is no cell; {_NO_CELL}")
        return self.own_layer(self.cell_choice)

    def own_layer(self, choice: ComboBox) -> Layer:
        """Any other kind of tracing first becomes a cell, which takes its place."""
        source = choice.value
        if not layers.is_nodes(source):
            with collect_warnings() as warnings:
                cell = sources.cell_of(source, self.viewer.layers)
            for text in warnings:
                show_warning(text)
            source.visible, chosen = False, self.cell_choice.value
            nodes = scene.add_cell(self.viewer, cell, name=f"{source.name} cell")
            self.cell_choice.value, choice.value = chosen, nodes
        editing.pick_up(choice.value, self.viewer.layers)  # some changes come with no event
        return choice.value

    def chosen_cell(self) -> Morphology:
        return layers.cell_in(self.chosen_layer())

    def select_nodes(self, nodes: Layer, ids: Iterable[int]) -> None:
        self.viewer.layers.selection.active = nodes  # or napari would not highlight them
        editing.select(nodes, ids)

    def unshifted(self, sight: Sight) -> Sight:
        """As if the cell had not been moved aside to be seen."""
        shift = np.broadcast_to(self.chosen_layer().metadata.get(frames.VIEW_SHIFT, 0), 3)[::-1]
        return dataclasses.replace(sight, point=sight.point - shift)

    def node_at(self, sight: Sight) -> int | None:
        depth = self.viewer.dims.range[-3].step
        return self.unshifted(sight).node_in(self.chosen_cell(), slice_depth=depth)

    def _cell_layers(self, _: Any = None) -> list[tuple[str, Layer]]:
        present = list(self.viewer.layers)
        ours = [layer for layer in present if layers.is_nodes(layer)]
        others = [layer for layer in present if sources.is_source(layer, present)]
        return [(layer.name, layer) for layer in ours + others]

    def _on_layers_changed(self) -> None:
        self.cell_choice.reset_choices()
        for choice in self._other_choices:
            choice.reset_choices()

    def _follow_active_layer(self) -> None:
        active = self.viewer.layers.selection.active
        cell = None if active is None else active.metadata.get(layers.CELL)
        for layer in self.cell_choice.choices:
            if layer is not None and (
                layer == active or (cell and layer.metadata.get(layers.CELL) is cell)
            ):
                self.cell_choice.value = layer
