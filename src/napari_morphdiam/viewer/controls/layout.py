"""Arranging magicgui controls, and reading them."""

from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FileEdit, LineEdit, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_morphdiam.messages import MorphdiamError


class Form(QWidget):
    """Labelled controls in two columns, which magicgui's own do not keep under napari's style."""

    def __init__(self, *controls: Any) -> None:
        super().__init__()
        self._controls = controls
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for control in controls:
            if isinstance(control, ComboBox):  # or its longest choice would set the dock's width
                control.native.setSizeAdjustPolicy(
                    QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
                )
            if isinstance(control, CheckBox | PushButton):
                layout.addRow(control.native)
            else:
                layout.addRow(QLabel(control.label, toolTip=control.tooltip), control.native)

    def show_row(self, control: Any, shown: bool) -> None:
        label = self.layout().labelForField(control.native)
        label.setText(control.label)
        label.setVisible(shown)
        control.native.setVisible(shown)


class Fold(QWidget):
    """Rare options, out of sight until their title is clicked."""

    def __init__(self, title: str, *controls: Any) -> None:
        super().__init__()
        self._title, self._form = title, Form(*controls)
        self._parts: tuple[Any, ...] = ()
        self.toggle = QPushButton(checkable=True, toolTip="Show or hide these options.")
        self.toggle.setStyleSheet("text-align: left; background: transparent")
        self.toggle.toggled.connect(self._on_toggled)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.toggle)
        layout.addWidget(self._form)
        self._on_toggled(False)

    def add(self, *parts: Any) -> None:
        """Add parts without a label, each across the whole width."""
        self._parts += parts
        for part in parts:
            self._form.layout().addRow(getattr(part, "native", part))

    def _on_toggled(self, is_open: bool) -> None:
        self.toggle.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._form.setVisible(is_open)


def text_field(label: str, when_empty: str, tooltip: str) -> LineEdit:
    edit = LineEdit(label=label, tooltip=tooltip)
    edit.native.setPlaceholderText(when_empty)
    return edit


def path_in(edit: FileEdit) -> Path | None:
    """Return None while the field is empty, which magicgui reports as the current folder."""
    text = edit.line_edit.value.strip()
    return Path(text).expanduser() if text else None


def value_in(edit: LineEdit, kind: type) -> Any:
    """Return None while the field is empty."""
    text = edit.value.strip()
    try:
        return kind(text) if text else None
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        raise MorphdiamError(
            f"{edit.label}: {text!r} is not {wanted}; type one, or leave the field empty"
        ) from None


def plain_label(text: str = "") -> QLabel:
    """Messages quote file and cell names, which must not be taken for HTML."""
    label = QLabel(text, wordWrap=True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label


def line(*parts: Any, stretch: Any = None) -> QWidget:
    """Put controls side by side, all as wide as there is room for unless one is to `stretch`."""
    widget = QWidget()
    widget.parts = parts
    layout = QHBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(getattr(part, "native", part), int(part is stretch))
    return widget


def column(*parts: Any, stretch: Any) -> QWidget:
    """Put controls one above another.

    The room that is left goes to `stretch`, while it is shown.
    """
    widget = QWidget()
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(0, 4, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(getattr(part, "native", part), 1000 * (part is stretch))
    layout.addStretch(1)
    return widget
