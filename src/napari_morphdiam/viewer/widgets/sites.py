"""Placing synapses and recordings by clicking on the cell, and marking where they are."""

import contextlib

from magicgui.widgets import ComboBox, LineEdit, PushButton

from napari_morphdiam.colours import ORANGE, PINK
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.axon import with_axon
from napari_morphdiam.simulation.protocols import make_protocol
from napari_morphdiam.simulation.units import whole_numbers
from napari_morphdiam.viewer import editing, frames, layers
from napari_morphdiam.viewer.layers import Layer
from napari_morphdiam.viewer.pointing import Sight
from napari_morphdiam.viewer.widgets.base import CellWidget
from napari_morphdiam.viewer.widgets.model_form import ModelForm

_TARGETS = {
    "the synapse": "synapse",
    "one of several synapses": "synapses",
    "a recording": "record",
}


class SitePicker:
    def __init__(self, widget: CellWidget, form: ModelForm) -> None:
        self._widget, self._form = widget, form
        self.target = ComboBox(
            label="A click places",
            choices=[("nothing", None), *_TARGETS.items()],
            tooltip="Click a node of the cell to place it, and again to take it away",
        )
        self.pick_button = PushButton(
            text="Use the selected nodes", tooltip="In place of clicks; as the synapse if need be"
        )
        self.pick_button.changed.connect(lambda: widget.attempt(self._use_selection))
        self.marks: Layer | None = None
        self._fields: dict[str, LineEdit] = {
            "synapse": form.protocols["synapse"]["node"],
            "synapses": form.protocols["synapses"]["nodes"],
            "record": form.record,
        }
        for edit in (*form.protocols["synapses"].values(), *self._fields.values()):
            edit.native.editingFinished.connect(self.mark)
        for control in (
            form.runs["synapse"],
            form.runs["synapses"],
            self.target,
            widget.cell_choice,
        ):
            control.changed.connect(self.mark)
        widget.on_click(lambda: self.target.value is not None, self._on_click)

    def mark(self) -> None:
        """Ring the synapses and box the recordings. Settings that are wrong are reported later."""
        viewer, nodes = self._widget.viewer, self._widget.cell_choice.value
        arguments = None
        if nodes is not None and layers.is_nodes(nodes):
            with contextlib.suppress(MorphdiamError):
                arguments = self._marks_on(nodes)
        self.marks = layers.replace_marks(viewer, self.marks, "points", arguments)

    def _marks_on(self, nodes: Layer) -> dict[str, object] | None:
        form, cell = self._form, with_axon(layers.cell_in(nodes), self._form.axon.value)
        recorded = list(whole_numbers("a node", form.record.value))
        synapses = []
        for name in ("synapse", "synapses"):
            is_placed = name == "synapses" or self._fields[name].value or self.target.value == name
            if form.runs[name].value and is_placed:
                (trial,) = make_protocol(name, form.protocol_table(name)).trials(cell)
                synapses += [s.node for s in trial.synapses if s.node is not None]
        if not synapses and not recorded:
            return None
        ids = [*synapses, *recorded]
        return layers.marks_at(cell.xyz[cell.rows_of(ids)], "synapses and recordings") | {
            "features": {"id": ids},
            "symbol": ["disc"] * len(synapses) + ["square"] * len(recorded),
            "border_color": [ORANGE] * len(synapses) + [PINK] * len(recorded),
            "size": 0.7 * layers.mark_size(cell),
            "face_color": "transparent",
            "border_width": 0.2,
            "translate": nodes.metadata.get(frames.VIEW_SHIFT),
        }

    def _on_click(self, sight: Sight, adding: bool) -> None:
        def place() -> str:
            node = self._widget.node_at(sight)
            return "There is no node there." if node is None else self._toggle([node])

        self._widget.attempt(place)

    def _use_selection(self) -> str:
        nodes = self._widget.chosen_layer()
        ids = editing.selected_ids(nodes)
        if not ids or (len(ids) > 1 and self.target.value in (None, "synapse")):
            raise MorphdiamError(
                f"select {'one point' if ids else 'a point'} in the layer {nodes.name!r} first"
            )
        return self._toggle(ids)

    def _toggle(self, nodes: list[int]) -> str:
        target = self.target.value or "synapse"
        edit = self._fields[target]
        before = whole_numbers("a node", edit.value)
        kept = [] if target == "synapse" else [node for node in before if node not in nodes]
        edit.value = ", ".join(map(str, [*kept, *(node for node in nodes if node not in before)]))
        if target in self._form.runs:
            self._form.runs[target].value = True
        self.mark()
        what = "Recording" if target == "record" else target.capitalize()
        return f"{what} at: {edit.value or 'no node of your choice'}."
