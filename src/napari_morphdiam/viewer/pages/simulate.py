"""Fit a cell's membrane, export its model, run it, or compare it with its predicted versions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QFileDialog

from napari_morphdiam.diameters.model_choice import DEFAULT_MODEL, predictors
from napari_morphdiam.experiments.result import Simulation
from napari_morphdiam.experiments.simulating import simulate
from napari_morphdiam.figures.pictures import picture_bytes
from napari_morphdiam.io.backups import Backups, with_backups
from napari_morphdiam.io.files import write_files
from napari_morphdiam.io.tables.csv_writer import write_csv
from napari_morphdiam.messages import MorphdiamError, Progress, format_number, warn
from napari_morphdiam.paper.comparison import Comparison, compare
from napari_morphdiam.recordings.result import MembraneFit
from napari_morphdiam.simulation.description.settings import Settings
from napari_morphdiam.simulation.folder import export_model
from napari_morphdiam.simulation.simulators import SIMULATORS, exporter_named, exporters
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.controls.fitted_values import FittedValues
from napari_morphdiam.viewer.controls.layout import Fold, Form, line, plain_label
from napari_morphdiam.viewer.controls.simulation_view import SimulationView
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.epsp_colours import EpspColours, at_every_node
from napari_morphdiam.viewer.pages.model_form import ModelForm
from napari_morphdiam.viewer.pages.prediction_form import cell_type_choice
from napari_morphdiam.viewer.pages.recording_form import RecordingForm
from napari_morphdiam.viewer.pages.sites import SitePicker
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.saving import file_name
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

_TOML = "Settings (*.toml)"
# With the table that the cell is coloured by, if there is one.
_Run = tuple[Simulation, pd.DataFrame | None]


class SimulatePage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.result: Simulation | None = None
        self.comparison: Comparison | None = None
        titles = [(exporter.title, name) for name, exporter in exporters().items()]
        self.settings = settings = ModelForm()
        self.model = ComboBox(
            label="Model",
            choices=list(predictors()),
            value=DEFAULT_MODEL,
            tooltip="Choose the model that predicts the diameters for the comparison.",
        )
        self.simulator = ComboBox(
            label="Simulator",
            choices=titles,
            tooltip="Choose the simulator in which to run the model, or for which to export it.",
        )
        self.intervals = CheckBox(
            text="With 90% intervals",
            tooltip="Give each result the range that the doubt in the diameters, and in a fitted "
            "membrane, leaves open.",
        )
        self.remember(
            {"simulator": self.simulator, "intervals": self.intervals, **settings.lasting()}
        )
        assert self.saved_settings is not None
        self.fitted, self.origin = (
            FittedValues(self.saved_settings, settings.of_the_membrane()),
            plain_label(),
        )
        for control in settings.membrane_controls():
            control.changed.connect(self._say_origin)
        self.sites = SitePicker(self, settings)
        self.cell_type = cell_type_choice()
        self.simulate_button = self.button(
            "Simulate",
            "Simulate the cell with the ticked protocols, and plot the voltage.",
            self.simulate,
        )
        self.export_button = self.button(
            "Export…", "Write the model into a folder of your choice.", self.export
        )
        self.load_button = self.button(
            "Load settings…", "Load the model's settings from a TOML file.", self.load_settings
        )
        self.save_button = self.button(
            "Save settings…", "Save the model's settings to a TOML file.", self.save_settings
        )
        self.compare_button = self.button(
            "Compare",
            "Simulate the cell with its own diameters, with predicted diameters, and with all "
            "dendrites 2 µm thick.",
            self.compare,
        )
        self.report_button = self.button(
            "Save report…",
            "Save the comparison as an HTML report and a CSV table.",
            self.save_report,
        )
        comparing = Fold("Compare with predicted diameters", self.model, self.cell_type)
        comparing.add(line(self.compare_button, self.report_button))
        self.fit: MembraneFit | None = None
        self.fit_button = self.button(
            "Fit",
            "Fit RM, CM and RA to the recording, and enter them in the fields above.",
            self.fit_membrane,
        )
        self.save_fit_button = self.button(
            "Save fit…",
            "Save the fitted membrane as a TOML settings file, with a figure of the fit.",
            self.save_fit,
        )
        self.recording = RecordingForm(self.viewer, self.fit_button, self.save_fit_button)
        self.recording.fold.toggle.toggled.connect(self._on_fit_unfolded)
        self.colours = EpspColours(self)
        self.save_table_button = self.button(
            "Save table and plot…",
            "Save the table as CSV, and its plot beside it as PNG.",
            self.save_table,
        )
        self.runs = SimulationView(self.viewer, self.colours, self.save_table_button.native)
        self.runs.protocol.changed.connect(self._on_shown)
        self.arrange(
            [
                Form(self.simulator, *settings.membrane_controls(), self.intervals),
                self.origin,
                self.recording.fold,
                self.recording.plot,
                self.recording.summary,
                Fold("Spines, and membrane by type", *settings.more_membrane.fields),
                settings.protocol_fold,
                Fold("Holding current and clamp", *settings.electrode.values()),
                Fold("Places", self.sites.target, self.sites.pick_button, settings.record),
                Fold("Axon and compartments", settings.axon, *settings.cutting.values()),
                comparing,
                line(self.load_button, self.save_button),
                self.runs,
            ],
            [self.simulate_button, self.export_button],
        )
        self.refresh()

    def refresh(self) -> None:
        self.fitted.follow(self.session.chosen)
        self._say_origin()

    def has_own_membrane(self) -> bool:
        assert self.saved_settings is not None
        controls = list(self.settings.of_the_membrane().values())
        return any(control in controls for control in self.saved_settings.changed())

    def _say_origin(self) -> None:
        """Say where the values are from, so that none pass for those of the preset named above
        them.
        """
        if self.settings.is_preset():
            text = ""
        elif record := self.fitted.record:
            whose = f" to {record.cell}" * bool(record.cell)
            text = f"This membrane was fitted{whose}. It is used for the chosen cell alone."
        else:
            text = "These values differ from the preset, and are remembered for all cells."
        self.origin.setText(text)
        self.origin.setVisible(bool(text))

    def reset_settings(self) -> None:
        self.fitted.take(None)
        super().reset_settings()

    @action
    def fit_membrane(self) -> None:
        (version, cell), snapshot = self.chosen(), self.settings.snapshot(self.fitted.record)
        self._show_fit(None)
        arguments, held = self.recording.arguments(), self.recording.held()

        def work(progress: Progress) -> MembraneFit:
            from napari_morphdiam.recordings.fitting import fit_membrane

            settings = snapshot()
            values = {key: getattr(settings.membrane, key) for key in held}
            return fit_membrane(cell, settings=settings, progress=progress, **arguments | values)

        def show(fit: MembraneFit) -> str:
            self.check_unchanged(version, cell)
            self._forget_runs()
            self.fitted.take(fit.membrane.fit)
            self.settings.show_membrane(fit.membrane)
            self.settings.axon.value = fit.settings.axon
            self._show_fit(fit)
            self._say_origin()
            self.scroll_to(self.recording.plot, self.recording.summary)
            return f"The membrane settings now hold the values fitted for {cell.name}."

        self.job.start(work, show)

    def _on_fit_unfolded(self, is_open: bool) -> None:
        if is_open:
            self.scroll_to(self.recording.fold)

    def _show_fit(self, fit: MembraneFit | None) -> None:
        self.fit = fit
        self.recording.show(fit)

    @action
    def save_fit(self) -> None:
        if (fit := self.fit) is None:
            raise MorphdiamError("there is no fit yet; press Fit first")
        if path := self.ask_where("Save the fit", f"{fit.name}.toml", _TOML):
            self.job.start(lambda _: fit.save(path), lambda _: f"Saved {path}, and its figure.")

    @action
    def simulate(self) -> None:
        (version, cell), name = self.chosen(), self.simulator.value
        settings = self.settings.snapshot(self.fitted.record)
        work = self._simulation_of(cell, name)
        self._forget_runs()
        self.job.start(
            lambda progress: work(settings(), progress), lambda run: self._show(version, cell, *run)
        )

    def _simulation_of(self, cell: Morphology, name: str) -> Callable[[Settings, Progress], _Run]:
        how: dict[str, Any] = {"simulator": name, "intervals": self.intervals.value}
        return lambda settings, progress: (
            simulate(cell, settings=settings, progress=progress, **how),
            at_every_node(cell, settings),
        )

    def _show(
        self, version: Version, cell: Morphology, result: Simulation, by_node: pd.DataFrame | None
    ) -> str:
        self.check_unchanged(version, cell)
        self.result = result
        self.colours.hold(version, cell, by_node)
        self.runs.show_run(result)
        self._on_shown()
        self.scroll_to(self.runs)
        megohms = result.input_resistance_mohm
        said = f": input resistance {format_number(megohms)} MΩ." if megohms else " is done."
        return f"{cell.name} in {SIMULATORS[result.simulator].title}{said}"

    def _on_shown(self) -> None:
        name = self.runs.table_shown
        self.save_table_button.visible = name is not None
        is_current = self.isVisibleTo(self.bench) and self.result is not None
        self.colours.paint(is_current and name == "distance")

    def enter(self) -> None:
        self.colours.paint(self.runs.table_shown == "distance")

    def leave(self) -> None:
        self.colours.paint(False)

    @action
    def save_table(self) -> None:
        if (result := self.result) is None or (name := self.runs.table_shown) is None:
            raise MorphdiamError("there is no table yet; choose an experiment, and press Simulate")
        if path := self.ask_where("Save the table", f"{name}.csv", "CSV (*.csv)"):

            def work(progress: Progress) -> None:
                picture = picture_bytes(result.figure(name))
                with with_backups(Backups()):  # the dialog asked only about the table
                    write_files({path.with_suffix(".png"): picture})
                write_csv(result.tables[name], path)

            self.job.start(work, lambda _: f"Saved {path}, and its plot.")

    @action
    def compare(self) -> None:
        (version, cell), name = self.chosen(), self.simulator.value
        settings = self.settings.snapshot(self.fitted.record)
        how = {"model": self.model.value, "cell_type": self.cell_type.value, "simulator": name}
        self._forget_runs()

        def show(comparison: Comparison) -> str:
            self.check_unchanged(version, cell)
            self.comparison = comparison
            self.runs.show_comparison(comparison)
            self._on_shown()
            self.scroll_to(self.runs)
            return (
                f"Compared {cell.name} in {SIMULATORS[name].title}. "
                "The table gives each difference as |version − original| / original."
            )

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
        self._export(and_run=False)

    @action
    def export_and_simulate(self) -> None:
        self._export(and_run=self.simulator.value in SIMULATORS)

    def _export(self, *, and_run: bool) -> None:
        (version, cell), name = self.chosen(), self.simulator.value
        snapshot, title = (
            self.settings.snapshot(self.fitted.record),
            "Where to put the model's folder",
        )
        if not (
            parent := QFileDialog.getExistingDirectory(self, title, str(self.default_folder()))
        ):
            return
        folder = Path(parent) / file_name(f"{cell.name}_{name}")
        run = self._simulation_of(cell, name)

        def work(progress: Progress) -> tuple[str, _Run | None]:
            progress(0.1, "Writing the model")
            model, _ = export_model(cell, folder, name, settings := snapshot(), overwrite=False)
            said, by_hand = f"Wrote {folder}: {model.described()}.", exporter_named(name).by_hand
            said += f" Run `{by_hand}` there." if by_hand else ""
            if and_run:
                try:
                    return said, run(settings, progress)
                except MorphdiamError as refusal:  # the folder is there all the same
                    warn(
                        "not_simulated",
                        "the model was exported but not simulated: {cause}",
                        cause=refusal,
                    )
            return said, None

        def show(outcome: tuple[str, _Run | None]) -> str:
            said, result = outcome
            self.bench.hints.exported[version] = cell
            is_current = version is self.session.chosen and version.cell is cell
            return f"{self._show(version, cell, *result)} {said}" if result and is_current else said

        self.job.start(work, show)

    @action
    def load_settings(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load settings", "", _TOML)

        def show(settings: Settings) -> str:
            self.fitted.take(settings.membrane.fit)
            self.settings.show(settings)
            self._say_origin()
            self.sites.mark()
            return f"Loaded {path}"

        if path:
            self.job.start(lambda _: Settings.load(path), show)

    @action
    def save_settings(self) -> None:
        settings = self.settings.snapshot(self.fitted.record)
        if path := self.ask_where("Save the settings", "settings.toml", _TOML):
            self.job.start(lambda _: settings().save(path), lambda _: f"Saved {path}")

    def on_edited(self) -> None:
        self._show_fit(None)
        self._forget_runs()

    def _forget_runs(self) -> None:
        """This is done also before a run, which could fail and leave the last one's numbers as its
        own.
        """
        self.result = self.comparison = None
        self.runs.clear()
        self.colours.forget()
        self.sites.mark()

    def clear(self) -> None:
        self.on_edited()

    def on_click(self, ray: ViewRay, adding: bool) -> str | None:
        if self.sites.target.value is None:
            return super().on_click(ray, adding)
        node = self.node_at(ray)
        return "There is no node there." if node is None else self.sites.toggle([node])
