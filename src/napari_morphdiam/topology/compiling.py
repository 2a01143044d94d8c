"""Compiling loops with numba, and running them on every core."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from napari_morphdiam.machine import cores
from napari_morphdiam.messages import Progress, notice

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


class _PauseExplainer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith(__package__)
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            notice("Compiling the tree comparisons, which takes a few seconds on first use only")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _PauseExplainer())


def compiled(function: Function, **options: bool) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # there is no folder that the cache could be written to
        return cast(Function, numba.njit(nogil=True, **options)(function))


def inlined(function: Function) -> Function:
    """Compile a step into its callers, if it is so short that passing it arrays is much of its
    time.
    """
    return compiled(function, forceinline=True)


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress, text: str
) -> list[Result]:
    results: list[Result] = []
    context, pool = copy_context(), ThreadPoolExecutor(cores())
    try:
        for result in pool.map(lambda item: context.copy().run(work, item), items):
            results.append(result)
            progress(len(results) / len(items), text)
    finally:
        pool.shutdown(cancel_futures=True)
    return results
