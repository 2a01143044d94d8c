"""Export a cell's model to a folder, or run it and see its traces and measures."""

from pathlib import Path

import napari.viewer
from magicgui.widgets import ComboBox, Label, PushButton, RadioButtons
from matplotlib.figure import Figure
from qtpy.QtWidgets import QFileDialog

from napari_morphdiam import plots
from napari_morphdiam.messages import MorphdiamError, Progress, format_number
from napari_morphdiam.simulation.folder import export
from napari_morphdiam.simulation.measures import LABELS, Simulation
from napari_morphdiam.simulation.protocols import PROTOCOLS
from napari_morphdiam.simulation.running import simulate
from napari_morphdiam.simulation.simulators import SIMULATORS
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.canvas import Canvas
from napari_morphdiam.viewer.widgets.layout import Fold, Form, row
from napari_morphdiam.viewer.widgets.model_form import ModelForm


class SimulateWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.result: Simulation | None = None
        self.simulator = ComboBox(
            label="Simulator", choices=[(s.title, name) for name, s in SIMULATORS.items()]
        )
        self.settings = settings = ModelForm()
        self.pick_button = PushButton(text="Use the selected node")
        self.pick_button.changed.connect(self.pick_synapse_node)
        self.simulate_button = self.button("Simulate", "Run the protocols", self.simulate)
        self.export_button = self.button(
            "Export…", "Write the model into a folder of your choice", self.export
        )
        self.protocol = RadioButtons(choices=list(PROTOCOLS), orientation="horizontal")
        self.protocol.changed.connect(self._plot)
        self.traces = Canvas(viewer, height=200)
        self.measures = {name: Label(label=text) for name, text in LABELS.items()}
        self._measures_form = Form(*self.measures.values())
        self._measures_form.layout().setSpacing(0)
        self.arrange(
            [
                Form(self.cell_choice, self.simulator, *settings.membrane_controls()),
                Fold("Protocols", *settings.protocol_controls(), self.pick_button),
                Fold("Compartments", settings.axon, settings.d_lambda),
                row(self.simulate_button, self.export_button),
                self.job,
                self.protocol,
                self.traces,
                self._measures_form,
            ]
        )
        self._show(None)

    @action
    def pick_synapse_node(self) -> None:
        nodes = self.chosen_layer()
        if len(nodes.selected_data) != 1:
            raise MorphdiamError(f"select exactly one point in the layer {nodes.name!r} first")
        (index,) = nodes.selected_data
        self.settings.synapse_node.value = str(nodes.features["id"].iloc[index])

    @action
    def simulate(self) -> None:
        cell, name, options = self.chosen_cell(), self.simulator.value, self.settings.snapshot()
        # Or a run that fails would leave the last one's numbers looking like its own.
        self._show(None)

        def show(result: Simulation) -> str:
            self._show(result)
            return f"{cell.name} in {SIMULATORS[name].title}:"

        self.job.start(
            lambda progress: simulate(cell, simulator=name, progress=progress, **options()), show
        )

    @action
    def export(self) -> None:
        cell, name, options = self.chosen_cell(), self.simulator.value, self.settings.snapshot()
        parent = QFileDialog.getExistingDirectory(self.native, "Where to put the model's folder")
        if not parent:
            return

        def work(progress: Progress) -> Path:
            arguments = options()
            progress(0.3, "Writing the model")
            return export(cell, Path(parent) / f"{cell.name}_{name}", simulator=name, **arguments)

        self.job.start(
            work, lambda folder: f"Wrote {folder}. Run `{SIMULATORS[name].by_hand}` there."
        )

    def _show(self, result: Simulation | None) -> None:
        self.result = result
        self.protocol.visible = result is not None
        self._measures_form.setVisible(result is not None)
        if result is not None:
            self.protocol.choices = list(result.traces)
            if self.protocol.value not in result.traces:
                self.protocol.value = next(iter(result.traces))
            for name, value in result.measures.items():
                self.measures[name].value = format_number(value)
        self._plot()

    def _plot(self) -> None:
        result, protocol = self.result, self.protocol.value
        if result is None or protocol not in result.traces:
            self.traces.plot(None)
            return

        def draw(figure: Figure) -> None:
            plots.draw_traces(figure.add_subplot(), {result.simulator: result}, protocol)

        self.traces.plot(draw)
