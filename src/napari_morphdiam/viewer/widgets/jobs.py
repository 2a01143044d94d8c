"""Long work in a worker thread, with a progress bar, Cancel, and a line for the outcome."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from magicgui.widgets import Container, Label, ProgressBar, PushButton
from napari.qt.threading import create_worker
from qtpy.QtCore import QCoreApplication, QObject, Qt, Signal
from qtpy.QtWidgets import QSizePolicy

from napari_morphdiam.messages import MorphdiamError, Progress, collect_warnings, notices_to

Result = TypeVar("Result")


class _CancelledError(Exception):
    pass


@dataclass(frozen=True)
class _Outcome:
    result: Any = None
    refusal: str | None = None
    warnings: tuple[str, ...] = ()


class _Relay(QObject):
    """Carries progress from the worker's thread to the window's."""

    progressed = Signal(float, str)


class JobPanel(Container[Any]):
    """Runs one job at a time, and disables `controls` meanwhile."""

    def __init__(self) -> None:
        self.bar = ProgressBar(min=0, max=100)
        self.cancel_button = PushButton(text="Cancel", tooltip="Stop at the next step")
        self._running: Container[Any] = Container(
            widgets=[self.bar, self.cancel_button], layout="horizontal", labels=False
        )
        self.status = Label()
        super().__init__(widgets=[self._running, self.status], labels=False)
        self.margins = self._running.margins = (0, 0, 0, 0)
        self._running.visible = False
        # Messages quote file and cell names, which must not be taken for HTML.
        self.status.native.setTextFormat(Qt.TextFormat.PlainText)
        self.status.native.setWordWrap(True)
        self.status.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.status.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

        self.controls: list[Any] = []
        self.busy = False
        self._stop = threading.Event()
        self._relay = _Relay(self.native)
        self._relay.progressed.connect(self._on_progress)
        self.cancel_button.changed.connect(self.cancel)
        stop = self._stop.set
        self.native.destroyed.connect(lambda: stop())
        QCoreApplication.instance().aboutToQuit.connect(stop)

    def say(self, text: str) -> None:
        self.status.value = text

    @contextmanager
    def saying_warnings(self) -> Iterator[None]:
        """For work in the window's thread: its warnings go below what the panel says."""
        with collect_warnings() as warnings:
            yield
        lines = [self.status.value, *(f"Warning: {text}" for text in dict.fromkeys(warnings))]
        self.say("\n".join(filter(None, lines)))

    @contextmanager
    def starting_nothing(self) -> Iterator[None]:
        was_busy, self.busy = self.busy, True
        try:
            yield
        finally:
            self.busy = was_busy

    def cancel(self) -> None:
        self._stop.set()

    def start(self, work: Callable[[Progress], Result], done: Callable[[Result], str]) -> None:
        """Run `work` in a worker, then `done` in the window's thread, and show what it returns."""
        if self.busy:
            return
        self._stop.clear()
        self._done = done
        self._set_busy(True)
        self._on_progress(0, "Working")
        worker = create_worker(self._guarded, work, _start_thread=False)
        worker.returned.connect(self._on_returned)
        worker.errored.connect(self._on_errored)
        worker.start()

    def _guarded(self, work: Callable[[Progress], Any]) -> _Outcome:
        try:
            explain = functools.partial(self._relay.progressed.emit, 0)
            with collect_warnings() as warnings, notices_to(explain):
                result = work(self._report)
        except _CancelledError:
            return _Outcome(refusal="Cancelled.")
        except MorphdiamError as refusal:
            return _Outcome(refusal=f"Error: {refusal}")
        return _Outcome(result, warnings=tuple(warnings))

    def _report(self, fraction: float, text: str) -> None:
        if self._stop.is_set():
            raise _CancelledError
        self._relay.progressed.emit(fraction, text)

    def _on_progress(self, fraction: float, text: str) -> None:
        if self.busy:
            self.bar.value = round(100 * fraction)
            self.say(f"{text}…")

    def _on_returned(self, outcome: _Outcome) -> None:
        if not self._finish():
            return
        if outcome.refusal:
            self.say(outcome.refusal)
        else:
            try:
                said = self._done(outcome.result)
            except MorphdiamError as refusal:
                said = f"Error: {refusal}"
            warnings = [f"Warning: {text}" for text in dict.fromkeys(outcome.warnings)]
            self.say("\n".join([said, *warnings]))

    def _on_errored(self, error: Exception) -> None:
        if self._finish():
            self.say(f"Unexpected error: {error!r}")

    def _finish(self) -> bool:
        """False if the widget was closed while its job ran."""
        try:
            self._set_busy(False)
        except RuntimeError:
            return False
        return True

    def _set_busy(self, busy: bool) -> None:
        self.busy = busy
        self._running.visible = busy
        for control in self.controls:
            control.enabled = not busy
