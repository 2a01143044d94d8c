"""Placing synapses and recordings by clicking on the cell, and marking where they are."""

import contextlib
import functools

from magicgui.widgets import ComboBox, LineEdit, PushButton

from napari_morphdiam.figures.colours import ORANGE, PINK
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.plugins import BUILT_IN
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.protocols import make_protocol
from napari_morphdiam.simulation.description.units import whole_numbers
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import overlays
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.model_form import ModelForm
from napari_morphdiam.viewer.pages.protocol_form import GroupsForm
from napari_morphdiam.viewer.workbench.page import Page

# What a click can place: the protocol, and its setting that holds the node.
_TARGETS = {
    "the synapse": ("synapse", "node"),
    "one of several synapses": ("synapses", "nodes"),
    "a synapse of the chosen group": ("inputs", "nodes"),
    "a trace against distance": ("distance", "nodes"),
    "the cluster that is summed": ("summation", "around"),
    "the step's electrode": ("step", "node"),
    "a recording": ("record", "nodes"),
}


class SitePicker:
    def __init__(self, page: Page, form: ModelForm) -> None:
        self._page, self._form = page, form
        # A plug-in may have the plain name of one of our protocols.
        targets = {
            text: (f"{BUILT_IN}:{name}" if f"{BUILT_IN}:{name}" in form.forms else name, key)
            for text, (name, key) in _TARGETS.items()
        }
        self._keys = dict(targets.values())
        self.target = ComboBox(
            label="A click places",
            choices=[("nothing", None), *((text, name) for text, (name, _) in targets.items())],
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
            name: form.protocols[name][key] if name in form.protocols else form.record
            for name, key in self._keys.items()
        }
        self._marked = [name for name in self._keys if name in form.forms]
        edits = [field for name in self._marked for field in form.protocols[name].values()]
        for edit in (edit for edit in (*edits, form.record) if isinstance(edit, LineEdit)):
            edit.native.editingFinished.connect(self.mark)
        for control in (*(form.runs[name] for name in self._marked), self.target):
            control.changed.connect(self.mark)
        for groups in (one for one in form.forms.values() if isinstance(one, GroupsForm)):
            groups.add_button.changed.connect(self.mark)
            groups.remove_button.changed.connect(self.mark)

    def mark(self) -> None:
        """Ring the synapses and box the electrodes. Settings that are wrong are reported later."""
        chosen, arguments = self._page.session.chosen, None
        if isinstance(chosen, Version):
            with contextlib.suppress(MorphdiamError):
                arguments = self._marks_on(chosen.cell)
        self._page.marks.draw("points", arguments)

    def _marks_on(self, cell: Morphology) -> dict[str, object] | None:
        form = self._form
        modelled = functools.cache(lambda: with_axon(cell, form.axon.value))
        recorded = list(whole_numbers("a node", form.record.value))
        synapses: dict[int, None] = {}
        for name in self._marked:
            is_placed = name not in ("synapse", "step") or self._fields[name].value
            is_placed = is_placed or self.target.value == name
            if form.runs[name].value and is_placed:
                for trial in make_protocol(name, form.forms[name].table()).trials(modelled()):
                    synapses |= dict.fromkeys(synapse.node for synapse in trial.synapses)
                    recorded += [c.node for c in trial.currents if c.node is not None]
        if not synapses and not recorded:
            return None
        ids, cell = [*synapses, *recorded], modelled()
        return overlays.marks_at(cell.xyz[cell.rows_of(ids)], "synapses and recordings") | {
            "features": {"id": ids},
            "symbol": ["disc"] * len(synapses) + ["square"] * len(recorded),
            "border_color": [ORANGE] * len(synapses) + [PINK] * len(recorded),
            "size": 0.7 * overlays.mark_size(cell),
            "face_color": "transparent",
            "border_width": 0.2,
        }

    def _use_selection(self) -> str:
        ids = self._page.selected_ids()
        if not ids or (len(ids) > 1 and self._keys[self.target.value or "synapse"] != "nodes"):
            raise MorphdiamError(f"select {'one node' if ids else 'a node'} of the cell first")
        return self.toggle(ids)

    def toggle(self, nodes: list[int]) -> str:
        target = self.target.value or "synapse"
        edit = self._fields[target]
        before = whole_numbers("a node", edit.value)
        kept = [node for node in before if node not in nodes and self._keys[target] == "nodes"]
        edit.value = ", ".join(map(str, [*kept, *(node for node in nodes if node not in before)]))
        if target in self._form.runs:
            self._form.runs[target].value = True
        self.mark()
        what = "Recording" if target == "record" else target.capitalize()
        return f"{what} at: {edit.value or 'no chosen node'}."
