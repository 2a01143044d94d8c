"""List a cell's morphometrics, colour it by one, plot them, and select on it from a plot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from napari_morphdiam.features.measures import measures_per
from napari_morphdiam.features.morphometrics import morphometrics, rows_by_node
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.features.nodes import DESCRIPTIONS, node_features
from napari_morphdiam.features.sholl import sholl
from napari_morphdiam.figures import colouring
from napari_morphdiam.figures.charts import Chart, Picker, figure_of
from napari_morphdiam.figures.colours import PALETTE
from napari_morphdiam.figures.pictures import save_figure
from napari_morphdiam.io.tables.csv_writer import write_csv
from napari_morphdiam.messages import MorphdiamError, Progress, collect_warnings, counted
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers, sholl_layer
from napari_morphdiam.viewer.controls.chart_view import ChartView
from napari_morphdiam.viewer.controls.colour_key import ColourKey
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.notifications import error_text
from napari_morphdiam.viewer.pages.cell_figure import ask_for_figure, save_drawing
from napari_morphdiam.viewer.pages.feature_form import CATEGORIES, PAPERS, FeatureForm
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page


@dataclass(frozen=True)
class _Measured:
    """`owners` is each node's row in the table, or -1."""

    cell: Morphology
    level: str
    table: pd.DataFrame
    owners: Ints


def _measure(
    cell: Morphology, level: str, kinds: tuple[str, ...], every: list[Morphology]
) -> _Measured:
    if level == "cell":
        table = pd.concat([morphometrics(one, neurites=kinds) for one in every], ignore_index=True)
        table = pd.concat([pd.DataFrame({"cell": [one.name for one in every]}), table], axis=1)
        return _Measured(cell, level, table, np.full(len(cell), -1))
    table = morphometrics(cell, per=level, neurites=kinds)
    anatomy = anatomy_of(cell)
    owners = rows_by_node([Neurites(cell, anatomy, kind) for kind in kinds], level)
    if level == "node":
        papers = node_features(cell).set_index("id")[["class", "origin", *PAPERS]]
        table = table.join(papers, on="id")
    return _Measured(cell, level, table, owners)


class FeaturesPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.settings = FeatureForm()
        self.compute_button = self.button(
            "Compute", "Compute the morphometrics of the cell as it is now.", self.compute
        )
        self.save_button = self.button(
            "Save CSV…",
            "Save the table as a CSV file, or the Sholl profile if that is shown.",
            self.save,
        )
        self.figure_button = self.button(
            "Save figure…",
            "Save the plot, or else a drawing of the cell as it is shown, as PDF, SVG or PNG. "
            "With one row per cell, all open cells are drawn at one scale.",
            self.save_figure,
        )
        self.key = ColourKey(self.viewer)
        self.chart = ChartView(self.viewer, self._select, height=300)
        self.table = FrameView()
        self._shown: tuple[Version, _Measured, Floats] | None = None
        names = "neurites", "per", "colour_by", "shown", "x", "y", "by", "step"
        self.remember({name: getattr(self.settings, name) for name in names})
        for control in self.settings.controls:
            self.job.add_control(control)
            control.changed.connect(self.compute)
        self.table.selectionModel().selectionChanged.connect(self._on_rows_selected)
        self.arrange(
            [self.settings.form, self.key, self.chart, self.table],
            [self.compute_button, self.save_button, self.figure_button],
            stretch=self.table,
        )

    @action
    def compute(self) -> None:
        (version, cell), form = self.chosen(), self.settings
        level, kinds, every = form.per.value, form.neurites.value, self.open_cells()
        self._empty()

        def work(progress: Progress) -> _Measured:
            measured = _measure(cell, level, kinds, every)
            progress(1, "Drawing")
            return measured

        self.job.start(work, lambda measured: self._show(version, measured))

    @action
    def save(self) -> None:
        cell, form = self.chosen()[1], self.settings
        level, kinds, chart = form.per.value, form.neurites.value, form.chart(cell)
        what = "sholl" if chart and chart.kind == "sholl" else f"per_{level}"
        every = self.open_cells()
        name = "cells" if what == "per_cell" and len(every) > 1 else f"{cell.name}_{what}"

        def table() -> pd.DataFrame:
            if chart and what == "sholl":
                return sholl(cell, by=chart.by, step=chart.step, neurites=kinds)
            return _measure(cell, level, kinds, every).table

        if path := self.ask_where("Save the table", f"{name}.csv", "CSV (*.csv)"):
            self.job.start(lambda _: write_csv(table(), path), lambda _: f"Saved {path}")

    @action
    def save_figure(self) -> None:
        cell, form = self.chosen()[1], self.settings
        colours = self._shown[2] if self._shown and self._shown[1].cell is cell else None
        if chart := form.chart(cell):
            if path := ask_for_figure(self, f"{cell.name}_{chart.kind}"):
                self.job.say(f"Saved {save_figure(figure_of(chart, colours), path)}")
        elif colours is None or form.per.value == "cell":
            cells = self.open_cells() if form.per.value == "cell" else [cell]
            save_drawing(self, cells, *colouring.by_type(cells), form.neurites.value)
        else:
            save_drawing(self, [cell], [colours], self.key.shown, form.neurites.value)

    def _show(self, version: Version, measured: _Measured) -> str:
        cell, level, table = measured.cell, measured.level, measured.table
        self.check_unchanged(version, cell)
        tooltips = DESCRIPTIONS | {name: m.definition for name, m in measures_per(level).items()}
        if level == "cell" and len(table) == 1:
            table = table.drop(columns="cell").astype(object).T
            table = table.set_axis(["Value"], axis=1).reset_index(names="Measure")
        self.table.show_frame(table, tooltips)
        colours = self._colours(measured, self.settings.colour_by.value)
        self.paint(version, cell, colours)
        self._shown = version, measured, colours
        if chart := self.settings.chart(cell):
            try:
                self._draw(chart, colours)
            except MorphdiamError as refusal:
                self.chart.plot(None)
                return error_text(refusal)
        if level == "cell":
            return f"Measured {counted(len(measured.table), 'open cell')}."
        return f"{cell.name}: {len(measured.table):,} rows. Hover over a heading for its meaning."

    def _draw(self, chart: Chart, colours: Floats) -> None:
        def draw(axes: Axes) -> Picker:
            with collect_warnings():  # the table gave them, and the axes' labels repeat them
                return chart.draw(axes, colours)

        self.chart.show_chart(draw)
        self.scroll_to(self.key)
        if chart.kind == "sholl":
            self.marks.draw(*sholl_layer.layer_of(chart))

    def clear(self) -> None:
        self._empty()
        super().clear()

    def _empty(self) -> None:
        self._shown = None
        self.table.show_frame(pd.DataFrame())
        self.key.plot(None)
        self.chart.plot(None)
        self.marks.clear()

    def _on_rows_selected(self) -> None:
        if self._shown is not None:
            places = [index.row() for index in self.table.selectionModel().selectedRows()]
            rows = self.table.frame_model.frame.index[places]
            self._select(np.flatnonzero(np.isin(self._shown[1].owners, rows)))

    def _select(self, rows: Ints) -> None:
        if self._shown is not None:
            self.select(self._shown[1].cell.ids[rows])

    def _colours(self, measured: _Measured, column: str) -> Floats:
        """Return a colour per node. Also draws their key."""
        cell, kinds = measured.cell, self.settings.neurites.value
        if column in ("type", "origin"):
            (colours,), key = (colouring.by_type if column == "type" else colouring.by_origin)(
                [cell]
            )
            self.key.show_legend(key.legend)
            return layers.colours_by_type(cell) if column == "type" else colours
        if column in CATEGORIES:
            labels, index = np.unique(
                node_features(cell)[column].to_numpy(str), return_inverse=True
            )
            self.key.show_legend(dict(zip(labels.tolist(), PALETTE, strict=False)))
            return np.asarray(to_rgba_array(PALETTE)[index])
        values = colouring.on_nodes(
            cell, measured.level, kinds, measured.table[column].to_numpy(float)
        )
        label = DESCRIPTIONS.get(column) or measures_per(measured.level)[column].label
        # A stem's parent is the soma, whose size would take up the whole scale.
        among = ~anatomy_of(cell).stems if column == "PD" else None
        return self.key.show_scale(values, label, among=among)
