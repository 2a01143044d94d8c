"""Trace a cell by clicking along its image, and edit any cell."""

import dataclasses
import functools
from collections.abc import Callable

import napari.viewer
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, PushButton

from napari_morphdiam.diameters.measurements import with_measured
from napari_morphdiam.imaging.profiles import soma_radius
from napari_morphdiam.imaging.tracing import extended
from napari_morphdiam.messages import MorphdiamError, counted
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, Morphology, Origin
from napari_morphdiam.tree.scaling import converted
from napari_morphdiam.viewer import editing, layers, scene
from napari_morphdiam.viewer.history import recovery_folder
from napari_morphdiam.viewer.pointing import Sight
from napari_morphdiam.viewer.widgets.base import CellWidget
from napari_morphdiam.viewer.widgets.image_form import ImageForm
from napari_morphdiam.viewer.widgets.layout import Form, row

# A method, its button, its key and what it does.
_COMMANDS = {
    "new_cell": ("New cell", "N", "Start a tracing at the next click"),
    "lay_on_image": ("Lay on image", None, "Take the cell's numbers for the image's voxels"),
    "move": ("Move", "M", "Move the selected node to the next click"),
    "delete_subtree": ("Delete subtree", "D", "Delete the selected nodes and all beyond them"),
    "cut": ("Cut", "C", "Cut the selected nodes from their parents"),
    "join": ("Join", "J", "Join the selected node to the one that you click next"),
    "set_soma": ("Set soma", "O", "Make the selected node the soma, as large as the image shows"),
    "set_type": ("Set type", "Y", "Give the selected nodes and all beyond them this type"),
    "set_diameter": ("Set diameter", "R", "Give the selected nodes this measured diameter"),
    "undo": ("Undo", "Control-Z", "Take back the last edit"),
    "redo": ("Redo", "Control-Shift-Z", "Make it again"),
}
_LAID = "laid on its image"


class TraceWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.image = ImageForm(viewer)
        self.tracing = CheckBox(
            text="Clicks select nodes and trace (T)",
            tooltip="A click off the cell extends the selected node along the image",
        )
        self.dark = CheckBox(text="The neurites are dark", tooltip="As in bright field or Golgi")
        self.see_through = CheckBox(
            text="See through the stack", tooltip="Project all its slices in 2D"
        )
        types = [("basal", BASAL), ("apical", APICAL), ("axon", AXON)]
        self.neurite_type = ComboBox(choices=types, tooltip="For Set type")
        self.diameter = FloatSpinBox(
            min=0.01, max=200, step=0.1, value=1, tooltip="For Set diameter"
        )
        self.diameter.native.setSuffix(" µm")
        self._on_next_click: Callable[[Sight], str] | None = None

        self.buttons: dict[str, PushButton] = {}
        keys: dict[str, Callable[[], None]] = {"T": self.tracing.native.click, "Escape": self._drop}
        for name, (text, key, tooltip) in _COMMANDS.items():
            run = functools.partial(self._run, getattr(self, name))
            shown = f"{text} ({key})" if key and len(key) == 1 else text
            self.buttons[name] = self.button(shown, f"{tooltip} ({key})" if key else tooltip, run)
            keys |= {key: run} if key else {}
        self._listen(keys)
        self.tracing.changed.connect(self._on_tracing_changed)
        self.see_through.changed.connect(self._on_see_through_changed)
        self.dark.changed.connect(self._on_see_through_changed)
        self.image.choice.changed.connect(self._on_image_chosen)
        self._on_image_chosen()
        buttons = self.buttons
        self.arrange(
            [
                Form(self.image.choice, self.image.voxel_size, self.see_through, self.dark),
                self.image.more,
                Form(self.cell_choice),
                row(buttons["new_cell"], buttons["lay_on_image"]),
                self.tracing,
                row(buttons["move"], buttons["cut"], buttons["join"]),
                row(buttons["delete_subtree"], buttons["set_soma"]),
                row(self.neurite_type, buttons["set_type"]),
                row(self.diameter, buttons["set_diameter"]),
                row(buttons["undo"], buttons["redo"]),
                self.job,
            ]
        )
        if kept := list(recovery_folder().glob("*.swc")):
            self.job.say(f"{counted(len(kept), 'unsaved tracing')} kept in {recovery_folder()}")

    def new_cell(self) -> str:
        self.image.volume()
        self.tracing.value, self._on_next_click = True, self._start_cell
        return "Click the soma, or wherever the tracing starts."

    def lay_on_image(self) -> str:
        # From the layer's own numbers, whatever scale it was given meanwhile.
        volume, cell = self.image.volume(), self.chosen_layer().metadata[layers.CELL]
        if any(step == _LAID or "layer's scale" in step for step in cell.provenance.steps):
            raise MorphdiamError(f"{cell.name} is in µm already; undo, or open it again")
        cell = converted(cell, volume.voxel).with_step(_LAID)
        self._commit(dataclasses.replace(cell, xyz=cell.xyz + volume.origin))
        return f"{cell.name} was taken to be in voxels, and is now in µm."

    def move(self) -> str:
        (node,) = self._selected(1)

        def finish(sight: Sight) -> str:
            cell, sight = self.chosen_cell(), self.unshifted(sight)
            self._commit(edits.moved(cell, node, sight.level_with(cell.xyz[cell.rows_of(node)[0]])))
            return f"Moved node {node}."

        self._on_next_click = finish
        return f"Click where node {node} belongs."

    def delete_subtree(self) -> str:
        before = self.chosen_cell()
        self._commit(after := edits.without_subtrees(before, self._selected()))
        return f"Deleted {counted(len(before) - len(after), 'node')}."

    def cut(self) -> str:
        self._commit(edits.cut_above(self.chosen_cell(), self._selected()))
        return "Cut. Join the loose piece again, or delete it."

    def join(self) -> str:
        def finish(first: int, second: int | None) -> str:
            if second is None:
                raise MorphdiamError("that is no node; press Join again, and click on one")
            self._commit(edits.joined(self.chosen_cell(), first, second))
            return f"Joined nodes {first} and {second}."

        if len(self._selected()) == 2:
            return finish(*self._selected())
        (node,) = self._selected(1)
        self._on_next_click = lambda sight: finish(node, self.node_at(sight))
        return f"Click the node to join node {node} to."

    def set_soma(self) -> str:
        (node,), cell, radius = self._selected(1), self.chosen_cell(), np.nan
        if self.image.choice.value is not None:
            centre = cell.xyz[cell.rows_of(node)[0]]
            radius = soma_radius(self.image.volume(), centre, dark=self.dark.value)
        self._commit(edits.with_soma(cell, node, radius))
        size = f"{2 * radius:.3g} µm across" if radius > 0 else "of unknown size; set its diameter"
        return f"Node {node} is the soma, {size}."

    def set_type(self) -> str:
        self._commit(edits.with_type(self.chosen_cell(), self._selected(), self.neurite_type.value))
        return f"The subtree is {self.neurite_type.current_choice}."

    def set_diameter(self) -> str:
        sizes = dict.fromkeys(self._selected(), self.diameter.value)
        before = self.chosen_cell()
        cell = with_measured(before, sizes)
        if in_soma := sizes.keys() & set(before.ids[anatomy_of(before).in_soma].tolist()):
            cell = edits.with_soma(cell, min(in_soma), self.diameter.value / 2, Origin.TYPED)
        self._commit(cell)
        return f"{counted(len(sizes), 'node')} set to {self.diameter.value:g} µm."

    def undo(self) -> str:
        editing.step(self.chosen_layer(), self.viewer.layers, back=True)
        return "Undone."

    def redo(self) -> str:
        editing.step(self.chosen_layer(), self.viewer.layers, back=False)
        return "Redone."

    def _run(self, command: Callable[[], str]) -> None:
        self._on_next_click = None
        self.attempt(command)

    def _commit(self, cell: Morphology) -> None:
        editing.commit(self.chosen_layer(), self.viewer.layers, cell)

    def _selected(self, count: int | None = None) -> list[int]:
        ids = editing.selected_ids(self.chosen_layer())
        if not ids or (count and len(ids) != count):
            raise MorphdiamError(f"select {'one node' if count else 'a node'} of the cell first")
        return ids

    def _select(self, ids: list[int]) -> None:
        self.select_nodes(self.chosen_layer(), ids)

    def _drop(self) -> None:
        self._on_next_click = None
        if self.cell_choice.value is not None and layers.is_nodes(self.cell_choice.value):
            editing.select(self.cell_choice.value, [])
        self.job.say("")

    def _listen(self, keys: dict[str, Callable[[], None]]) -> None:
        viewer = scene.unwrapped(self.viewer)
        for key, run in keys.items():
            viewer.bind_key(key, lambda _, run=run: self.is_docked() and run(), overwrite=True)
        self.on_click(self._wants_clicks, self._on_canvas_clicked)
        bound = dict(viewer.keymap)

        def stop() -> None:
            if viewer.keymap == bound:  # or a newer widget has taken the keys over
                for key in keys:
                    viewer.bind_key(key, None)

        self.native.destroyed.connect(lambda: stop())

    def _wants_clicks(self) -> bool:
        active = self.viewer.layers.selection.active
        is_free = active is None or str(active.mode) == "pan_zoom"
        return bool(self._on_next_click or (self.tracing.value and is_free))

    def _on_canvas_clicked(self, sight: Sight, adding: bool) -> None:
        pending = self._on_next_click
        self._run(lambda: pending(sight) if pending else self._on_click(sight, adding))

    def _on_click(self, sight: Sight, adding: bool) -> str:
        if self.cell_choice.value is None:
            return self._start_cell(sight)
        if not self.chosen_layer().visible:
            raise MorphdiamError("the chosen cell is hidden; show it, or press New cell")
        chosen = editing.selected_ids(self.chosen_layer())
        if (node := self.node_at(sight)) is not None:
            self._select([*chosen, node] if adding else [node])
            return f"Node {node} is selected."
        if adding:
            return "There is no node there."
        volume, cell = self.image.volume(), self.chosen_cell()
        target = sight.place_in(volume, dark=self.dark.value)
        start = chosen[0] if len(chosen) == 1 else edits.nearest_node(cell, target)
        grown, end = extended(cell, volume, start, target, dark=self.dark.value)
        self._commit(grown)
        self._select([end])
        return f"Traced {grown.edge_lengths.sum() - cell.edge_lengths.sum():.1f} µm, to node {end}."

    def _start_cell(self, sight: Sight) -> str:
        place = sight.place_in(self.image.volume(), dark=self.dark.value)
        nodes = scene.add_cell(self.viewer, edits.started_at(place, name="traced"))
        nodes.canvas_size_limits = (3.5, 10_000)  # with no diameters yet, they are hard to see
        self.cell_choice.value = nodes
        self._select([1])
        return "Started. Press O if this is the soma, then click further along a neurite."

    def _on_tracing_changed(self) -> None:
        if self.tracing.value and self.image.choice.value is not None:
            # Now, since putting the image in micrometres moves it under the mouse.
            self._run(lambda: f"Tracing in {self.image.volume().name}.")

    def _on_image_chosen(self) -> None:
        image = self.image.choice.value
        with self.see_through.changed.blocked():
            self.see_through.value = image is not None and scene.SEE_THROUGH in image.metadata

    def _on_see_through_changed(self) -> None:
        if (image := self.image.choice.value) is not None:
            image.metadata.pop(scene.SEE_THROUGH, None)
            if self.see_through.value:
                image.metadata[scene.SEE_THROUGH] = True
                image.projection_mode = "min" if self.dark.value else "max"
            scene.fit_slice(self.viewer)
