"""Where tasks run: in this process, in others on this machine, or on a Dask cluster."""

import contextlib
import dataclasses
import functools
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

from napari_morphdiam.batch.tasks import Outcome, Task, Work, attempt
from napari_morphdiam.messages import MorphdiamError, notice
from napari_morphdiam.version import __version__

#: Waits for a task's outcome.
Pending = Callable[[], Outcome]
# Tasks under way for each worker: enough to keep it busy behind one slow cell.
_AHEAD = 16
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CRASHED = "it crashed the process that worked on it, or used up its memory; try it alone"
_CONNECT_SECONDS, _FOLLOW_SECONDS = 15, 0.1


class Workers:
    """This process alone. `ahead` is how many tasks may be under way."""

    ahead = 1

    def __init__(self, work: Work) -> None:
        self._work = work

    def submit(self, task: Task) -> Pending:
        return functools.partial(attempt, self._work, task)

    def close(self) -> None:
        pass


def _packed(work: Work) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(work))


_unpacked = functools.lru_cache(maxsize=1)(pickle.loads)


def _attempt_packed(packed: bytes, task: Task) -> Outcome:
    return attempt(_unpacked(packed), task)


def _follow(parent: int) -> None:
    """A worker leaves Ctrl-C to the run, and ends with it even if that is killed."""
    import psutil

    def wait() -> None:
        with contextlib.suppress(psutil.Error):
            run = psutil.Process(parent)
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_FOLLOW_SECONDS)
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process().children(recursive=True):
                child.kill()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


class Processes(Workers):
    def __init__(self, work: Work, count: int) -> None:
        self._packed, self._count, self.ahead = _packed(work), count, _AHEAD * count
        self._pool, self._aside = self._started(count), None

    def _started(self, count: int) -> Any:
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(
            count, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def submit(self, task: Task) -> Pending:
        from loky import BrokenProcessPool

        try:
            future = self._pool.submit(_attempt_packed, self._packed, task)
        except BrokenProcessPool:
            self._pool = self._started(self._count)
            future = self._pool.submit(_attempt_packed, self._packed, task)

        def outcome() -> Outcome:
            try:
                return future.result()  # type: ignore[no-any-return]
            except BrokenProcessPool:
                return self._alone(task)

        return outcome

    def _alone(self, task: Task) -> Outcome:
        """A crash ends all tasks under way, so each is tried again where it is alone."""
        from loky import BrokenProcessPool

        self._aside = aside = self._aside or self._started(1)
        try:
            return aside.submit(_attempt_packed, self._packed, task).result()  # type: ignore[no-any-return]
        except BrokenProcessPool:
            self._aside = None
            return Outcome(failure=f"{task.name}: {_CRASHED}")

    def close(self) -> None:
        for pool in filter(None, (self._pool, self._aside)):
            pool.shutdown(kill_workers=True)


def _version_there() -> str:
    return __version__


class Cluster(Workers):
    """Its workers must see the files under the same paths. It redoes the tasks of one that dies."""

    def __init__(self, work: Work, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MorphdiamError("a cluster needs Dask; run `pip install distributed`") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise MorphdiamError(f"{address}: no Dask scheduler answers there ({error})") from None
        self._packed = _packed(work)
        if not self._client.nthreads():
            notice(f"Waiting for the first worker of {address}")
        try:
            there = self._client.submit(_version_there, pure=False).result()
        except ImportError:
            there = "none"
        if there != __version__:
            self.close()
            raise MorphdiamError(
                f"{address}: its workers have napari-morphdiam {there}; install {__version__} there"
            )
        self.ahead = _AHEAD * max(sum(self._client.nthreads().values()), 16)

    def submit(self, task: Task) -> Pending:
        from distributed import KilledWorker

        # The workers have a current folder of their own. A cell's id is no path.
        there = dataclasses.replace(
            task,
            file=task.file.absolute() if task.file.exists() else task.file,
            target=task.target.absolute(),
            others=tuple(path.absolute() for path in task.others),
        )
        future = self._client.submit(_attempt_packed, self._packed, there, pure=False)

        def outcome() -> Outcome:
            try:
                return future.result()  # type: ignore[no-any-return]
            except KilledWorker:
                return Outcome(failure=f"{task.name}: {_CRASHED}")
            except Exception as error:
                raise MorphdiamError(
                    f"the cluster was lost ({type(error).__name__}); run this again to go on"
                ) from error

        return outcome

    def close(self) -> None:
        self._client.close()
