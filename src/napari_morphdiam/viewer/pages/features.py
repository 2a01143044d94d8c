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
from napari_morphdiam.figures.charts import Chart, Picker, figure_of
from napari_morphdiam.figures.colours import GREY, PALETTE, TYPE_COLOURS
from napari_morphdiam.figures.pictures import save_figure
from napari_morphdiam.io.tables import write_csv
from napari_morphdiam.messages import MorphdiamError, Progress, collect_warnings
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import layers, shells
from napari_morphdiam.viewer.controls.chart_view import ChartView
from napari_morphdiam.viewer.controls.colour_key import ColourKey
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.feature_form import CATEGORIES, PAPERS, FeatureForm
from napari_morphdiam.viewer.telling import error_text
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

_TYPE_NAMES = {1: "soma", 2: "axon", 3: "basal", 4: "apical"}


@dataclass(frozen=True)
class _Measured:
    """`owners` is each node's row in the table, or -1."""

    cell: Morphology
    level: str
    table: pd.DataFrame
    owners: Ints


def _measure(cell: Morphology, level: str, kinds: tuple[str, ...]) -> _Measured:
    table = morphometrics(cell, per=level, neurites=kinds)
    if level == "cell":
        return _Measured(cell, level, table, np.full(len(cell), -1))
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
            "Save figure…", "Save the plot as a PNG or SVG file.", self.save_figure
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
        level, kinds = form.per.value, form.neurites.value
        self._empty()

        def work(progress: Progress) -> _Measured:
            measured = _measure(cell, level, kinds)
            progress(1, "Drawing")
            return measured

        self.job.start(work, lambda measured: self._show(version, measured))

    @action
    def save(self) -> None:
        cell, form = self.chosen()[1], self.settings
        level, kinds, chart = form.per.value, form.neurites.value, form.chart(cell)
        what = "sholl" if chart and chart.kind == "sholl" else f"per_{level}"

        def table() -> pd.DataFrame:
            if chart and what == "sholl":
                return sholl(cell, by=chart.by, step=chart.step, neurites=kinds)
            return _measure(cell, level, kinds).table

        if path := self.ask_where("Save the table", f"{cell.name}_{what}.csv", "CSV (*.csv)"):
            self.job.start(lambda _: write_csv(table(), path), lambda _: f"Saved {path}")

    @action
    def save_figure(self) -> None:
        if self._shown is None or (chart := self.settings.chart(self._shown[1].cell)) is None:
            raise MorphdiamError("there is no plot; choose one under Show")
        name = f"{chart.cell.name}_{chart.kind}.png"
        if path := self.ask_where("Save the figure", name, "PNG or SVG (*.png *.svg)"):
            self.job.say(f"Saved {save_figure(figure_of(chart, self._shown[2]), path)}")

    def _show(self, version: Version, measured: _Measured) -> str:
        cell, level, table = measured.cell, measured.level, measured.table
        self.check_unchanged(version, cell)
        tooltips = DESCRIPTIONS | {name: m.definition for name, m in measures_per(level).items()}
        if level == "cell":
            table = table.astype(object).T.set_axis(["Value"], axis=1).reset_index(names="Measure")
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
        return f"{cell.name}: {len(measured.table):,} rows. Hover over a heading for its meaning."

    def _draw(self, chart: Chart, colours: Floats) -> None:
        def draw(axes: Axes) -> Picker:
            with collect_warnings():  # the table gave them, and the axes' labels repeat them
                return chart.draw(axes, colours)

        self.chart.show_chart(draw)
        self.scroll_to(self.key)
        if chart.kind == "sholl":
            self.marks.draw(*shells.layer_of(chart))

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
        """A colour per node. Also draws their key."""
        cell, owners = measured.cell, measured.owners
        if column == "type":
            codes = np.unique(anatomy_of(cell).types).tolist()
            self.key.show_legend(
                {_TYPE_NAMES.get(c, "other"): TYPE_COLOURS.get(c, GREY) for c in codes}
            )
            return layers.colours_by_type(cell)
        if column in CATEGORIES:
            labels, index = np.unique(
                node_features(cell)[column].to_numpy(str), return_inverse=True
            )
            self.key.show_legend(dict(zip(labels.tolist(), PALETTE, strict=False)))
            return np.asarray(to_rgba_array(PALETTE)[index])
        if measured.level == "fork":  # a lone node would not be seen
            owners = np.where(owners < 0, _fork_above(cell, owners), owners)
        values = np.r_[measured.table[column].to_numpy(float), np.nan][owners]
        label = DESCRIPTIONS.get(column) or measures_per(measured.level)[column].label
        # A stem's parent is the soma, whose size would take up the whole scale.
        among = ~anatomy_of(cell).stems if column == "PD" else None
        return self.key.show_scale(values, label, among=among)


def _fork_above(cell: Morphology, owners: Ints) -> Ints:
    """The row of the fork that each node's branch leaves."""
    return owners[traversal.roots_of(traversal.cut(anatomy_of(cell).parents, owners >= 0))]
