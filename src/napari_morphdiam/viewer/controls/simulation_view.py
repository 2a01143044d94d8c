"""The traces and the numbers of a simulation, or of a comparison."""

from typing import Any

import pandas as pd
from magicgui.widgets import ComboBox
from matplotlib.figure import Figure
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_morphdiam.experiments.result import Simulation, span_of_measure, values_of
from napari_morphdiam.figures.experiments import draw_run
from napari_morphdiam.figures.traces import draw_traces, is_clamped, legend_beside
from napari_morphdiam.paper.comparison import Comparison
from napari_morphdiam.simulation.description.measures import label_of
from napari_morphdiam.viewer.controls.canvas import Canvas
from napari_morphdiam.viewer.controls.layout import Form, plain_label
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.notifications import in_window

_SHORT = {"predicted with initial diameters": "+ initial", "constant 2 µm": "2 µm"}
_TABLE, _FOR_PLOTS = ": table", ["parent", "is_simulated"]


class SimulationView(QWidget):
    def __init__(self, viewer: Any, *beside: QWidget) -> None:
        """Return what is `beside` goes between the plot and the numbers."""
        super().__init__()
        self._runs: dict[str, Simulation] = {}
        self.protocol = ComboBox(
            tooltip="Choose the protocol whose result is plotted.", label="Show"
        )
        self.protocol.changed.connect(self._plot)
        self._measures = pd.DataFrame()
        self.traces = Canvas(viewer, height=200)
        self.numbers, self.table, self.notes = FrameView(), FrameView(), plain_label()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        parts = Form(self.protocol), self.traces, *beside, self.numbers, self.table, self.notes
        for part in parts:
            layout.addWidget(part)
        self.clear()

    def clear(self) -> None:
        self._runs = {}
        self.hide()

    def show_run(self, run: Simulation) -> None:
        found = {name: value for name, value in values_of(run).items() if value is not None}
        columns = {"Measure": list(map(label_of, found)), "Value": list(found.values())}
        if run.intervals:
            columns["90% interval"] = [span_of_measure(run, name) for name in found]
        self._show({run.simulator: run}, pd.DataFrame(columns, dtype=object))

    @property
    def table_shown(self) -> str | None:
        """The name of the protocol whose table is in sight."""
        name = str(self.protocol.value).removesuffix(_TABLE)
        return name if self._runs and name != self.protocol.value else None

    def show_comparison(self, comparison: Comparison) -> None:
        numbers = comparison.differences().rename(index=_SHORT).T.round(3).reset_index(names="")
        self._show({_SHORT.get(name, name): r for name, r in comparison.runs.items()}, numbers)

    def _show(self, runs: dict[str, Simulation], numbers: pd.DataFrame) -> None:
        first = next(iter(runs.values()))
        tables = [f"{name}{_TABLE}" for name in first.tables if len(runs) == 1]
        self.protocol.choices = [*tables, *first.labels]
        if tables and self.protocol.value not in tables:
            self.protocol.value = tables[0]
        self._runs, self._measures = runs, numbers
        # The window's message has them too, but goes when the page is turned.
        self.notes.setText("\n".join(f"• {in_window(note)}" for note in first.notes))
        self.notes.setVisible(bool(first.notes))
        self.show()
        self._plot()

    def _plot(self) -> None:
        runs, table = self._runs, self.table_shown
        protocol = table or self.protocol.value
        if not runs or protocol not in (first := next(iter(runs.values()))).labels:
            self.traces.plot(None)
            return

        def draw(figure: Figure) -> None:
            if len(runs) > 1:
                draw_traces(axes := figure.add_subplot(), runs, protocol)
                legend_beside(axes)
            else:
                draw_run(figure, first, protocol, as_table=bool(table), is_narrow=True)

        has_two = len(runs) == 1 and (table or is_clamped(first, protocol))
        self.traces.setFixedHeight(340 if has_two else 200)
        self.traces.plot(draw)
        self.numbers.setVisible(not table)
        self.table.setVisible(bool(table))
        if table:
            self.table.show_frame(first.tables[table].drop(columns=_FOR_PLOTS, errors="ignore"))
        else:
            self.numbers.show_frame(self._measures)
            self.numbers.fit_rows()
