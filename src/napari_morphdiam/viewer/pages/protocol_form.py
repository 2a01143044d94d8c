"""The controls of one protocol, and of the groups of synapses in `inputs`."""

import contextlib
import itertools
import json
from collections.abc import Mapping
from typing import Any

from magicgui.widgets import ComboBox, LineEdit, PushButton
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_morphdiam import plugins
from napari_morphdiam.simulation.description.settings import literal
from napari_morphdiam.simulation.description.synapse import KINETICS, Synapse
from napari_morphdiam.simulation.description.synapses import Inputs, Synapses
from napari_morphdiam.simulation.description.trials import Protocol, written
from napari_morphdiam.viewer.controls.layout import Fold, Form, line, text_field
from napari_morphdiam.viewer.pages.protocol_labels import RECEPTORS, words_for

#: The settings that hold node ids, and so belong to one cell.
NODE_KEYS = ("node", "nodes", "around")
_FOLDS = {
    "Where": ("region", "nearest", "farthest", "cluster", "around", "seed"),
    "Trains and Poisson spikes": ("frequency", "pulses", "rate", "duration"),
    "Kinetics and spine": (*KINETICS[1:], "spine_neck"),
}


class ProtocolForm(QWidget):
    """A synaptic protocol shows its few usual settings, and folds the rest away."""

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        self._defaults = written(protocol)
        is_own = plugins.plugin_of(protocol) == plugins.BUILT_IN
        self.fields: dict[str, Any] = {
            key: text_field(*words_for(protocol.name if is_own else "", key))
            for key in self._defaults
        }
        folded: dict[str, list[str]] = {}
        if is_own and "receptor" in self.fields:
            self.fields["receptor"] = receptor = ComboBox(
                label="Receptor",
                choices=list(RECEPTORS.items()),
                tooltip="Choose a receptor, which fills in the conductance and the kinetics.",
            )
            receptor.changed.connect(self._on_receptor_chosen)
            folded = {
                title: [k for k in keys if k in self.fields] for title, keys in _FOLDS.items()
            }
            folded = {title: keys for title, keys in folded.items() if len(keys) > 1}
        hidden = {key for keys in folded.values() for key in keys}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(12, 0, 0, 0)
        layout.addWidget(Form(*(field for key, field in self.fields.items() if key not in hidden)))
        for title, keys in folded.items():
            layout.addWidget(Fold(title, *(self.fields[key] for key in keys)))

    def _on_receptor_chosen(self) -> None:
        values = written(Synapse(receptor=self.fields["receptor"].value))
        for key in KINETICS:
            self.fields[key].value = as_text(values[key])

    def table(self) -> dict[str, Any]:
        return filled(self.fields, self._defaults)

    def show_table(self, table: Mapping[str, Any] | None) -> None:
        """None shows the defaults."""
        for key, field in self.fields.items():
            value = (self._defaults if table is None else table).get(key)
            if isinstance(field, ComboBox):
                field.value = value or "none"
            elif key == "nodes" and isinstance(value, list | tuple):
                field.value = ", ".join(map(str, value))
            else:
                field.value = as_text(value)

    def lasting(self) -> dict[str, Any]:
        return {key: field for key, field in self.fields.items() if key not in NODE_KEYS}


class GroupsForm(QWidget):
    """One group is shown at a time, in `fields`."""

    def __init__(self) -> None:
        super().__init__()
        self._groups: dict[str, dict[str, Any]] = {}
        self._shown: str | None = None
        self._form = ProtocolForm(Synapses())
        self.fields = self._form.fields
        self.group = ComboBox(label="Group", tooltip="Choose the group whose settings are shown.")
        self.add_button = PushButton(text="Add", tooltip="Add a group of synapses.")
        self.remove_button = PushButton(text="Remove", tooltip="Remove the chosen group.")
        # What is remembered has no control of its own, so this one stays out of sight.
        self._kept = LineEdit(tooltip="The groups, as they are remembered.")
        self._kept.native.setMaxLength(1_000_000)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(line(self.group, self.add_button, self.remove_button, stretch=self.group))
        layout.addWidget(self._form)
        layout.addWidget(self._kept.native)
        self._kept.native.hide()
        self.group.changed.connect(self._show_group)
        self.add_button.changed.connect(self._add)
        self.remove_button.changed.connect(self._remove)
        self._kept.changed.connect(self._on_remembered)
        for field in self.fields.values():
            field.changed.connect(self._on_typed)

    def table(self) -> dict[str, Any]:
        return {name: dict(group) for name, group in self._groups.items()}

    def show_table(self, table: Mapping[str, Any] | None, chosen: str | None = None) -> None:
        groups = written(Inputs()) if table is None else table
        self._groups, self._shown = {name: dict(group) for name, group in groups.items()}, None
        with self.group.changed.blocked():
            self.group.choices = list(self._groups)
            self.group.value = chosen or next(iter(self._groups))
        self.remove_button.enabled = len(self._groups) > 1
        for name in self._groups:  # so that each is as the controls would give it
            self._form.show_table(self._groups[name])
            self._groups[name] = self._form.table()
        self._show_group()

    def lasting(self) -> dict[str, Any]:
        return {"groups": self._kept}

    def _show_group(self) -> None:
        self._shown = None
        self._form.show_table(self._groups[self.group.value])
        self._shown = self.group.value
        self._on_typed()

    def _on_typed(self) -> None:
        if self._shown is not None:
            self._groups[self._shown] = self._form.table()
            self._kept.value = self._as_kept()

    def _as_kept(self) -> str:
        groups = self._groups.items()
        return json.dumps(
            {n: {k: v for k, v in g.items() if k not in NODE_KEYS} for n, g in groups}
        )

    def _on_remembered(self, text: str) -> None:
        if text != self._as_kept():
            with contextlib.suppress(ValueError, TypeError, AttributeError):  # a damaged memory
                self.show_table(json.loads(text) or None)

    def _add(self) -> None:
        names = (f"group_{number}" for number in itertools.count(len(self._groups) + 1))
        name = next(name for name in names if name not in self._groups)
        self.show_table(self._groups | {name: written(Synapses(receptor="ampa"))}, name)

    def _remove(self) -> None:
        self.show_table({name: g for name, g in self._groups.items() if name != self.group.value})


def filled(edits: Mapping[Any, Any], defaults: Mapping[str, Any] | None = None) -> dict[Any, Any]:
    """Return the fields that are not empty. One whose default is text stays text."""
    return {
        key: text if isinstance((defaults or {}).get(key), str) else literal(text)
        for key, edit in edits.items()
        if (text := edit.value.strip())
    }


def as_text(value: Any) -> str:
    if value is None or value == ():
        return ""
    return value if isinstance(value, str) else json.dumps(value, default=str)
