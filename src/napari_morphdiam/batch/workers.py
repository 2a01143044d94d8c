"""Where tasks run: in this process, in others on this machine, or on a Dask cluster."""

import contextlib
import dataclasses
import functools
import gc
import os
import pickle
import pkgutil
import signal
import sys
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
# glibc otherwise gives freed arrays back to the system, and pages them in again for the next cell.
_KEEP_MEMORY = {"MALLOC_TOP_PAD_": "16000000", "MALLOC_MMAP_THRESHOLD_": "32000000"}
_CRASHED = "the worker process crashed or ran out of memory; try this cell alone"
_CONNECT_SECONDS, _FOLLOW_SECONDS = 15, 0.1


class Workers:
    """This process alone. `ahead` is how many tasks may be under way."""

    ahead = 1

    def __init__(self, work: Work) -> None:
        import numpy  # noqa: F401  (its BLAS is found only once loaded)
        from threadpoolctl import threadpool_limits

        # One thread, as in a worker. More are no quicker here, and change the last digits.
        self._work, self._limits = work, threadpool_limits(1, user_api="blas")

    def submit(self, task: Task) -> Pending:
        return functools.partial(attempt, self._work, task)

    def close(self) -> None:
        self._limits.restore_original_limits()


def _packed(work: object) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(work))


_unpacked = functools.lru_cache(maxsize=1)(pickle.loads)


def _attempt_packed(packed: bytes, task: Task) -> Outcome:
    return attempt(_unpacked(packed), task)


def _attempt_in_own_process(packed: bytes, task: Task) -> Outcome:
    if not _unpacked.cache_info().currsize:
        # What the work imports stays for good, so the collector need never search it.
        gc.disable()
        try:
            _unpacked(packed)
            gc.freeze()
        finally:
            gc.enable()
    return _attempt_packed(packed, task)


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
            count, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD | _KEEP_MEMORY
        )

    def submit(self, task: Task) -> Pending:
        from loky import BrokenProcessPool

        try:
            future = self._pool.submit(_attempt_in_own_process, self._packed, task)
        except BrokenProcessPool:
            self._pool = self._started(self._count)
            future = self._pool.submit(_attempt_in_own_process, self._packed, task)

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


# A Dask worker shuts down if it cannot unpickle a task. So all that is sent is a function of the
# standard library, and whatever is missing there becomes that function's error.
_VERSION_THERE, _PYTHON_THERE = f"{__name__}:__version__", "sys:hexversion"


@dataclasses.dataclass(frozen=True)
class _Call:
    """Unpickling it does the task."""

    packed: bytes
    task: Task

    def __reduce__(self) -> tuple[Any, ...]:
        return _attempt_there, (__version__, sys.hexversion, self.packed, self.task)


def _attempt_there(version: str, python: int, packed: bytes, task: Task) -> Outcome:
    """A worker may have joined since the cluster was checked."""
    if version != __version__ or _python(python) != _python(sys.hexversion):
        raise ImportError(f"it has version {__version__} on Python {_python(sys.hexversion)}")
    return _attempt_packed(packed, task)


def _python(hexversion: int) -> str:
    return f"{hexversion >> 24}.{hexversion >> 16 & 0xFF}"


def _unfit(address: str, who: str, fault: str) -> MorphdiamError:
    return MorphdiamError(
        f"{address}: {who} {fault}; install napari-morphdiam {__version__} and your plug-ins "
        f"there, on Python {_python(sys.hexversion)}, and start it again"
    )


def _refuse_unfit(address: str, who: str, version: object, python: object) -> None:
    """Each is what was found there, or the error of looking for it."""
    if isinstance(version, OSError) or isinstance(python, OSError):
        return  # it has just left, and the others do its share
    if isinstance(version, Exception):
        raise _unfit(address, who, f"cannot import napari-morphdiam ({version})")
    if version != __version__:
        raise _unfit(address, who, f"has napari-morphdiam {version}")
    # Work is sent as bytecode, which crashes any other Python.
    if isinstance(python, int) and _python(python) != _python(sys.hexversion):
        raise _unfit(address, who, f"runs Python {_python(python)}")


def _lost(error: Exception) -> MorphdiamError:
    return MorphdiamError(
        f"the connection to the cluster was lost ({type(error).__name__}); run the command again "
        "to resume"
    )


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
        self._address, self._packed = address, _packed(work)
        try:
            self._check_scheduler()
            self._check_workers()
            self.ahead = _AHEAD * max(sum(self._client.nthreads().values()), 16)
        except BaseException as error:
            self.close()
            if isinstance(error, Exception) and not isinstance(error, MorphdiamError):
                raise _lost(error) from error
            raise

    def _check_scheduler(self) -> None:
        try:
            version = self._client.run_on_scheduler(pkgutil.resolve_name, _VERSION_THERE)
        except (ImportError, AttributeError) as error:
            version = error
        _refuse_unfit(self._address, "its scheduler", version, None)

    def _check_workers(self) -> None:
        if not self._client.nthreads():
            notice(f"Waiting for the first worker of {self._address}")
            # An adaptive cluster starts no worker until it has a task.
            self._client.submit(os.getpid, pure=False).result()
        versions, pythons = (
            self._client.run(pkgutil.resolve_name, name, on_error="return")
            for name in (_VERSION_THERE, _PYTHON_THERE)
        )
        for worker, version in versions.items():
            _refuse_unfit(self._address, f"its worker {worker}", version, pythons.get(worker))

    def submit(self, task: Task) -> Pending:
        from distributed import KilledWorker

        # The workers have a current folder of their own. A cell's id is no path.
        there = dataclasses.replace(
            task,
            file=task.file.absolute() if task.file.exists() else task.file,
            target=task.target.absolute(),
            others=tuple(path.absolute() for path in task.others),
        )
        call = _packed(_Call(self._packed, there))
        try:
            future = self._client.submit(pickle.loads, call, pure=False)
        except Exception as error:
            raise _lost(error) from error

        def outcome() -> Outcome:
            try:
                return future.result()  # type: ignore[no-any-return]
            except KilledWorker:
                return Outcome(failure=f"{task.name}: {_CRASHED}")
            except (ImportError, AttributeError) as error:
                raise _unfit(self._address, "a worker", f"cannot load the work ({error})") from None
            except Exception as error:
                raise _lost(error) from error

        return outcome

    def close(self) -> None:
        self._client.close()
