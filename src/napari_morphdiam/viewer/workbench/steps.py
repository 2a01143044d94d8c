"""The steps of the work in their order, and the tabs that lead to their pages."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QButtonGroup, QHBoxLayout, QToolButton, QVBoxLayout, QWidget

#: Each step's pages: the name of the module in `pages`, and the text of its tab.
STEPS = {
    "Open": {"fetch": ""},
    "Trace": {"trace": ""},
    "Check": {"check": ""},
    "Diameters": {"measure": "Measure", "predict": "Predict", "fit": "Fit equations"},
    "Analyse": {"features": "Features", "groups": "Groups", "topology": "Topology", "maps": "Maps"},
    "Score": {"score": ""},
    "Model": {"simulate": ""},
}
_TIPS = {
    "Open": "Open a file, or download cells from NeuroMorpho.Org.",
    "Trace": "Trace a cell in an image, or edit any cell.",
    "Check": "Find and repair the problems in a tracing.",
    "Diameters": (
        "Measure the diameters in an image, predict them, or fit equations that predict them."
    ),
    "Analyse": "Examine morphometrics, topology and electrotonic maps, or compare groups.",
    "Score": "Compare a tracing with a gold standard.",
    "Model": "Export a model for NEURON or MOOSE, and simulate it.",
}
_STYLE = """
QToolButton {background: transparent; border: 0; border-bottom: 2px solid rgba(128,128,128,70);
    border-radius: 0; padding: 4px 1px}
QToolButton:hover {background: rgba(128,128,128,50)}
QToolButton:checked {background: rgba(86,180,233,60); border-bottom-color: #56b4e9}
"""


class _Tabs(QWidget):
    def __init__(self, texts_and_tips: dict[str, tuple[str, str]]) -> None:
        super().__init__()
        self.setStyleSheet(_STYLE)
        self.group = QButtonGroup(self)
        self.buttons: dict[str, QToolButton] = {}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for key, (text, tip) in texts_and_tips.items():
            self.buttons[key] = button = QToolButton(text=text, toolTip=tip, checkable=True)
            button.setObjectName(key)
            policy = button.sizePolicy()
            policy.setHorizontalPolicy(policy.Policy.Minimum)
            button.setSizePolicy(policy)
            self.group.addButton(button)
            layout.addWidget(button)


class StepBar(QWidget):
    """`asked` gives the key of a page, or the name of a step."""

    asked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.steps = _Tabs({step: (step, _TIPS[step]) for step in STEPS})
        self.pages = {
            step: _Tabs({key: (text, _TIPS[step]) for key, text in pages.items()})
            for step, pages in STEPS.items()
            if len(pages) > 1
        }
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for tabs in (self.steps, *self.pages.values()):
            tabs.group.buttonClicked.connect(self._on_clicked)
            layout.addWidget(tabs)

    def mark(self, key: str) -> None:
        step = step_of(key)
        self.steps.buttons[step].setChecked(True)
        for other, tabs in self.pages.items():
            tabs.setVisible(other == step)
        if step in self.pages:
            self.pages[step].buttons[key].setChecked(True)

    def _on_clicked(self, button: QToolButton) -> None:
        self.asked.emit(button.objectName())


def step_of(key: str) -> str:
    return next(step for step, pages in STEPS.items() if key in pages)
