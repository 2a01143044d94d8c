"""What this process may use of its machine."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, cast


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_memory() -> int:
    """The result is in bytes."""
    import psutil

    return int(psutil.virtual_memory().available)


def one_thread() -> AbstractContextManager[object]:
    """Use one thread for linear algebra on small matrices, where more threads spend their time on
    waiting.
    """
    return cast(AbstractContextManager[object], _libraries().limit(limits=1, user_api="blas"))


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which is found only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
