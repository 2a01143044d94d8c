"""Show a cell's string, light up a motif, colour two cells by what aligns, and search a folder."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QFileDialog

from napari_morphdiam import topology
from napari_morphdiam.features.neurites import KINDS
from napari_morphdiam.figures.charts import Chart
from napari_morphdiam.figures.colours import BLUE, GREEN, GREY, ORANGE, PINK, rgba
from napari_morphdiam.io.discovery.folders import find_files
from napari_morphdiam.io.files import is_same_file
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import Progress, collect_warnings, counted
from napari_morphdiam.population.members import members_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import camera
from napari_morphdiam.viewer.controls.chart_view import ChartView
from napari_morphdiam.viewer.controls.colour_key import ColourKey
from napari_morphdiam.viewer.controls.layout import Fold, Form, text_field
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.controls.tree_string_view import TreeStringView
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.other_cell import OtherCell
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

if TYPE_CHECKING:
    from napari_morphdiam.topology import Alignment, TreeString

_BY_LETTER = {"A": GREEN, "C": BLUE, "T": PINK}
_SPINE_LENGTH, _LISTED = 2.0, 10


class TopologyPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.neurites = ComboBox(
            label="CandidateTree",
            choices=KINDS,
            tooltip="Choose the neurites whose branching is written as a sequence of letters.",
        )
        self.motif = text_field(
            "Motif",
            "such as CT",
            "Type a run of the letters A, C and T, and press Enter to highlight it on the cell.",
        )
        self.order = ComboBox(
            label="Write first",
            choices=[("the smaller subtree", "StL"), ("the larger subtree", "LtS")],
            tooltip="Choose which subtree's letters come first after each branch point.",
        )
        self.prune = CheckBox(
            text="Leave out end branches under 2 µm",
            tooltip="Ignore terminal branches shorter than 2 µm, which are probably spines.",
        )
        self.other = OtherCell(
            self.session,
            "Align with",
            "Choose the second cell, which Align compares with this one.",
        )
        self.remember({n: getattr(self, n) for n in ("neurites", "motif", "order", "prune")})
        self.show_button = self.button(
            "Show",
            "Show the cell's branching sequence, and colour the cell by its letters.",
            self.show_string,
        )
        self.align_button = self.button(
            "Align",
            "Align the branching sequences of the two cells, and give matching branches the same "
            "colour.",
            self.align,
        )
        self.search_button = self.button(
            "Search a folder…",
            "Search a folder for duplicates of this cell, and for the cells that branch most "
            "like it.",
            self.search,
        )
        self.key = ColourKey(self.viewer)
        self.letters = TreeStringView(self._on_letters_picked)
        self.chart = ChartView(self.viewer, self._select, height=240)
        self.table = FrameView()
        self.table.setToolTip("Double-click a row to open that cell.")
        self.table.doubleClicked.connect(
            lambda index: bench.attempt(lambda: self._open(index.row()))
        )
        self._shown: tuple[Morphology, TreeString] | None = None
        self._files: list[str] = []
        self.motif.native.returnPressed.connect(self.show_string)
        for control in (self.neurites, self.order, self.prune):
            control.changed.connect(self.show_string)
            self.job.add_control(control)
        self.arrange(
            [
                Form(self.neurites, self.motif, self.other),
                Fold("Encoding", self.order, self.prune),
                *(self.key, self.letters, self.chart, self.table),
            ],
            [self.show_button, self.align_button, self.search_button],
        )
        self.clear()

    @action
    def show_string(self) -> None:
        (version, cell), encode = self.chosen(), self._encoder()
        motif = self.motif.value.strip().upper()
        self.clear()

        def work(progress: Progress) -> tuple[TreeString, Ints | None]:
            string = encode(cell)
            return string, string.find(motif) if motif else None

        def show(found: tuple[TreeString, Ints | None]) -> str:
            string, lit = found
            self.check_unchanged(version, cell)
            names = np.array([_BY_LETTER[letter] for letter in string.letters])
            self.key.show_legend(_BY_LETTER if lit is None else {motif: ORANGE, "the rest": GREY})
            if lit is not None:
                names = np.where(np.isin(np.arange(len(string)), lit), ORANGE, GREY)
            self._show(version, cell, string, np.array(list(map(rgba, names))))
            said = (
                f"The sequence has {counted(len(string), 'branch point')}, "
                f"{string.letters.count('C') / len(string):.0%} of type C."
            )
            return said if lit is None else f"{said} {motif} covers {counted(len(lit), 'letter')}."

        self.job.start(work, show)

    @action
    def align(self) -> None:
        pair = self.bench.chosen(), self.other.version()
        cells, encode = [version.cell for version in pair], self._encoder()
        self.clear()

        def work(progress: Progress) -> tuple[Alignment, float]:
            first, second = map(encode, cells)
            return topology.align(first, second), topology.edit_distance(first, second)

        def show(outcome: tuple[Alignment, float]) -> str:
            found, edits = outcome
            self.check_unchanged(pair[0], cells[0])
            self.check_unchanged(pair[1], cells[1], chosen=False)
            is_matched = found.partners >= 0
            places = np.where(is_matched, np.cumsum(is_matched), np.nan)
            colours = self.key.show_scale(
                places, "Aligned branch points, in order (others in grey)"
            )
            theirs = np.tile(rgba(GREY), (len(found.second), 1))
            theirs[found.partners[is_matched]] = colours[is_matched]
            colours[~is_matched] = rgba(GREY)
            self._paint(pair[1], cells[1], found.second, theirs)
            self._show(pair[0], cells[0], found.first, colours)
            if pair[1].is_shown:
                camera.shift_beside(*map(self.session.layers_of, pair[::-1]))
                self.session.fit_slice()
                self.viewer.reset_view(reset_camera_angle=False)
            return (
                f"{is_matched.sum()} branch points align, of {len(found.first)} in this cell and "
                f"{len(found.second)} in the other. The score is {found.score}, the distance is "
                f"{found.distance:.2f} (1 for random trees), and the edit distance is {edits:.0f} "
                "branches."
            )

        self.job.start(work, show)

    @action
    def search(self) -> None:
        cell, encode = self.chosen()[1], self._encoder()
        if not (folder := QFileDialog.getExistingDirectory(self, "The folder to search")):
            return

        def work(progress: Progress) -> tuple[pd.DataFrame, int]:
            query, source = encode(cell), cell.provenance.source
            files = [file for file in find_files([Path(folder)]) if not is_same_file(file, source)]
            with collect_warnings():  # there can be hundreds; they are counted below
                members = members_of(files, encode, progress)
            others = [dataclasses.replace(member.kept, name=member.source) for member in members]
            return topology.nearest(others, to=query, count=_LISTED), len(files) - len(members)

        def show(outcome: tuple[pd.DataFrame, int]) -> str:
            table, skipped = outcome
            self._files = table["neighbour"].tolist()
            names = [Path(file).name for file in self._files]
            self.table.show_frame(
                table[["duplicate", "distance", "forks"]].round(2).assign(file=names)
            )
            self.table.show()
            return (
                f"Found {counted(int(table['duplicate'].sum()), 'duplicate')} of {cell.name}."
                + (
                    f" Skipped {counted(skipped, 'file')} in which this arbor could not be read."
                    if skipped
                    else ""
                )
            )

        self.job.start(work, show)

    def _encoder(self) -> Callable[[Morphology], TreeString]:
        kind, order, prune = self.neurites.value, self.order.value, _SPINE_LENGTH * self.prune.value
        return lambda cell: topology.encode(cell, neurites=kind, order=order, prune=prune)

    def _paint(
        self, version: Version, cell: Morphology, string: TreeString, colours: Floats
    ) -> Floats:
        """Paint the cell from a colour per letter."""
        by_row = np.vstack([colours, rgba(GREY)])[string.places]
        self.paint(version, cell, by_row)
        return np.asarray(by_row)

    def _show(
        self, version: Version, cell: Morphology, string: TreeString, colours: Floats
    ) -> None:
        by_row = self._paint(version, cell, string, colours)
        chart = Chart(cell, "dendrogram", self.neurites.value)
        self._shown = cell, string
        self.letters.show_letters(string.letters, colours)
        self.chart.show_chart(lambda axes: chart.draw(axes, by_row))

    def _on_letters_picked(self, start: int, end: int) -> None:
        if self._shown is not None and (places := self._shown[1].places) is not None:
            self._select(np.flatnonzero((places >= start) & (places < end)))

    def _select(self, rows: Ints) -> None:
        if self._shown is not None:
            self.select(self._shown[0].ids[rows])

    def _open(self, place: int) -> str:
        file = self._files[self.table.frame_model.frame.index[place]]
        self.other.pick(version := self.session.add_aside(read(file)))
        return f"Opened {version.label}. Press Align to compare the two."

    def refresh(self) -> None:
        self.other.refresh()

    def leave(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._shown = None
        for canvas in (self.key, self.chart):
            canvas.plot(None)
        self.letters.hide()
        self.table.hide()
        super().clear()
