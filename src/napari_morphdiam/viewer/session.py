"""The cells of one viewer: which are open, which is chosen, and that no edit of them is lost."""

import functools
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from napari.layers import Image, Points
from napari.utils.notifications import show_info, show_warning
from psygnal import Signal

from napari_morphdiam.figures.colours import TINTS
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import camera, resuming, sources, window
from napari_morphdiam.viewer.autosave import Autosave
from napari_morphdiam.viewer.binding import CellLayers, binding_of
from napari_morphdiam.viewer.channels import SMALL
from napari_morphdiam.viewer.layers import Layer, is_marks
from napari_morphdiam.viewer.level_of_detail import MOST_DRAWN_WHOLE
from napari_morphdiam.viewer.model.open_cell import OpenCell, Version, unused
from napari_morphdiam.viewer.notifications import error_text, in_window, with_warnings

Viewer = Any
#: A version of one of our cells, or some other tracing's layer, which becomes a cell on first use.
Choice = Any
_REFOCUS_MS = 300

_sessions: weakref.WeakKeyDictionary[Viewer, "Session"] = weakref.WeakKeyDictionary()


def session_of(viewer: Viewer) -> "Session":
    """From the first call on, it looks after the viewer's cells."""
    viewer = window.unwrapped(viewer)
    if viewer not in _sessions:
        _sessions[viewer] = session = Session(viewer)
        for layer in list(viewer.layers):
            session.adopt(layer)
    return _sessions[viewer]


def label_of(choice: Choice) -> str:
    return choice.label if isinstance(choice, Version) else str(choice.name)


class Session:
    changed = Signal()
    #: The selection of a cell's nodes may have changed.
    selected = Signal()
    #: With the text, and whether it is a warning. Unheard, it becomes a notification of napari's.
    told = Signal(str, bool)

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = weakref.proxy(viewer)
        self.chosen: Choice = None
        self.image: Layer = None
        self.cells: dict[OpenCell, CellLayers] = {}
        self.autosave = Autosave(self.viewer)
        self._tints: dict[OpenCell, str] = {}
        self._copies: weakref.WeakKeyDictionary[CellLayers, CellLayers] = (
            weakref.WeakKeyDictionary()
        )
        self.is_announcing = self._is_choice_kept = self._is_thickened = False
        self._refocusing = window.Pause(_REFOCUS_MS, self._refocus)
        self._tidying = window.Pause(0, self._remove_lone_tubes)
        events = viewer.layers.events
        events.inserted.connect(self._on_inserted, position="last")
        events.removed.connect(self._on_removed, position="last")
        events.renamed.connect(self._on_changed)
        viewer.layers.selection.events.active.connect(self._follow_active_layer)
        for name in ("zoom", "center"):
            getattr(viewer.scene.camera.events, name).connect(self._on_camera_moved)
        window.delete_in_own_context(viewer)
        window.take_over_saving(viewer, self._save_selected)

    def choices(self) -> list[Choice]:
        present = list(self.viewer.layers)
        ours = [version for cell in self.cells for version in cell.versions]
        return ours + [layer for layer in present if sources.is_source(layer, present)]

    def images(self) -> list[Layer]:
        return [layer for layer in self.viewer.layers if isinstance(layer, Image)]

    def choose(self, choice: Choice) -> None:
        """Show it, and select its layer."""
        with self.keeping_choice():
            if isinstance(choice, Version):
                self._take_edits(self.layers_of(choice))
                choice.owner.show(choice)
            layer = self.layers_of(choice).nodes if isinstance(choice, Version) else choice
            self.viewer.layers.selection.active = layer
        self._set_chosen(choice)

    def choose_image(self, image: Layer) -> None:
        """Show it too, and hide any other image that would cover it."""
        self.image, image.visible = image, True
        for other in self.images()[self.images().index(image) + 1 :]:
            if other.opacity == 1 and str(other.blending) not in ("additive", "minimum"):
                other.visible = False
        self._on_changed()

    @contextmanager
    def keeping_choice(self) -> Iterator[None]:
        """Keep the chosen cell while layers come and go, which moves napari's selection."""
        before, self._is_choice_kept = self._is_choice_kept, True
        try:
            yield
        finally:
            self._is_choice_kept = before

    def add(self, cell: Morphology, *, is_unsaved: bool = False) -> Version:
        binding = CellLayers(OpenCell(cell, is_unsaved=is_unsaved))
        for data, options, kind in binding.layer_data():
            getattr(self.viewer, f"add_{kind}")(data, **options)
        return binding.cell.shown

    def add_aside(self, cell: Morphology, *, is_unsaved: bool = False) -> Version:
        """Add the cell without choosing it, if another is chosen."""
        chosen = self.chosen
        with self.keeping_choice():
            version = self.add(cell, is_unsaved=is_unsaved)
        self.choose(version if chosen is None else chosen)
        return version

    def add_result(
        self, source: Version, cell: Morphology, suffix: str, notes: Any = None
    ) -> Version:
        taken = self._names_but(source.owner)
        result = source.owner.add_result(source, cell, suffix, taken=taken, notes=notes)
        self.layers_of(result).nodes.visible = True
        self.choose(result)
        return result

    def own(self, choice: Choice) -> Version:
        """Return the cell with its latest edits.

        Any other tracing first becomes a cell, which takes its place.
        """
        if isinstance(choice, Version):
            self.layers_of(choice).pick_up()  # some changes come with no event
            return choice
        cell = sources.cell_of(choice, self.viewer.layers)
        choice.visible = False
        version = self.add_aside(cell, is_unsaved=not isinstance(choice, Points))
        version.label = f"{choice.name} cell"
        version.owner.changed.emit()
        if self.chosen is choice:
            self.choose(version)
        return version

    def holds(self, version: Version) -> bool:
        return version.owner in self.cells

    def layers_of(self, version: Version) -> CellLayers:
        if not self.holds(version):
            raise MorphdiamError(f"{version.label} has been closed")
        return self.cells[version.owner]

    def save(self, version: Version, *, ask: bool) -> str | None:
        from napari_morphdiam.viewer import saving

        return saving.save(self.own(version), window.main_window(self.viewer), ask=ask)

    def tell(self, text: str, is_warning: bool = True) -> None:
        if len(self.told):
            self.told.emit(text, is_warning)
        else:
            self.notify(text, is_warning)

    def notify(self, text: str, is_warning: bool) -> None:
        (show_warning if is_warning else show_info)(text)

    def on_press(self, method: Callable[[Any], Iterator[None]]) -> None:
        """Give it each press of the mouse on the canvas, for as long as its owner lives."""
        reference = weakref.WeakMethod(method)

        def callback(viewer: Viewer, event: Any) -> Iterator[None]:
            if alive := reference():
                yield from alive(event)

        self.viewer.mouse_drag_callbacks.append(callback)

    def on_move(self, method: Callable[[Any], None]) -> None:
        """Call the method for each move of the mouse with no button held."""
        reference = weakref.WeakMethod(method)

        def callback(viewer: Viewer, event: Any) -> None:
            if alive := reference():
                alive(event)

        self.viewer.mouse_move_callbacks.append(callback)

    def fit_slice(self) -> None:
        dims, thickness = self.viewer.dims, camera.whole_depth(self.viewer)
        if thickness or self._is_thickened:
            dims.thickness = thickness or (0,) * dims.ndim
        self._is_thickened = thickness is not None

    def adopt(self, layer: Layer) -> None:
        if isinstance(layer, Image):
            self.image = layer
            if self.cells:
                window.later(0, lambda: self._put_under_cells(layer))
        elif sources.is_from_csv(layer) and layer.source.path:
            window.later(0, lambda: self._replace_csv(layer))
        elif binding := binding_of(layer):
            self._adopt_ours(binding, layer)
        self.fit_slice()
        if self.chosen is None or layer is self.viewer.layers.selection.active:
            self._follow(layer)
        self._on_changed()

    def _put_under_cells(self, image: Layer) -> None:
        """Otherwise it would cover them, and a single slice of it would show only a few of their
        nodes.
        """
        if window.main_window(self.viewer) is None or image not in (present := self.viewer.layers):
            return
        lowest = next((place for place, one in enumerate(present) if binding_of(one)), len(present))
        if lowest < present.index(image):
            with self.keeping_choice():
                present.move(present.index(image), lowest)
            if image.ndim > 2 and not image.multiscale and image.data.size <= SMALL:
                image.metadata[camera.SEE_THROUGH], image.projection_mode = True, "max"
            self.fit_slice()
            self._on_changed()

    def _adopt_ours(self, binding: CellLayers, layer: Layer) -> None:
        part = "nodes" if isinstance(layer, Points) else "tube"
        if getattr(binding, part) not in (None, layer):
            # A duplicate gets a cell of its own, which it shares with the other duplicated layer.
            copy = self._copies.pop(binding, None)
            if copy is None or getattr(copy, part) is not None or copy.cell.shown.is_edited:
                copy = self._copies[binding] = binding.duplicate()
            binding = copy
            if part == "nodes":
                binding.cell.shown.name = layer.name
        binding.attach(layer, is_nodes=part == "nodes")
        cell = binding.cell
        if part == "nodes":
            others = {v.label for other in self.cells for v in other.versions}
            cell.shown.name = unused(cell.shown.name, others)
            cell.shown.label = unused(
                cell.shown.name if layer.name in others else layer.name, others
            )
            self.cells[cell] = binding
            self._tints[cell] = min(TINTS, key=list(self._tints.values()).count)
            cell.changed.connect(self._on_changed, unique=True)
            binding.renamed.connect(self._rename, unique=True)
            binding.refused.connect(self.tell, unique=True)
            layer.events.highlight.connect(self._on_highlighted, position="last")
            self._take_edits(binding)
            cell.find_image = functools.partial(resuming.link_for, weakref.proxy(self), cell)
            if cell.shown.cell.provenance.checksum:  # it was read from a file just now
                window.later(
                    0,
                    lambda: (
                        resuming.resume(self, cell) if window.main_window(self.viewer) else None
                    ),
                )
        cell.changed.emit()

    def _take_edits(self, binding: CellLayers) -> None:
        try:
            binding.pick_up()
        except MorphdiamError as refusal:
            self.tell(f"That edit was undone. {in_window(refusal)}")

    def _replace_csv(self, layer: Layer) -> None:
        if window.main_window(self.viewer) is None or layer not in self.viewer.layers:
            return
        try:
            cell = sources.cell_of(layer, [])
        except MorphdiamError as refusal:
            cause = in_window(refusal)
            self.tell(f"These points look like a saved cell, but cannot be read as one. {cause}")
        else:
            self.viewer.layers.remove(layer)
            self.add(cell)

    def _names_but(self, cell: OpenCell) -> set[str]:
        return {v.label for other in self.cells if other is not cell for v in other.versions}

    def _rename(self, binding: CellLayers, name: str) -> None:
        binding.cell.rename(name, taken=self._names_but(binding.cell))

    def _on_inserted(self, event: Any) -> None:
        self.adopt(event.value)

    def _on_removed(self, event: Any) -> None:
        layer, binding, said = event.value, binding_of(event.value), None
        if binding and layer is binding.tube:
            binding.tube = None
        elif binding and layer is binding.nodes and binding.cell in self.cells:
            self._take_edits(binding)
            del self.cells[binding.cell], self._tints[binding.cell]
            said = self.autosave.let_go(binding.cell)
            if window.main_window(self.viewer) is not None:
                self._tidying.restart()  # napari may be going through the layers just now
        if layer is self.image:
            self.image = next(reversed(self.images()), None)
        self.fit_slice()
        if self.chosen not in (choices := self.choices()):
            shown = [cell.shown for cell in self.cells]
            self._set_chosen(shown[-1] if shown else next(iter(choices), None))
        self._on_changed()
        if said:
            self.tell(said)

    def _remove_lone_tubes(self) -> None:
        if window.main_window(self.viewer) is not None:
            for layer in list(self.viewer.layers):
                binding = binding_of(layer)
                if binding and binding.nodes is not None and binding.cell not in self.cells:
                    self.viewer.layers.remove(layer)

    def _follow_active_layer(self) -> None:
        self._follow(self.viewer.layers.selection.active)

    def _follow(self, layer: Layer) -> None:
        if self._is_choice_kept or layer is None:
            return
        if (binding := binding_of(layer)) and binding.cell in self.cells:
            if layer in binding.pair:  # or it is a duplicate that is yet to be adopted
                self._set_chosen(binding.cell.shown)
        elif sources.is_source(layer, list(self.viewer.layers)):
            self._set_chosen(layer)

    def _set_chosen(self, choice: Choice) -> None:
        if choice is not self.chosen:
            self.chosen = choice
            self._on_changed()

    def _on_changed(self) -> None:
        if isinstance(self.chosen, Version):
            self.chosen = self.chosen.owner.shown
        for cell in list(self.cells):
            is_plain = not isinstance(self.chosen, Version) or cell is self.chosen.owner
            if cell.view.tint != (tint := None if is_plain else self._tints[cell]):
                cell.set_view(tint=tint)
        self._tell_labels_apart()
        self.autosave.keep(self.cells, self.image)
        before, self.is_announcing = self.is_announcing, True
        try:
            self.changed.emit()
        finally:
            self.is_announcing = before

    def _tell_labels_apart(self) -> None:
        """napari numbers a layer's name without knowing of the versions that no layer shows."""
        taken = {layer.name for layer in self.viewer.layers if isinstance(layer, Points)}
        for version in (v for cell in self.cells for v in cell.versions if not v.is_shown):
            version.label = unused(version.label, taken)
            taken.add(version.label)

    def _on_highlighted(self, event: Any) -> None:
        window.ring_selection(self.viewer, event.source)
        self.selected.emit()

    def _on_camera_moved(self) -> None:
        if self._vast():
            self._refocusing.restart()

    def _vast(self) -> list[CellLayers]:
        sizes = ((b, len(cell.shown.history.cell)) for cell, b in self.cells.items())
        return [binding for binding, size in sizes if size > MOST_DRAWN_WHOLE]

    def _refocus(self) -> None:
        for binding in self._vast():
            self._take_edits(binding)
            binding.focus_on(camera.focus_in(self.viewer, binding.nodes))

    def _save_selected(self) -> bool:
        """Return False unless the selected layers are one cell's, or images while a cell is
        unsaved.
        """
        from qtpy.QtCore import Qt
        from qtpy.QtWidgets import QApplication

        selection, chosen = self.viewer.layers.selection, self.chosen
        selected = {binding_of(layer) for layer in selection}
        is_by_key = QApplication.keyboardModifiers() & Qt.KeyboardModifier.ControlModifier
        is_meant = is_by_key and isinstance(chosen, Version) and chosen.is_unsaved
        if is_meant and all(isinstance(one, Image) or is_marks(one) for one in selection):
            selected = {self.layers_of(chosen)}
        if len(selected) != 1 or (binding := selected.pop()) not in self.cells.values():
            return False
        assert binding is not None
        try:
            with collect_warnings() as warnings:
                said = self.save(binding.cell.shown, ask=not is_by_key)
        except MorphdiamError as refusal:
            self.tell(error_text(refusal))
        else:
            if said:
                self.tell(with_warnings(said, warnings), bool(warnings))
        return True
