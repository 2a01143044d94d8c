"""Colour a cell by its electrotonic maps, live, and draw its morphoelectrotonic transform."""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtCore import QTimer

from napari_morphdiam.experiments.maps import electrotonic_maps
from napari_morphdiam.figures.colouring import span_of
from napari_morphdiam.figures.gallery import round_down
from napari_morphdiam.io.tables.csv_writer import write_csv
from napari_morphdiam.messages import (
    MorphdiamError,
    Progress,
    collect_warnings,
    format_number,
    warn,
)
from napari_morphdiam.simulation.cable.diagnostics import model_notes
from napari_morphdiam.simulation.cable.maps import MAPS, solve_maps, transformed
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.axon import with_axon
from napari_morphdiam.simulation.description.membrane import Membrane
from napari_morphdiam.simulation.description.settings import Settings
from napari_morphdiam.simulation.description.traced_spines import with_traced_spines
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import overlays
from napari_morphdiam.viewer.controls.colour_key import ColourKey
from napari_morphdiam.viewer.controls.layout import Form, plain_label
from napari_morphdiam.viewer.controls.saved_settings import stored_for
from napari_morphdiam.viewer.controls.slider import LogSlider
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.cell_figure import save_drawing
from napari_morphdiam.viewer.pages.protocol_form import as_text
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

if TYPE_CHECKING:
    from napari_morphdiam.viewer.pages.simulate import SimulatePage

_UNITS = {"rm": "ohm*m^2", "cm": "F/m^2", "ra": "ohm*m"}
_TRANSFORMS = {
    "none": None,
    "attenuation away from the soma": "away",
    "attenuation towards the soma": "towards",
    "electrotonic distance": "distance",
}


class MapsPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        default = Membrane()
        self.map_choice = ComboBox(
            label="Map",
            choices=[(text, key) for key, text in MAPS.items()],
            tooltip="Choose the electrotonic quantity by which the cell is coloured.",
        )
        self.sliders = {
            "rm": LogSlider(
                "RM (Ω·m²)",
                "Set the specific membrane resistance. 1 Ω·m² is 10 kΩ·cm².",
                0.01,
                15,
                default.rm,
            ),
            "cm": LogSlider(
                "CM (F/m²)",
                "Set the specific membrane capacitance. 0.01 F/m² is 1 µF/cm².",
                0.002,
                0.1,
                default.cm,
            ),
            "ra": LogSlider(
                "RA (Ω·m)", "Set the axial resistivity. 1 Ω·m is 100 Ω·cm.", 0.1, 10, default.ra
            ),
        }
        self.frequency = LogSlider(
            "Frequency (Hz)",
            "Set the frequency of the injected current, in Hz. Use 0 for a steady current.",
            0.5,
            5000,
            0,
            from_zero=True,
        )
        self.transform = ComboBox(
            label="Transform",
            choices=list(_TRANSFORMS.items()),
            tooltip=(
                "Draw a copy beside the cell, in which lengths show attenuation or electrotonic "
                "distance."
            ),
        )
        self.hold_scale = CheckBox(
            text="Hold the colour scale",
            tooltip=(
                "Keep the colour scale fixed as you change the settings. "
                "Otherwise it adapts to the range of the values."
            ),
        )
        self.intervals = CheckBox(
            text="With 90% intervals",
            tooltip="Give the 90% interval of a node that you click, and in the saved table.",
        )
        self.show_button = self.button(
            "Show",
            "Colour the cell by the chosen map, which then updates as you change the settings.",
            self.show_map,
        )
        self.save_button = self.button(
            "Save CSV…", "Save all the maps as a CSV file, with one row per node.", self.save
        )
        self.figure_button = self.button(
            "Save figure…",
            "Save a drawing of the coloured cell as PDF, SVG or PNG.",
            self.save_figure,
        )
        self.key = ColourKey(self.viewer)
        self.maps: dict[str, Floats] = {}
        self._solved: tuple[object, Cable] | None = None
        self._limits: tuple[float, float] | None = None
        self._unit: float | None = None
        self._is_following = False

        self._model = cast("SimulatePage", bench.page_named("simulate"))
        self._take_over(stored_for("MapsWidget"))
        self.remember({"map": self.map_choice, "frequency": self.frequency.box})
        assert self.saved_settings is not None
        self.saved_settings.save()  # without that membrane, so that it is taken over once

        # Moves that pile up during one redraw then cost only one more.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self.show_map)
        self.frequency.changed.connect(self._on_changed)
        for key, slider in self.sliders.items():
            slider.changed.connect(partial(self._on_slid, key))
        self.map_choice.changed.connect(self._on_map_chosen)
        self.transform.changed.connect(self._on_transform_chosen)
        self.arrange(
            [
                Form(self.map_choice, *self.sliders.values(), self.frequency),
                Form(self.transform, self.hold_scale, self.intervals),
                plain_label("The membrane, its spines and the axon are those of the Model step."),
                self.key,
            ],
            [self.show_button, self.save_button, self.figure_button],
        )
        self.refresh()

    @action
    def show_map(self) -> None:
        (version, cell), name = self.chosen(), self.map_choice.value
        settings = self._settings()
        cable = self._cable_of(cell, settings.axon)
        cable.membrane = with_traced_spines(settings.membrane, cell)
        model_notes(cell, cable.cones.cell, cable.membrane)
        self.maps = solve_maps(cable, self.frequency.value)
        values, anatomy = self.maps[name], cable.cones.anatomy
        if not (self.hold_scale.value and self._limits):
            # A thin axon's values would take up the whole scale.
            is_counted = ~anatomy.axon if anatomy.dendrite.any() else np.ones(len(values), bool)
            self._limits = span_of(values[is_counted])
        colours = self.key.show_scale(
            np.r_[values, np.nan], MAPS[name], limits=self._limits, may_be_log=True
        )
        solved = cable.cones.cell
        is_solved = np.isin(cell.ids, solved.ids)
        rows = np.full(len(cell), -1)
        rows[is_solved] = solved.rows_of(cell.ids[is_solved])
        self.paint(version, cell, colours[rows])
        at_soma = format_number(self.maps["input_impedance_mohm"][0])
        scale = self._draw_transform(version, cable, colours)
        self.job.say(f"The input impedance at the soma is {at_soma} MΩ. {scale}")

    @action
    def save(self) -> None:
        cell, tabulate = self.chosen()[1], self._table()
        if path := self.ask_where("Save the maps", f"{cell.name}_maps.csv", "CSV (*.csv)"):
            self.job.start(lambda tell: write_csv(tabulate(tell), path), lambda _: f"Saved {path}")

    @action
    def save_figure(self) -> None:
        version, cell = self.chosen()
        view = version.owner.view
        if not self._solved or view.paint is None or view.painted is not cell:
            raise MorphdiamError("no map is shown; press Show first")
        save_drawing(self, [cell], [view.paint], self.key.shown)

    def on_click(self, ray: ViewRay, adding: bool) -> str | None:
        said, name = super().on_click(ray, adding), self.map_choice.value
        if not said or not self._solved or (node := self.node_at(ray)) is None:
            return said

        def say(table: pd.DataFrame) -> str:
            row = table.set_index("id").reindex([node]).iloc[0]
            ends = [
                format_number(row[key]) for key in (f"{name}_low", f"{name}_high") if key in row
            ]
            span = f" (90% interval {' to '.join(ends)})" * bool(ends)
            return f"{MAPS[name]} at node {node}: {format_number(row[name])}{span}."

        self.job.start(self._table(), say)
        return None

    def _table(self) -> Callable[[Progress], pd.DataFrame]:
        """Read the controls now, for a worker."""
        cell = self.chosen()[1]
        with collect_warnings():
            settings = self._settings()
        given: dict[str, Any] = {"membrane": settings.membrane, "axon": settings.axon}
        given |= {key: getattr(self, key).value for key in ("frequency", "transform", "intervals")}
        return lambda progress: electrotonic_maps(cell, progress=progress, **given)

    def _settings(self) -> Settings:
        return self._model.settings.snapshot(self._model.fitted.record, passive_only=True)()

    def _take_over(self, stored: dict[str, Any]) -> None:
        """Up to release 0.2, this page remembered a membrane of its own."""
        form = self._model.settings
        controls = form.of_the_membrane()
        if (old := stored.keys() & controls.keys()) and not self._model.has_own_membrane():
            for key in old:
                with contextlib.suppress(ValueError, TypeError):
                    controls[key].value = as_text(stored[key])
            warn("membrane_shared", "the membrane that was set here is now the Model step's too")

    def _cable_of(self, cell: Morphology, axon: str) -> Cable:
        """The cable is kept until the cell is edited, moved or swapped."""
        if self._solved is None or self._solved[0] != (cell, axon):
            self._solved = (cell, axon), Cable(with_axon(cell, axon), Membrane())
        return self._solved[1]

    def _draw_transform(self, version: Version, cable: Cable, colours: Floats) -> str:
        arguments, by, cell = None, self.transform.value, cable.cones.cell
        if by is not None and len(cell) > 1:
            places = transformed(cable, self.maps, by)
            is_new, size = self._unit is None, float(np.ptp(cell.xyz, axis=0).max())
            if self._unit is None:  # it then stays, so that the transform grows and shrinks
                self._unit = round_down(size / max(float(np.ptp(places, axis=0).max()), 1e-9))
                self._gap = cell.xyz[:, 0].max() + 0.1 * size - self._unit * places[:, 0].min()
            drawn = dataclasses.replace(
                cell, xyz=self._unit * places + [self._gap, *cell.xyz[0, 1:]]
            )
            arguments = overlays.edges_of(drawn, f"{version.label} transform", colours[:-1])
        self.marks.draw("vectors", arguments)
        if arguments is None:
            return ""
        if is_new:
            self.viewer.reset_view(reset_camera_angle=False)
        step = "length constant" if by == "distance" else "e-fold attenuation"
        return f"In the transform, {self._unit:g} µm on the scale bar represents one {step}."

    def _on_changed(self) -> None:
        self._soon.start()

    def _on_slid(self, key: str, *_: Any) -> None:
        if not self._is_following:
            self._model.settings.membrane[key].value = f"{self.sliders[key].value:g} {_UNITS[key]}"
            self._on_changed()

    def enter(self) -> None:
        """Set the sliders to the Model step's membrane."""
        self._is_following = True
        try:
            with contextlib.suppress(MorphdiamError), collect_warnings():  # Show says the cause
                membrane = self._settings().membrane
                for key, slider in self.sliders.items():
                    slider.value = getattr(membrane, key)
        finally:
            self._is_following = False

    def refresh(self) -> None:
        if self.isVisible() and not self._solved:
            self.enter()

    def on_edited(self) -> None:
        if self._solved:
            self._on_changed()

    def leave(self) -> None:
        self.clear()

    def _on_map_chosen(self) -> None:
        self._limits = None
        self._on_changed()

    def _on_transform_chosen(self) -> None:
        self._unit = None
        self._on_changed()

    def clear(self) -> None:
        self._soon.stop()
        self._limits = self._unit = self._solved = None
        self.key.plot(None)
        super().clear()
