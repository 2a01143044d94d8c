"""Small work in a thread that nobody waits for, such as a preview. Only the latest counts."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from napari_morphdiam.messages import MorphdiamError, collect_warnings

Result = TypeVar("Result")
_POLL_MS = 15


class BackgroundTasks:
    def __init__(self, owner: QWidget) -> None:
        self._thread = ThreadPoolExecutor(1, "morphdiam errand")
        self._latest: tuple[Future[Any], Callable[[Any], None]] | None = None
        self._poll = QTimer(owner, interval=_POLL_MS)
        self._poll.timeout.connect(self._look)

    def run(self, work: Callable[[], Result], done: Callable[[Result | None], None]) -> None:
        """`done` gets None for a refusal, which the user has not asked to hear."""
        self.drop()
        self._latest = self._thread.submit(_quietly, work), done
        self._poll.start()

    def drop(self) -> None:
        if self._latest is not None:
            self._latest[0].cancel()
        self._latest = None
        self._poll.stop()

    def _look(self) -> None:
        if self._latest is not None and self._latest[0].done():
            future, done = self._latest
            self.drop()
            done(future.result())


def _quietly(work: Callable[[], Result]) -> Result | None:
    try:
        with collect_warnings():
            return work()
    except MorphdiamError:
        return None
