"""Keeping linear algebra to one thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any, cast


def one_thread() -> AbstractContextManager[object]:
    """On matrices as small as those of scoring, more threads spend their time on waiting."""
    return cast(AbstractContextManager[object], _libraries().limit(limits=1, user_api="blas"))


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which is found only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
