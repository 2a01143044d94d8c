"""Long work in a thread, and the one place for its progress and for all messages."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QFrame, QProgressBar, QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_morphdiam.messages import (
    Message,
    MorphdiamError,
    Progress,
    collect_warnings,
    notices_to,
)
from napari_morphdiam.viewer.controls.layout import line, plain_label
from napari_morphdiam.viewer.notifications import error_text, with_warnings

Result = TypeVar("Result")
_POLL_MS, _FEWEST_LINES, _MOST_LINES = 20, 2, 7
_WRAPPED = Qt.TextFlag.TextWordWrap


class _CancelledError(Exception):
    pass


class _Job(threading.Thread):
    """It touches no Qt object. The panel looks at it from the window's thread."""

    def __init__(self, work: Callable[[Progress], Any]) -> None:
        super().__init__(name="morphdiam job")
        self._work = work
        self.is_cancelled = False
        self.progress = 0.0, "Working"
        self.result: Any = None
        self.failure: Exception | None = None
        self.warnings: list[Message] = []

    def run(self) -> None:
        try:
            with collect_warnings() as self.warnings, notices_to(self._explain):
                self.result = self._work(self._report)
        except Exception as failure:
            self.failure = failure

    def _explain(self, text: str) -> None:
        self.progress = self.progress[0], text

    def _report(self, fraction: float, text: str) -> None:
        if self.is_cancelled or not threading.main_thread().is_alive():
            raise _CancelledError
        self.progress = fraction, text


class JobPanel(QWidget):
    """Runs one job at a time, and disables `controls` meanwhile."""

    ended = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.bar = QProgressBar(textVisible=False)
        self.cancel_button = QPushButton(
            "Cancel", toolTip="Stop the running job as soon as it can be interrupted."
        )
        self.cancel_button.clicked.connect(self.cancel)
        self._running = line(self.bar, self.cancel_button, stretch=self.bar)
        self.status = plain_label()
        self.status.setStyleSheet("padding: 0")
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._area = QScrollArea(widgetResizable=True)
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setStyleSheet("QScrollArea {padding: 0; border: 0}")
        self._area.setWidget(self.status)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._running)
        layout.addWidget(self._area)
        self._running.hide()

        self.controls: list[Any] = []
        self.busy = False
        self._job: _Job | None = None
        self._done: Callable[[Any], str] = str
        self._earlier: list[Message] = []
        self._poll = QTimer(self, interval=_POLL_MS)
        self._poll.timeout.connect(self._look)
        self.say("")

    @property
    def said(self) -> str:
        return str(self.status.text())

    def say(self, text: str) -> None:
        self.status.setText(text)
        self._fit_text()

    def resizeEvent(self, event: Any) -> None:
        if event.size().width() != event.oldSize().width():
            self._fit_text()

    def showEvent(self, event: Any) -> None:
        self._fit_text()  # napari's style has set the font only now

    def _fit_text(self) -> None:
        """Show whole lines only, and scroll by them."""
        self.status.ensurePolished()
        metrics, bar = self.status.fontMetrics(), self._area.verticalScrollBar()
        step = metrics.size(0, "x\nx").height() - metrics.size(0, "x").height()
        width = max(self.width(), 300) - bar.sizeHint().width()
        lines = max(
            round(metrics.boundingRect(0, 0, width, 0, _WRAPPED, self.said).height() / step),
            _FEWEST_LINES,
        )
        self.status.setFixedSize(width, lines * step)
        self._area.setFixedHeight(min(lines, _MOST_LINES) * step)
        bar.setSingleStep(step)

    @contextmanager
    def saying_warnings(self) -> Iterator[None]:
        """Put the warnings of work in the window's thread below what the panel says."""
        with collect_warnings() as warnings:
            yield
        if warnings and self._job is not None:
            self._earlier = warnings
        elif warnings:
            self.say(with_warnings(self.said, warnings))

    @contextmanager
    def starting_nothing(self) -> Iterator[None]:
        was_busy, self.busy = self.busy, True
        try:
            yield
        finally:
            self.busy = was_busy

    def add_control(self, control: Any) -> None:
        self.controls.append(control)
        control.native.setEnabled(self._job is None)

    def cancel(self) -> None:
        if self._job is not None:
            self._job.is_cancelled = True

    def start(self, work: Callable[[Progress], Result], done: Callable[[Result], str]) -> None:
        """Run `work` in a thread, then `done` in the window's, and show what that returns."""
        if self.busy:
            return
        self._job, self._done, self._earlier = _Job(work), done, []
        self._set_busy(True)
        self._job.start()
        self._poll.start()
        self.say("Working…")

    def _look(self) -> None:
        if (job := self._job) is None:
            return
        if job.is_alive():
            self.bar.setValue(round(100 * job.progress[0]))
            if self.said != (text := f"{job.progress[1]}…"):
                self.say(text)
            return
        done, warnings = self._done, [*self._earlier, *job.warnings]
        self._job, self._done = None, str
        self._poll.stop()
        self._set_busy(False)
        try:
            if job.failure is not None:
                raise job.failure
            with collect_warnings() as more:
                said = done(job.result)
            self.say(with_warnings(said, warnings + more))
        except _CancelledError:
            self.say("Cancelled.")
        except MorphdiamError as refusal:
            self.say(error_text(refusal))
        except Exception as error:
            self.say(f"Unexpected error: {error!r}")
            notification_manager.receive_error(type(error), error, error.__traceback__)
        self.ended.emit()

    def _set_busy(self, busy: bool) -> None:
        self.busy = busy
        self.bar.setValue(0)
        self._running.setVisible(busy)
        for control in self.controls:
            control.native.setEnabled(not busy)
