"""Tracing the whole cell, and going through what is doubtful about the result."""

import dataclasses

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QLabel, QPushButton, QSlider, QVBoxLayout, QWidget

from napari_morphdiam.figures.colours import ORANGE, rgba
from napari_morphdiam.imaging.autotrace.candidates import DEFAULT_CONFIDENCE, CandidateTree
from napari_morphdiam.imaging.autotrace.tracer import Tracer
from napari_morphdiam.messages import MorphdiamError, Progress, counted, part_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import SOMA, Morphology
from napari_morphdiam.viewer import camera
from napari_morphdiam.viewer.controls.layout import line
from napari_morphdiam.viewer.controls.table import FrameView
from napari_morphdiam.viewer.model.open_cell import Version
from napari_morphdiam.viewer.pages.trace_parts.state import TraceState


@dataclasses.dataclass
class _Review:
    version: Version
    arbor: CandidateTree
    confidence: float = DEFAULT_CONFIDENCE
    decisions: dict[int, bool] = dataclasses.field(default_factory=dict)
    slid_to: Morphology | None = None


_LEFT_OUT = {
    "cable_left_out": "{length:,.0f} µm more touch the cell, but are doubtful.",
    "cable_of_other_soma": "{length:,.0f} µm more touch the cell, but go to another soma.",
    "spines_dropped": "Spines are left out.",
}


class WholeCell(QWidget):
    """Shown while the chosen cell is the one that was traced whole."""

    def __init__(self, state: TraceState) -> None:
        super().__init__()
        self._state = state
        self._review: _Review | None = None
        self.slider = QSlider(Qt.Orientation.Horizontal, minimum=5, maximum=95, value=50)
        self.slider.setToolTip(
            "Move the slider to the right to miss fewer branches, at the cost of more false ones."
        )
        self.doubts = FrameView()
        self.doubts.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.doubts.setMinimumHeight(75)
        self.doubts.setToolTip(
            "These branches and gaps are doubtful. Click one to see it in orange."
        )
        self.accept_button = QPushButton(
            "Accept", toolTip="Include the selected branch in the cell, and go to the next entry."
        )
        self.delete_button = QPushButton(
            "Delete", toolTip="Leave the selected branch out of the cell, and go to the next entry."
        )
        self.slider.valueChanged.connect(self._on_slid)
        self.doubts.selectionModel().selectionChanged.connect(self._on_doubt_chosen)
        self.accept_button.clicked.connect(self._on_accept)
        self.delete_button.clicked.connect(self._on_delete)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        sliding = QLabel("Fewer"), self.slider, QLabel("More")
        layout.addWidget(
            line(*sliding, self.accept_button, self.delete_button, stretch=self.slider)
        )
        layout.addWidget(self.doubts, 1000)
        layout.addStretch(1)
        self.hide()

    def trace(self, root: Floats | None = None) -> None:
        """Trace from this root, from a cell that is only begun, or from the soma."""
        state, begun = self._state, None
        volume, dark, code = state.bench.image.volume(), state.dark.value, state.neurite_type.value
        is_map = state.probability_map.value
        if root is None and state.shows_a_cell() and len(state.chosen()[1]) == 1:
            begun, cell = state.chosen()
            root = cell.xyz[0]

        def work(progress: Progress) -> CandidateTree | None:
            tracer = Tracer.of(volume, root, dark=dark, is_probability=is_map, progress=progress)
            if root is None and not tracer.somata:
                return None
            return tracer.arbor(root, progress=part_of(progress, 0.7, 1))

        def show(arbor: CandidateTree | None) -> str:
            if arbor is None:
                state.on_next_click = lambda ray: self.trace(state.place_of(ray))
                return "No soma was found. Click the point where the tracing should start."
            cell = arbor.cell()
            cell = dataclasses.replace(cell, types=np.where(cell.types == SOMA, SOMA, code))
            if begun is not None and state.session.holds(begun) and len(begun.cell) == 1:
                (version := begun).edit(cell)
            else:
                version = state.session.add(cell, is_unsaved=True)
            self._review = _Review(version, arbor)
            self.slider.setValue(round(100 * (1 - DEFAULT_CONFIDENCE)))
            self.refresh()
            omissions = arbor.omissions(DEFAULT_CONFIDENCE)
            left_out = [_LEFT_OUT[note.code].format(**note.fields) for note in omissions]
            return " ".join([self._list(self._review), *left_out])

        state.job.start(work, show)

    def refresh(self) -> None:
        self.setVisible(
            self._review is not None and self._review.version is self._state.session.chosen
        )

    def _current(self) -> _Review:
        if self._review is None or self._review.version is not self._state.bench.chosen():
            raise MorphdiamError(
                "the chosen cell was not traced automatically; press Whole cell first"
            )
        return self._review

    def _revise(self, confidence: float, decisions: dict[int, bool], *, is_sliding: bool) -> str:
        review = self._current()
        arbor, version = review.arbor, review.version
        if arbor.rows_in(version.cell).max() < 0:
            raise MorphdiamError(
                f"{version.label} has been moved since it was traced; undo the move, or trace it "
                "again"
            )
        before = arbor.taken(review.confidence, review.decisions)
        after = arbor.taken(confidence, decisions)
        review.confidence, review.decisions = confidence, decisions
        if (before != after).any():  # one drag of the slider is one step to undo
            is_same_step = is_sliding and version.history.cell is review.slid_to
            version.edit(arbor.revised(version.cell, before, after), amend=is_same_step)
            review.slid_to = version.history.cell if is_sliding else None
        return self._list(review)

    def _list(self, review: _Review) -> str:
        table = review.arbor.doubtful(review.confidence, review.decisions)
        self.doubts.show_frame(table)
        self._state.show_preview(None)
        length = review.version.cell.edge_lengths.sum()
        for control in (self.doubts, self.accept_button, self.delete_button):
            control.setVisible(not table.empty)
        listed = (
            f" The list has {counted(len(table), 'doubtful place')} to check." if len(table) else ""
        )
        return f"Traced {length:,.0f} µm.{listed}"

    def _chosen_row(self) -> int | None:
        rows = self.doubts.selectionModel().selectedRows()
        return int(self.doubts.frame_model.frame.index[rows[0].row()]) if rows else None

    def _decide(self, is_accepted: bool) -> str:
        review, place = self._current(), self.doubts.currentIndex().row()
        if (row := self._chosen_row()) is None:
            raise MorphdiamError("no doubtful branch or gap is selected; click one in the list")
        said = self._revise(
            review.confidence, review.decisions | {row: is_accepted}, is_sliding=False
        )
        self.doubts.selectRow(min(place, self.doubts.frame_model.rowCount() - 1))
        return said

    def _on_slid(self) -> None:
        confidence = 1 - self.slider.value() / 100
        if (review := self._review) is not None and confidence != review.confidence:
            self._state.bench.attempt(
                lambda: self._revise(confidence, review.decisions, is_sliding=True)
            )

    def _on_accept(self) -> None:
        self._state.bench.attempt(lambda: self._decide(True))

    def _on_delete(self) -> None:
        self._state.bench.attempt(lambda: self._decide(False))

    def _on_doubt_chosen(self) -> None:
        if (row := self._chosen_row()) is not None and (review := self._review) is not None:
            whole = review.arbor.whole
            rows = np.flatnonzero(review.arbor.beyond(row, review.confidence))
            colours = np.tile(rgba(ORANGE), (len(rows), 1))
            self._state.show_preview((whole.xyz[whole.parents[rows]], whole.xyz[rows], colours))
            camera.look_at_place(self._state.viewer, whole.xyz[row, ::-1])
