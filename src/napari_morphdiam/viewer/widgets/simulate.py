"""Export a cell's model to a folder, run it, or compare it with its predicted versions."""

from pathlib import Path

import napari.viewer
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QFileDialog

from napari_morphdiam.comparing.experiment import Comparison, compare
from napari_morphdiam.diameters.choice import DEFAULT_MODEL, predictors
from napari_morphdiam.messages import MorphdiamError, Progress, format_number
from napari_morphdiam.simulation.folder import export_model
from napari_morphdiam.simulation.measures import Simulation
from napari_morphdiam.simulation.running import simulate
from napari_morphdiam.simulation.settings import Settings
from napari_morphdiam.simulation.simulators import SIMULATORS, exporter_named, exporters
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.layout import Fold, Form, row
from napari_morphdiam.viewer.widgets.model_form import ModelForm
from napari_morphdiam.viewer.widgets.prediction_form import cell_type_choice
from napari_morphdiam.viewer.widgets.runs import RunsView
from napari_morphdiam.viewer.widgets.sites import SitePicker

_TOML = "Settings (*.toml)"


class SimulateWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.result: Simulation | None = None
        self.comparison: Comparison | None = None
        with self.job.saying_warnings():
            titles = [(exporter.title, name) for name, exporter in exporters().items()]
            self.settings = settings = ModelForm()
            self.model = ComboBox(
                label="Model",
                choices=list(predictors()),
                value=DEFAULT_MODEL,
                tooltip="That predicts the diameters",
            )
        self.simulator = ComboBox(
            label="Simulator", choices=titles, tooltip="To run in, or export for"
        )
        self.remember({"simulator": self.simulator, **settings.lasting()})
        self.sites = SitePicker(self, settings)
        self.cell_type = cell_type_choice()
        self.simulate_button = self.button("Simulate", "Run the protocols", self.simulate)
        self.export_button = self.button(
            "Export…", "Write the model into a folder of your choice", self.export
        )
        self.load_button = self.button("Load settings…", "From a TOML file", self.load_settings)
        self.save_button = self.button("Save settings…", "To a TOML file", self.save_settings)
        self.compare_button = self.button(
            "Compare", "Run the cell as it is, as predicted, and at 2 µm", self.compare
        )
        self.report_button = self.button("Save report…", "As HTML and CSV", self.save_report)
        comparing = Fold("Compare with predicted diameters", self.model, self.cell_type)
        comparing.add(row(self.compare_button, self.report_button))
        self.runs = RunsView(viewer)
        self.arrange(
            [
                Form(self.cell_choice, self.simulator, *settings.membrane_controls()),
                Fold("Spines, and membrane by type", *settings.more_membrane.fields),
                settings.protocol_fold,
                Fold("Places", self.sites.target, self.sites.pick_button, settings.record),
                Fold("Axon and compartments", settings.axon, *settings.cutting.values()),
                comparing,
                row(self.load_button, self.save_button),
                row(self.simulate_button, self.export_button),
                self.job,
                self.runs,
            ]
        )

    @action
    def simulate(self) -> None:
        cell, name, settings = self.chosen_cell(), self.simulator.value, self.settings.snapshot()
        self._clear()

        def work(progress: Progress) -> Simulation:
            return simulate(cell, simulator=name, settings=settings(), progress=progress)

        def show(result: Simulation) -> str:
            self.result = result
            self.runs.show_run(result)
            megohms = result.input_resistance_mohm
            said = f" input resistance {format_number(megohms)} MΩ." if megohms else ""
            return f"{cell.name} in {SIMULATORS[name].title}:{said}"

        self.job.start(work, show)

    @action
    def compare(self) -> None:
        cell, name, settings = self.chosen_cell(), self.simulator.value, self.settings.snapshot()
        how = {"model": self.model.value, "cell_type": self.cell_type.value, "simulator": name}
        self._clear()

        def show(comparison: Comparison) -> str:
            self.comparison = comparison
            self.runs.show_comparison(comparison)
            return f"{cell.name} in {SIMULATORS[name].title}, with |version − original| / original:"

        self.job.start(lambda tell: compare(cell, settings=settings(), progress=tell, **how), show)

    @action
    def save_report(self) -> None:
        if (comparison := self.comparison) is None:
            raise MorphdiamError("there is no comparison yet; press Compare first")
        name = next(iter(comparison.cells.values())).name
        if path := self.ask_where("Save the report", f"{name}.html", "HTML (*.html)"):
            self.job.start(lambda _: comparison.save(path), lambda _: f"Saved {path}, and its CSV.")

    @action
    def export(self) -> None:
        cell, name, settings = self.chosen_cell(), self.simulator.value, self.settings.snapshot()
        parent = QFileDialog.getExistingDirectory(self.native, "Where to put the model's folder")
        if not parent:
            return
        folder = Path(parent) / f"{cell.name}_{name}".replace(":", "_").replace("/", "_")

        def work(progress: Progress) -> str:
            progress(0.3, "Writing the model")
            model, _ = export_model(cell, folder, name, settings(), overwrite=False)
            by_hand = exporter_named(name).by_hand
            return f"Wrote {folder}: {model.described()}." + (
                f" Run `{by_hand}` there." if by_hand else ""
            )

        self.job.start(work, str)

    @action
    def load_settings(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.native, "Load settings", "", _TOML)

        def show(settings: Settings) -> str:
            self.settings.show(settings)
            self.sites.mark()
            return f"Loaded {path}"

        if path:
            self.job.start(lambda _: Settings.load(path), show)

    @action
    def save_settings(self) -> None:
        settings = self.settings.snapshot()
        if path := self.ask_where("Save the settings", "settings.toml", _TOML):
            self.job.start(lambda _: settings().save(path), lambda _: f"Saved {path}")

    def _clear(self) -> None:
        """Or a run that fails would leave the last one's numbers looking like its own."""
        self.result = self.comparison = None
        self.runs.clear()
        self.sites.mark()
