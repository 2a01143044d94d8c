"""Predict a cell's diameters, type in measured ones, and see where to measure."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, FloatSpinBox, Label

from napari_morphdiam.diameters.estimate import DEFAULT_COUNT, Estimate
from napari_morphdiam.diameters.measurements import marked_as_measured, with_measured
from napari_morphdiam.diameters.prediction import estimate
from napari_morphdiam.figures.cells import draw_profiles
from napari_morphdiam.figures.colours import GREY, rgba
from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.notes import Topic
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.check.problems import placeholder_in
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer import camera, layers, overlays
from napari_morphdiam.viewer.controls.canvas import Canvas
from napari_morphdiam.viewer.controls.layout import line
from napari_morphdiam.viewer.model.open_cell import PREDICTED, Version
from napari_morphdiam.viewer.pages.prediction_form import PredictionForm
from napari_morphdiam.viewer.pages.ruler import RulerPage
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench

# Canvas pixels per µm, at which a dendrite's edges can be hit.
_MEASURING_ZOOM = 35


class PredictPage(RulerPage):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.settings = PredictionForm()
        self.measured = FloatSpinBox(
            min=0.01,
            max=200,
            step=0.1,
            value=1,
            tooltip="Type a diameter that you measured, in µm, and then press Set.",
        )
        self.measured.native.setSuffix(" µm")
        self.set_button = self.button(
            "Set",
            "Give the selected nodes this diameter, and mark it as measured.",
            self.set_measured,
        )
        self.predict_button = self.button(
            "Predict",
            "Predict the diameters. The original cell stays in the Cell box.",
            self.predict,
        )
        self.advise_button = self.button(
            "Where to measure next",
            "Mark the nodes whose measurement would most improve the estimate of input "
            "resistance, and say how many are needed.",
            self.advise,
        )
        self.skip_button = self.button(
            "Next place", "Skip this place without measuring it, and go to the next.", self.fly_on
        )
        self._places: list[int] = []
        self.beside = CheckBox(
            text="Show the original beside it",
            tooltip="Draw the cell with its original diameters in grey, beside the prediction.",
        )
        self.beside.changed.connect(self._draw_original)
        self.original = overlays.Overlays(self.session)
        self.profile = Canvas(self.viewer, height=200)
        self._estimate: Estimate | None = None
        self.remember(self.settings.lasting())
        label = Label(value="Measured diameter")
        self.arrange(
            [
                self.settings.main,
                line(label, self.measured, self.set_button, stretch=self.measured),
                line(self.dragging, self.skip_button, stretch=self.dragging),
                self.section,
                self.settings.more,
                self.beside,
                self.profile,
            ],
            [self.predict_button, self.advise_button],
        )
        self.refresh()
        self.clear()

    @action
    def set_measured(self) -> str:
        (version, cell), rings = self.chosen(), self.marks.layer
        ids = self.selected_ids()
        if rings is not None and self.viewer.layers.selection.active is rings:
            ids = rings.features["id"].iloc[list(rings.selected_data)].tolist()
        if not ids:
            raise MorphdiamError("no node is selected; click the one that you measured")
        version.edit(cell := with_measured(cell, dict.fromkeys(ids, self.measured.value)))
        total = counted(int(marked_as_measured(cell).sum()), "measured diameter")
        return f"{version.label} now has {total}. Press Predict to use them."

    @action
    def predict(self) -> None:
        self._predict({})

    @action
    def fill_in(self) -> None:
        """Predict what the cell lacks, and keep the diameters that it has."""
        cell = self.chosen()[1]
        anatomy, is_known = anatomy_of(cell), cell.radii > 0
        wanted: dict[str, Any] = {} if is_known[anatomy.axon].all() else {"include_axon": True}
        is_alike = len(np.unique(cell.radii[anatomy.dendrite & is_known])) < 2
        if not is_alike:
            wanted |= {"only_missing": True} | ({} if placeholder_in(cell) else {"placeholder": 0})
        self._predict(wanted)

    def _predict(self, overrides: dict[str, Any]) -> None:
        source, cell = self.chosen()
        model_page: Any = self.bench.page_named("simulate")
        options = self.settings.snapshot(model_page.settings.snapshot(passive_only=True))
        before = _unpredicted(source)

        def work(progress: Progress) -> tuple[Estimate, pd.DataFrame | None, str]:
            progress(0.2, "Predicting")
            result = estimate(before, **options() | overrides)
            progress(0.6, "Finding the intervals")
            intervals = result.intervals() if result.has_uncertainty else None
            trust = str(result) if result.has_uncertainty else ""
            progress(0.9, "Drawing")
            return result, intervals, trust

        def show(outcome: tuple[Estimate, pd.DataFrame | None, str]) -> str:
            self.check_unchanged(source, cell, chosen=False)
            result, intervals, trust = outcome
            return f"{self._show(source, before, result, intervals)} {trust}".strip()

        self.job.start(work, show)

    @action
    def advise(self) -> None:
        if (result := self._estimate) is None:
            raise MorphdiamError("there is no prediction yet; press Predict first")
        sites = self.settings.sites.value

        def work(progress: Progress) -> tuple[list[int], str]:
            progress(0.3, "Choosing the places")
            outcome = result.measure_next(DEFAULT_COUNT, sites=sites), result.advice(sites=sites)
            progress(1, "Drawing")
            return outcome

        def show(outcome: tuple[list[int], str]) -> str:
            if result is not self._estimate:
                raise MorphdiamError("the cell changed during the job; press Predict again")
            ids = outcome[0]
            self.marks.draw("points", overlays.marks_on(result.cell, ids) if ids else None)
            with contextlib.suppress(MorphdiamError):
                self.bench.image.volume()  # which puts it in micrometres, if its file says how
            self.refresh()
            if not ids or not self.has_image():
                return outcome[1]
            self._places, self.dragging.value = list(ids), True
            return f"{outcome[1]} {self._fly()}"

        self.job.start(work, show)

    @action
    def fly_on(self) -> str:
        self._places = self._places[1:]
        return self._fly()

    def on_set(self, node: int, said: str) -> str:
        if not self._places:
            return f"{super().on_set(node, said)} Press Predict to use it."
        self._places = self._places[1:]
        return f"{said} {self._fly()}"

    def _fly(self) -> str:
        """Fly to the first of the places that are left."""
        version, cell = self.chosen()
        self._places = [node for node in self._places if node in cell.ids]
        self.skip_button.visible = self.dragging.value = bool(self._places)
        if not self._places:
            self.section.plot(None)
            self.viewer.reset_view()
            return "That was the last place. Press Predict to use what you measured."
        node = self._places[0]
        self.select([node])
        place = cell.xyz[cell.rows_of(node)[0], ::-1] + version.owner.view.shift
        camera.look_at_place(self.viewer, place, _MEASURING_ZOOM)
        with contextlib.suppress(MorphdiamError):
            self.show_section(node)
        return (
            f"Drag across the dendrite at node {node}; {counted(len(self._places), 'place')} to go."
        )

    def _show(
        self, source: Version, before: Morphology, result: Estimate, intervals: pd.DataFrame | None
    ) -> str:
        after, bounds = result.cell, None
        if intervals is not None:  # so that hovering over a node shows its interval
            bounds = intervals.set_index("id")[["low", "high"]].set_axis(layers.INTERVALS, axis=1)
        self.session.add_result(source, after, PREDICTED, bounds)
        self._land()
        self.marks.clear()
        self._estimate, self.beside.visible = result, True
        self.profile.plot(
            lambda figure: draw_profiles(figure.add_subplot(), before, after, intervals)
        )
        changed = after.diameters[after.origins == Origin.PREDICTED]
        sizes = f", from {changed.min():.2f} to {changed.max():.2f} µm" if len(changed) else ""
        done = f"Predicted {counted(len(changed), 'diameter')}{sizes}."
        return f"{done} {result.about_type()}".strip()

    def _land(self) -> None:
        self._places, self.skip_button.visible, self.dragging.value = [], False, False
        self.section.plot(None)

    def on_edited(self) -> None:
        """The rings stay, so that one after another can be measured."""
        self._estimate = None
        self.profile.plot(None)
        self.section.plot(None)

    def leave(self) -> None:
        self.beside.value = False
        self._land()
        super().leave()

    def clear(self) -> None:
        self.on_edited()
        self._land()
        self.beside.value = self.beside.visible = False
        super().clear()

    def _draw_original(self) -> None:
        chosen, arguments = self.session.chosen, None
        if self.beside.value and isinstance(chosen, Version):
            before = chosen.made_from
            grey = np.tile(rgba(GREY), (len(before), 1))
            data, arguments, _ = layers.tube_layer(before, f"{before.name} as it was", grey)
            arguments |= {"data": data, "translate": (0, 0, -1.1 * np.ptp(before.xyz[:, 0]))}
        if arguments or self.original.layer:
            self.original.draw("surface", arguments)
            self.viewer.reset_view(reset_camera_angle=False)


def _unpredicted(version: Version) -> Morphology:
    """Return a prediction with the diameters that it replaced, so that another try
    starts afresh.
    """
    cell, original = version.cell, version.made_from
    if version.suffix != PREDICTED:
        return cell
    rows: Ints = original.rows_of(
        np.where(np.isin(cell.ids, original.ids), cell.ids, original.ids[0])
    )
    is_back = (cell.origins == Origin.PREDICTED) & (original.xyz[rows] == cell.xyz).all(axis=1)
    made, kept = version.made.provenance.steps, original.provenance.steps
    steps = cell.provenance.steps
    steps = (*kept, *steps[len(made) :]) if steps[: len(made)] == made else steps
    # The notes on the diameters that come back were dropped with them.
    back = [note for note in original.provenance.notes if note.kind.topic is Topic.FILED_DIAMETERS]
    return dataclasses.replace(
        cell,
        radii=np.where(is_back, original.radii[rows], cell.radii),
        origins=np.where(is_back, original.origins[rows], cell.origins),
        provenance=dataclasses.replace(cell.provenance, steps=steps),
    ).with_notes(back)
