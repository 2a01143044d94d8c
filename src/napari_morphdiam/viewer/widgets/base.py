"""What every widget has: a choice of cell, a job panel, and a scrolling column of controls."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from magicgui.widgets import ComboBox, Container, PushButton
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import editing, layers, scene, sources
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.widgets.jobs import JobPanel

Widget = TypeVar("Widget", bound="DockWidget")
_NO_CELL = "open an SWC file, or File > Open Sample > Pyramidal cell (synthetic)"


def action(method: Callable[[Widget], None]) -> Callable[[Widget], None]:
    """Show a slot's refusal in the widget instead of raising it."""

    @functools.wraps(method)
    def guarded(self: Widget) -> None:
        try:
            method(self)
        except MorphdiamError as refusal:
            self.job.say(f"Error: {refusal}")

    return guarded


class DockWidget(Container[Any]):
    def __init__(self, viewer: scene.Viewer) -> None:
        super().__init__(labels=False)
        self.viewer = viewer
        self.job = JobPanel()

    def arrange(self, parts: Sequence[Any], *, stretch: Any = None) -> None:
        """Lay out magicgui and Qt widgets in a column that scrolls on a small screen."""
        self._parts = parts
        column = QWidget()
        layout = QVBoxLayout(column)
        for part in parts:
            layout.addWidget(getattr(part, "native", part), int(part is stretch))
        if stretch is None:
            layout.addStretch()
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setMinimumWidth(370)
        area.setWidget(column)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(area)

    def button(self, text: str, tooltip: str, slot: Callable[[], None]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.changed.connect(slot)
        self.job.controls.append(button)
        return button


class CellWidget(DockWidget):
    def __init__(self, viewer: scene.Viewer) -> None:
        super().__init__(viewer)
        scene.watch(viewer)
        self.cell_choice = ComboBox(label="Cell", choices=self._cell_layers)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._on_layers_changed)
        viewer.layers.selection.events.active.connect(self._follow_active_layer)
        self._follow_active_layer()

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

    def _cell_layers(self, _: Any = None) -> list[tuple[str, Layer]]:
        present = list(self.viewer.layers)
        ours = [layer for layer in present if layers.is_nodes(layer)]
        others = [layer for layer in present if sources.is_source(layer, present)]
        return [(layer.name, layer) for layer in ours + others]

    def _on_layers_changed(self) -> None:
        self.cell_choice.reset_choices()

    def _follow_active_layer(self) -> None:
        active = self.viewer.layers.selection.active
        cell = None if active is None else active.metadata.get(layers.CELL)
        for layer in self.cell_choice.choices:
            if layer is not None and (
                layer == active or (cell and layer.metadata.get(layers.CELL) is cell)
            ):
                self.cell_choice.value = layer
