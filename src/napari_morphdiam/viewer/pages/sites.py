"""Placing synapses and recordings by clicking on the cell, and marking where they are."""

import contextlib
import functools

from magicgui.widgets import ComboBox, LineEdit, PushButton

from napari_morphdiam.figures.colours import ORANGE, PINK
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.protocols import make_protocol
from napari_morphdiam.simulation.description.units import whole_numbers
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import marks
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.model_form import ModelForm
from napari_morphdiam.viewer.workbench.page import Page

_TARGETS = {
    "the synapse": "synapse",
    "one of several synapses": "synapses",
    "a recording": "record",
}


class SitePicker:
    def __init__(self, page: Page, form: ModelForm) -> None:
        self._page, self._form = page, form
        self.target = ComboBox(
            label="A click places",
            choices=[("nothing", None), *_TARGETS.items()],
            tooltip=(
                "Choose what a click on a node places there. Click the node again to remove it."
            ),
        )
        self.pick_button = PushButton(
            text="Use the selected nodes",
            tooltip=(
                "Place the chosen item at the selected nodes. "
                "If “nothing” is chosen, this places the single synapse."
            ),
        )
        self.pick_button.changed.connect(lambda: page.bench.attempt(self._use_selection))
        self._fields: dict[str, LineEdit] = {
            "synapse": form.protocols["synapse"]["node"],
            "synapses": form.protocols["synapses"]["nodes"],
            "record": form.record,
        }
        for edit in (*form.protocols["synapses"].values(), *self._fields.values()):
            edit.native.editingFinished.connect(self.mark)
        for control in (form.runs["synapse"], form.runs["synapses"], self.target):
            control.changed.connect(self.mark)

    def mark(self) -> None:
        """Ring the synapses and box the recordings. Settings that are wrong are reported later."""
        chosen, arguments = self._page.stage.chosen, None
        if isinstance(chosen, Version):
            with contextlib.suppress(MorphdiamError):
                arguments = self._marks_on(chosen.cell)
        self._page.marks.draw("points", arguments)

    def _marks_on(self, cell: Morphology) -> dict[str, object] | None:
        form = self._form
        modelled = functools.cache(lambda: with_axon(cell, form.axon.value))
        recorded = list(whole_numbers("a node", form.record.value))
        synapses = []
        for name in ("synapse", "synapses"):
            is_placed = name == "synapses" or self._fields[name].value or self.target.value == name
            if form.runs[name].value and is_placed:
                (trial,) = make_protocol(name, form.protocol_table(name)).trials(modelled())
                synapses += [s.node for s in trial.synapses if s.node is not None]
        if not synapses and not recorded:
            return None
        ids, cell = [*synapses, *recorded], modelled()
        return marks.marks_at(cell.xyz[cell.rows_of(ids)], "synapses and recordings") | {
            "features": {"id": ids},
            "symbol": ["disc"] * len(synapses) + ["square"] * len(recorded),
            "border_color": [ORANGE] * len(synapses) + [PINK] * len(recorded),
            "size": 0.7 * marks.mark_size(cell),
            "face_color": "transparent",
            "border_width": 0.2,
        }

    def _use_selection(self) -> str:
        ids = self._page.selected_ids()
        if not ids or (len(ids) > 1 and self.target.value in (None, "synapse")):
            raise MorphdiamError(f"select {'one node' if ids else 'a node'} of the cell first")
        return self.toggle(ids)

    def toggle(self, nodes: list[int]) -> str:
        target = self.target.value or "synapse"
        edit = self._fields[target]
        before = whole_numbers("a node", edit.value)
        kept = [] if target == "synapse" else [node for node in before if node not in nodes]
        edit.value = ", ".join(map(str, [*kept, *(node for node in nodes if node not in before)]))
        if target in self._form.runs:
            self._form.runs[target].value = True
        self.mark()
        what = "Recording" if target == "record" else target.capitalize()
        return f"{what} at: {edit.value or 'no chosen node'}."
