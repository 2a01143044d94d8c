"""A drop-down list of objects that come, go and are renamed."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtWidgets import QComboBox


class Chooser(QComboBox):
    """It goes into a `Form` as magicgui's controls do. Only the user's choices are `activated`."""

    def __init__(self, label: str, tooltip: str) -> None:
        super().__init__(toolTip=tooltip)
        self.label, self.tooltip = label, tooltip
        self._items: list[tuple[str, Any]] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    @property
    def native(self) -> "Chooser":
        return self

    @property
    def value(self) -> Any:
        return self._items[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def offer(self, items: Sequence[tuple[str, Any]], current: Any) -> None:
        if list(items) != self._items:
            self._items = list(items)
            self.clear()
            self.addItems([text for text, _ in items])
        self.setCurrentIndex(next((i for i, (_, it) in enumerate(items) if it == current), -1))

    def pick(self, value: Any) -> None:
        """Choose it as the user would."""
        self.offer(self._items, value)
        self.activated.emit(self.currentIndex())
