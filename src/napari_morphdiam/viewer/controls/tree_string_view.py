"""A tree's string in colour, in which marking letters picks them."""

import itertools
from collections.abc import Callable

from matplotlib.colors import to_hex
from qtpy.QtGui import QTextOption
from qtpy.QtWidgets import QTextEdit

from napari_morphdiam.tree.arrays import Floats


class TreeStringView(QTextEdit):
    def __init__(self, on_picked: Callable[[int, int], None]) -> None:
        super().__init__(readOnly=True)
        self._on_picked = on_picked
        self.setWordWrapMode(QTextOption.WrapMode.WrapAnywhere)
        self.setFixedHeight(90)
        self.setToolTip("Select letters to select their branches on the cell.")
        self.selectionChanged.connect(self._on_marked)

    def show_letters(self, letters: str, colours: Floats) -> None:
        coloured = zip(letters, map(to_hex, colours), strict=True)
        spans = (
            f'<span style="color: {colour}">{"".join(letter for letter, _ in run)}</span>'
            for colour, run in itertools.groupby(coloured, key=lambda pair: pair[1])
        )
        self.setHtml(f'<b style="font-family: monospace">{"".join(spans)}</b>')
        self.show()

    def _on_marked(self) -> None:
        if (cursor := self.textCursor()).hasSelection():
            self._on_picked(cursor.selectionStart(), cursor.selectionEnd())
