"""Trace a cell in its image, whole or by clicks, and edit any cell."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, PushButton
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QTabWidget

from napari_morphdiam.imaging import overlap
from napari_morphdiam.messages import MorphdiamError, refused
from napari_morphdiam.tree import edits
from napari_morphdiam.viewer import overlays, window
from napari_morphdiam.viewer.camera import SEE_THROUGH
from napari_morphdiam.viewer.controls.background_tasks import BackgroundTasks
from napari_morphdiam.viewer.controls.layout import column, line
from napari_morphdiam.viewer.controls.side_views import SideViews, sides_at
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.trace_parts.branches import BranchTree
from napari_morphdiam.viewer.pages.trace_parts.by_hand import ByHand
from napari_morphdiam.viewer.pages.trace_parts.editing import Editor
from napari_morphdiam.viewer.pages.trace_parts.nearby import nearby_nodes
from napari_morphdiam.viewer.pages.trace_parts.state import TraceState
from napari_morphdiam.viewer.pages.trace_parts.whole_cell import WholeCell
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

# A method of the page or of its editor, its button, its key and what it does.
_COMMANDS = {
    "trace_whole_cell": (
        "Whole cell",
        "W",
        "Trace the whole cell automatically, from its soma or from the point where you started a "
        "new cell.",
    ),
    "start_new_cell": ("New cell", "N", "Start a new tracing at the point that you click next."),
    "lay_on_image": (
        "Lay on image",
        None,
        "Convert a tracing that is in voxels, or has Neurolucida's axes, to lie on the image.",
    ),
    "move_node": ("Move", "M", "Move the selected node to where you click next."),
    "delete_branch": (
        "Delete branch",
        "D",
        "Delete the selected branch from its fork, with everything distal to it. Shift-D deletes "
        "only from the selected node on.",
    ),
    "cut": ("Cut", "C", "Disconnect the selected nodes from their parents."),
    "join": ("Join", "J", "Join the selected node to the node that you click next."),
    "set_soma": (
        "Set soma",
        "O",
        "Make the selected node the soma, with its size taken from the image.",
    ),
    "set_type": (
        "Set type",
        "Y",
        "Give the chosen type to the whole of the selected neurite. Shift-Y gives it only from the "
        "selected branch's fork on.",
    ),
    "set_diameter": (
        "Set diameter",
        "R",
        "Give the selected nodes the typed diameter, and mark it as measured.",
    ),
}
_REST_MS = 90


class TracePage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.state = state = TraceState(bench, self.marks)
        self.whole_cell, self.by_hand = WholeCell(state), ByHand(state, self)
        self.editor, self.branches = Editor(state, self), BranchTree(state)
        self.tracing = CheckBox(
            text="Clicks trace (T)",
            tooltip=(
                "Preview the best path to the mouse pointer, and add it to the tracing with a "
                "click."
            ),
        )
        self.see_through = CheckBox(
            text="See through", tooltip="Show a projection of all the slices in the 2D view."
        )
        self.side_views, self._side_background_tasks = SideViews(), BackgroundTasks(self)
        self.nearby = overlays.Overlays(self.session)
        self._ray: ViewRay | None = None
        self._is_lit = False
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self._on_mouse_rested)
        self._redraw = QTimer(self, singleShot=True, interval=_REST_MS)
        self._redraw.timeout.connect(self._draw_nearby)
        self.session.on_move(self._on_mouse_moved)
        self.session.selected.connect(self._on_selected)
        for name in ("point", "ndisplay", "margin_left", "order"):
            getattr(self.viewer.dims.events, name).connect(self._on_slice_changed)

        self.buttons: dict[str, PushButton] = {}
        for name, (text, key, tooltip) in _COMMANDS.items():
            self.buttons[name] = PushButton(
                text=f"{text} ({key})" if key else text, tooltip=tooltip
            )
            self.buttons[name].changed.connect(self._command(name))
        for name, tooltip in (
            ("undo", "Undo the last edit (Ctrl-Z)."),
            ("redo", "Redo the edit that you last undid (Ctrl-Shift-Z)."),
        ):
            self.buttons[name] = PushButton(text=name.capitalize(), tooltip=tooltip)
            self.buttons[name].changed.connect(getattr(bench, name))
        for control in (self.editor.diameter, state.neurite_type, self.by_hand.way):
            control.native.installEventFilter(self)
        self.branches.installEventFilter(self)
        self.branches.customContextMenuRequested.connect(self._on_branch_menu)
        self.see_through.changed.connect(self._on_see_through_changed)
        state.dark.changed.connect(self._on_see_through_changed)
        self.tracing.changed.connect(self.enter)
        self.tracing.changed.connect(self.by_hand.stop)
        self.job.add_control(self.buttons["trace_whole_cell"])
        self._lay_out()
        self.refresh()

    def _lay_out(self) -> None:
        def row(*names: str) -> Any:
            return line(*(self.buttons[name] for name in names))

        state, self.tabs = self.state, QTabWidget()
        tracing = column(
            line(self.see_through, state.dark, state.probability_map),
            row("trace_whole_cell", "start_new_cell", "lay_on_image"),
            line(self.tracing, self.by_hand.way, stretch=self.by_hand.way),
            self.side_views,
            self.whole_cell,
            stretch=self.whole_cell,
        )
        editing = column(
            row("move_node", "cut", "join", "set_soma"),
            line(self.buttons["delete_branch"], state.neurite_type, self.buttons["set_type"]),
            line(self.editor.diameter, self.buttons["set_diameter"]),
            self.branches,
            stretch=self.branches,
        )
        self.tabs.setStyleSheet("QTabWidget::pane {border: 0} QTabBar {background: transparent}")
        self.tabs.addTab(tracing, "In the image")
        self.tabs.addTab(editing, "Edit branches")
        self.tabs.setCornerWidget(row("undo", "redo"))
        self.tabs.setCurrentIndex(int(self.session.image is None and bool(self.session.cells)))
        self.arrange([self.tabs], [], stretch=self.tabs)

    def _command(self, name: str) -> Callable[[], None]:
        command: Callable[[], None] = getattr(self.editor, name, None) or getattr(self, name)
        return command

    def keys(self) -> dict[str, Callable[[], None]]:
        letters = {key: self._command(name) for name, (_, key, _) in _COMMANDS.items() if key}
        letters |= {"Shift-D": self.editor.delete_onwards, "Shift-Y": self.editor.set_branch_type}
        return letters | {"T": self._toggle_tracing, "Escape": self._drop, "Enter": self.take_path}

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """The box that was just typed in would swallow the key that is meant to use it."""
        if event.type() != QEvent.Type.KeyPress:
            return False
        box, typed = self.editor.diameter.native, event.text().upper()
        typed = "Shift-" * bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier) + typed
        if (command := self.keys().get("R" if watched is box and typed == "\r" else typed)) is None:
            return False
        window.focus_canvas(self.viewer)  # which also takes in what was typed
        box.interpretText()
        command()
        return True

    def enter(self) -> None:
        self.bench.image.try_volume()
        self._on_slice_changed()

    def leave(self) -> None:
        self.clear()
        self.nearby.clear()

    def on_edited(self) -> None:
        self.state.on_next_click = None
        self.by_hand.forget()

    def clear(self) -> None:
        self.state.on_next_click = None
        self.by_hand.stop()
        super().clear()

    def refresh(self) -> None:
        self.whole_cell.refresh()
        self.branches.refresh()
        self._on_slice_changed()
        image = self.session.image
        self.side_views.setVisible(image is not None and image.ndim > 2)
        with self.see_through.changed.blocked():
            self.see_through.value = image is not None and SEE_THROUGH in image.metadata

    @action
    def ask_voxel_size(self) -> str:
        self.bench.image.voxel_size.native.setFocus()
        return f"Tracing in {self.bench.image.volume().name}."

    @action
    def trace_whole_cell(self) -> None:
        self.tabs.setCurrentIndex(0)
        self.whole_cell.trace()

    @action
    def take_path(self) -> str | None:
        return self.by_hand.confirm()

    @action
    def start_new_cell(self) -> str:
        self.bench.image.volume()
        self.tracing.value = True
        self.state.on_next_click = self._start_cell
        return "Click the soma, or wherever the tracing starts."

    @action
    def lay_on_image(self) -> str:
        before = self.chosen()[1]
        volume, (version, cell) = self.bench.image.volume(), self.chosen()
        if cell is not before:  # it went into µm with the image just now
            return f"{version.label} now lies on the image and is in µm."
        turned = overlap.turned_onto(cell, volume)
        # From the layer's own numbers, whatever scale it was given meanwhile.
        laid = turned or overlap.laid_on(version.history.cell, volume)
        if not turned and not overlap.fits_better(laid, cell, volume):
            raise refused(
                "in_um_already",
                "{name} seems to be in µm already, because converting it from voxels does not "
                "improve its fit to the image; to convert it anyway, use {option:voxel_size}",
                name=version.label,
            )
        self.session.autosave.images[version.owner] = self.session.image
        version.edit(laid)
        self.viewer.reset_view()
        how = "turned from Neurolucida's axes" if turned else "converted from voxels to µm"
        return f"{version.label} was {how}."

    def wants_clicks(self) -> bool:
        return self.state.on_next_click is not None or super().wants_clicks()

    def on_click(self, ray: ViewRay, adding: bool) -> str | None:
        pending, self.state.on_next_click = self.state.on_next_click, None
        if pending is not None:
            return pending(ray)
        if (said := super().on_click(ray, adding)) or adding or not self.tracing.value:
            return said and f"{said} D deletes its branch, and a right click offers more."
        if self.session.chosen is None:
            return self._start_cell(ray)
        if isinstance(self.session.chosen, Version) and not self.shows_a_cell():
            raise MorphdiamError("the chosen cell is hidden; show it, or press New cell")
        self.state.steady_volume()
        return self.by_hand.click(ray)

    def on_right_click(self, ray: ViewRay) -> None:
        if self.shows_a_cell() and (node := self.node_at(ray)) is not None:
            self.editor.light_up(node)
            self.editor.offer_menu(node)

    def _on_branch_menu(self) -> None:
        if self.shows_a_cell() and (selected := self.selected_ids()):
            self.editor.offer_menu(selected[0])

    def _on_selected(self) -> None:
        if window.is_alive(self):
            self.branches.follow()

    def _on_mouse_moved(self, event: Any) -> None:
        if self.isVisible():
            self._ray = ViewRay.of(self.viewer, event)
            self._rest.start()

    def _on_mouse_rested(self) -> None:
        ray, volume = self._ray, self.bench.image.known_volume()
        if ray is None or not self.isVisible() or self.editor.menu.isVisible():
            return
        dark, has_cell = self.state.dark.value, self.shows_a_cell()
        nodes = self.session.chosen.cell.xyz if has_cell else np.empty((0, 3))
        if volume is not None and self.side_views.isVisible():
            self._side_background_tasks.run(
                lambda: sides_at(volume, ray.place_in(volume, dark=dark), nodes),
                self.side_views.show_sides,
            )
        is_free = self.state.on_next_click is None and not self.by_hand.is_waiting
        if not (has_cell and is_free and self.wants_clicks()):
            return
        was_lit, self._is_lit = self._is_lit, (node := self.node_at(ray)) is not None
        if node is not None:
            self.by_hand.previews.drop()
            self.editor.light_up(node)
        elif volume is not None and self.tracing.value:
            self.by_hand.hover(ray, volume)
        elif was_lit:
            self.state.show_preview(None)

    def _on_slice_changed(self) -> None:
        if window.is_alive(self):
            self._redraw.start()

    def _draw_nearby(self) -> None:
        volume, dots = self.bench.image.known_volume(), None
        if self.isVisible() and volume is not None and self.shows_a_cell():
            dots = nearby_nodes(self.viewer, self.session.chosen.cell, volume.voxel[2])
        self.nearby.draw("points", dots)

    def _start_cell(self, ray: ViewRay) -> str:
        place, code = self.state.place_of(ray), self.state.neurite_type.value
        self.session.add(edits.started_at(place, name="traced", code=code), is_unsaved=True)
        self.select([1])
        return (
            "Started a new cell. Press O if this point is the soma. Then click a terminal tip, or "
            "press W to trace the whole cell."
        )

    def _toggle_tracing(self) -> None:
        self.tracing.value = not self.tracing.value

    def _drop(self) -> None:
        self.state.on_next_click = None
        self.by_hand.stop()
        if isinstance(self.session.chosen, Version):
            self.select([])
        self.job.say("")

    def _on_see_through_changed(self) -> None:
        if (image := self.session.image) is not None:
            image.metadata.pop(SEE_THROUGH, None)
            if self.see_through.value:
                image.metadata[SEE_THROUGH] = True
                image.projection_mode = "min" if self.state.dark.value else "max"
            self.session.fit_slice()
