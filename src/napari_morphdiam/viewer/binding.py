"""Keeping an open cell and its two layers in step, whichever of them changes."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from psygnal import Signal

from napari_morphdiam.io.tables.points_csv import FEATURES
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import frames, layers, window
from napari_morphdiam.viewer.layers import TUBE, Layer, LayerData
from napari_morphdiam.viewer.level_of_detail import MOST_DRAWN_WHOLE, Focus, drawn_nodes
from napari_morphdiam.viewer.model.open_cell import MEASURED, OpenCell
from napari_morphdiam.viewer.model.placement import is_identity, placed
from napari_morphdiam.viewer.notifications import in_window
from napari_morphdiam.viewer.point_edits import edited

#: The one metadata key of a cell's layers.
BINDING = "morphdiam"
_MOST_REDRAWN_AT_ONCE, _PAUSE_MS, _MOST_PINNED = 5000, 400, 5000


def binding_of(layer: Layer) -> "CellLayers | None":
    binding: CellLayers | None = None if layer is None else layer.metadata.get(BINDING)
    return binding


class CellLayers:
    """`nodes` and `tube` are None until they are attached, and the user may delete the tube."""

    renamed = Signal(object, str)
    refused = Signal(str)

    def __init__(self, cell: OpenCell) -> None:
        self.cell = cell
        self.nodes: Layer = None
        self.tube: Layer = None
        # What the points stand for: these rows of this cell, in this order.
        self._version, self._drawn = cell.shown, cell.shown.history.cell
        self._rows = np.flatnonzero(drawn_nodes(self._drawn, None))
        self._colours = layers.colours_of(cell, self._rows)
        self._noted: list[str] = []
        self._shift: Floats = np.zeros(3)
        self._focus: Focus | None = None
        self._picked_up: Ints | None = None
        self._is_writing, self._opacity, self._redraws_due = False, 1.0, 0
        self._tube_pause = window.Pause(_PAUSE_MS, self.redraw_tube)
        cell.changed.connect(self._redraw)

    def __deepcopy__(self, memo: Any) -> "CellLayers":
        """A copied layer gets a cell of its own when it is added to the viewer."""
        return self

    def layer_data(self) -> list[LayerData]:
        cell, label = self._drawn, self.cell.shown.label
        colours = layers.colours_of(self.cell, np.arange(len(cell)))
        pair = (
            layers.tube_layer(cell, label + TUBE, colours),
            layers.points_layer(cell, label, colours, self._rows),
        )
        return [(data, state | {"metadata": {BINDING: self}}, kind) for data, state, kind in pair]

    def duplicate(self) -> "CellLayers":
        """Make a binding for copies of these layers."""
        copy = CellLayers(OpenCell(self._drawn, is_unsaved=self.cell.shown.is_unsaved))
        copy._rows, copy._shift, copy._noted = self._rows, self._shift, self._noted
        return copy

    def attach(self, layer: Layer, *, is_nodes: bool) -> None:
        layer.metadata[BINDING] = self
        for name in frames.TRANSFORMS:
            getattr(layer.events, name).connect(self._on_transformed)
        layer.events.visible.connect(self._on_visible)
        layer.events.name.connect(self._on_named, position="last")
        if not is_nodes:
            self.tube = layer
            return
        self.nodes = layer
        layer.events.features.connect(self._on_points_edited)
        layer.events.size.connect(self._on_points_resized)

    @property
    def pair(self) -> list[Layer]:
        return [layer for layer in (self.tube, self.nodes) if layer is not None]

    def cell_in(self, layer: Layer) -> Morphology:
        """Return the cell as this Points layer shows it now, even if nothing was watching it."""
        return self.cell_from(layer.data, frames.state_of(layer) | {"features": layer.features})

    def cell_from(self, data: Any, state: Mapping[str, Any]) -> Morphology:
        cell, frame = self._drawn, self._placement(state)
        if "features" in state and not isinstance(data, tuple):
            cell = edited(cell, self._rows, data, state["features"])[0]
        if cell is self._drawn and np.allclose(frame, self._version.placement):
            return self._version.cell
        return self._version.named(placed(cell, frame))

    def pick_up(self) -> None:
        """Take over what napari's tools did to the points. A refused edit is put back."""
        nodes, version = self.nodes, self.cell.shown
        try:
            cell, ids = edited(self._drawn, self._rows, nodes.data, nodes.features)
        except MorphdiamError:
            self._redraw_points(np.flatnonzero(drawn_nodes(self._drawn, self._focus)), [])
            raise
        version.place(self._placement(frames.state_of(nodes)))
        if cell is not self._drawn:
            self._picked_up = ids
            version.edit(placed(cell, version.placement))

    def selected_ids(self) -> list[int]:
        ids = np.asarray(self.nodes.features.get("id", []))
        return [int(ids[row]) for row in self.nodes.selected_data if row < len(ids)]

    def select(self, ids: Iterable[int]) -> None:
        wanted = np.fromiter(ids, dtype=np.int64)
        if len(self._drawn) > MOST_DRAWN_WHOLE:
            self._redraw_points(self._rows_to_draw(self._drawn, wanted), [])
        is_wanted = np.isin(self._drawn.ids[self._rows], wanted)
        self.nodes.selected_data = set(np.flatnonzero(is_wanted).tolist())

    def focus_on(self, focus: Focus) -> None:
        """Draw a very large cell in full where the view is."""
        self._focus, selected = focus, self.selected_ids()
        if not np.array_equal(rows := self._rows_to_draw(self._drawn, selected), self._rows):
            self._redraw_points(rows, selected)
            self.redraw_tube()

    def redraw_tube(self) -> None:
        self._tube_pause.cancel()
        if (tube := self.tube) is None:
            return
        mesh = layers.mesh_of(self._drawn, self._focus)
        colours = layers.colours_of(self.cell, np.arange(len(self._drawn)))[mesh.rows]
        if not np.array_equal(tube.vertices, mesh.zyx):
            with tube.events.set_data.blocker():
                tube.vertex_colors = None
                tube.data = (mesh.zyx, mesh.faces)
        elif np.array_equal(tube.vertex_colors, colours):
            return
        tube.vertex_colors = colours

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """What happens to the layers meanwhile is no edit."""
        before, self._is_writing = self._is_writing, True
        try:
            yield
        finally:
            self._is_writing = before

    def _placement(self, state: Mapping[str, Any]) -> Floats:
        frame = frames.frame_of(state)
        frame[2::-1, 3] -= self._shift
        return frame

    def _redraw(self) -> None:
        """A page that hears of the new layer may change the view, which waits its turn."""
        self._redraws_due += 1
        if self._redraws_due > 1:
            return
        try:
            while self._redraws_due and self.nodes is not None:
                self._redraws_due = 1
                self._redraw_now()
                self._redraws_due -= 1
        finally:
            self._redraws_due = 0

    def _redraw_now(self) -> None:
        version, picked_up, self._picked_up = self.cell.shown, self._picked_up, None
        cell, selected = version.history.cell, self.selected_ids()
        is_edit = version is self._version and cell is not self._drawn
        if picked_up is not None:  # napari's tools go on with the points in their order
            rows = cell.rows_of(picked_up)
            selected = [int(picked_up[row]) for row in self.nodes.selected_data if row < len(rows)]
        else:
            rows = self._rows if cell is self._drawn else self._rows_to_draw(cell, selected)
        is_new = cell is not self._drawn or version is not self._version
        if version is not self._version:
            self.nodes.canvas_size_limits = layers.size_limits(cell)
        self._version, self._drawn = version, cell
        self._redraw_style()
        if is_new or not np.array_equal(layers.colours_of(self.cell, rows), self._colours):
            self._redraw_points(rows, selected)
            if is_edit and len(cell) > _MOST_REDRAWN_AT_ONCE:
                self._tube_pause.restart()  # the points show it at once
            else:
                self.redraw_tube()

    def _rows_to_draw(self, cell: Morphology, pinned: Any) -> Ints:
        """napari takes too long over a point for each node of a very large cell."""
        is_drawn = drawn_nodes(cell, self._focus)
        if len(cell) > MOST_DRAWN_WHOLE and len(pinned):
            is_drawn = is_drawn | np.isin(cell.ids, pinned[:: 1 + len(pinned) // _MOST_PINNED])
        return np.flatnonzero(is_drawn)

    def _redraw_style(self) -> None:
        version, shift = self.cell.shown, self.cell.view.shift
        is_placed = not is_identity(self._placement(frames.state_of(self.nodes)))
        # So that the image shows under it.
        opacity = 0.12 if self.cell.view.is_faint else 0.45 if version.suffix == MEASURED else 1.0
        with self._writing():
            self.nodes.name = version.label
            version.label = self.nodes.name
            if self.tube is not None:
                self.tube.name = version.label + TUBE
            for layer in self.pair:
                if is_placed and is_identity(version.placement):  # the cell has it in its nodes
                    layer.scale, layer.rotate, layer.shear = np.ones(3), np.eye(3), np.zeros(3)
                    layer.affine, layer.units = np.eye(4), layers.SPACE["units"]
                    layer.translate = shift
                elif not np.array_equal(shift, self._shift):
                    layer.translate = layer.translate - self._shift + shift
                if opacity != self._opacity:
                    layer.opacity = opacity
                    layer.blending = "translucent_no_depth" if opacity < 1 else "translucent"
        self._shift, self._opacity = shift, opacity

    def _redraw_points(self, rows: Ints, selected: Any) -> None:
        nodes, cell = self.nodes, self._drawn
        data, sizes = cell.xyz[rows, ::-1], layers.point_sizes(cell, rows)
        colours, table = layers.colours_of(self.cell, rows), self._table(rows)
        is_moved = not np.array_equal(nodes.data, data)
        self._rows, self._colours = rows, colours
        with self._writing():
            if nodes.face_color_mode != "direct" or nodes.border_color_mode != "direct":
                nodes.face_color_mode = nodes.border_color_mode = "direct"
            if is_moved:
                nodes.selected_data, extent = set(), nodes.extent.data
                window.replace_points(nodes, data.copy())
            is_same = np.array_equal(nodes.size, sizes) and np.allclose(nodes.face_color, colours)
            if is_moved or not is_same:
                nodes.size[:], nodes.face_color[:], nodes.border_color[:] = sizes, colours, colours
            nodes.features = table
            if is_moved or not is_same:
                nodes.refresh(extent=not is_moved)
            if is_moved:
                if not np.array_equal(extent, nodes.extent.data):  # the sliders follow this event
                    nodes.events.data(value=nodes.data, action="changed", data_indices=())
                is_selected = np.isin(cell.ids[rows], selected)
                nodes.selected_data = set(np.flatnonzero(is_selected).tolist())

    def _table(self, rows: Ints) -> pd.DataFrame:
        """Return the features, with the version's notes and any columns that the user has added."""
        version, old = self._version, self.nodes.features
        table = pd.DataFrame(layers.features_of(self._drawn, rows))
        if "id" in old and (own := [c for c in old if c not in (*FEATURES, *self._noted)]):
            table = table.join(old.drop_duplicates("id").set_index("id")[own], on="id")
        notes, self._noted = version.notes, []
        if notes is not None:
            stale = layers.INTERVALS if self._drawn is not version.made else ()
            self._noted = [str(column) for column in notes if column not in stale]
            table = table.drop(columns=self._noted, errors="ignore")
            table = table.join(notes[self._noted], on="id")
        return table

    def _on_points_edited(self) -> None:
        if not self._is_writing:
            try:
                self.pick_up()
            except MorphdiamError as refusal:
                self.refused.emit(f"That edit was undone. {in_window(refusal)}")

    def _on_points_resized(self) -> None:
        if self._is_writing or len(self.nodes.data) != len(self._rows):
            return
        if not np.array_equal(self.nodes.size, layers.point_sizes(self._drawn, self._rows)):
            self._redraw_points(self._rows, self.selected_ids())
            self.refused.emit(
                "Resizing a point has no effect. Use Set diameter in the Trace step instead."
            )

    def _on_transformed(self, event: Any) -> None:
        if self._mirror(event):
            self.cell.shown.place(self._placement(frames.state_of(event.source)))

    def _on_visible(self, event: Any) -> None:
        if self._mirror(event):
            self.cell.changed.emit()

    def _mirror(self, event: Any) -> bool:
        """Do to the other layer what was done to one. False if this was our own doing."""
        if self._is_writing or event.source not in self.pair:
            return False
        with self._writing():
            for layer in self.pair:
                if layer is not event.source:
                    setattr(layer, event.type, getattr(event.source, event.type))
        return True

    def _on_named(self, event: Any) -> None:
        if not self._is_writing and event.source in self.pair and self.nodes is not None:
            name = event.source.name
            name = name if event.source is self.nodes else name.removesuffix(TUBE) or name
            if name != self.cell.shown.label:
                self.renamed.emit(self, name)
