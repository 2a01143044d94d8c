"""Turning a fork of many branches into forks of two."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

Branch = TypeVar("Branch")


def join_closest(
    children: list[Branch],
    start_of: Callable[[Branch], Sequence[float]],
    joined: Callable[[list[Branch]], Branch],
) -> None:
    """Replace the two that start closest by their join, listed last, until two are left.

    This is the rule of the DIADEM program, and of the tree library that it came with.
    """
    while len(children) > 2:
        starts = np.array(list(map(start_of, children)))
        apart = np.linalg.norm(starts[:, None] - starts, axis=2)
        apart[np.tril_indices(len(starts))] = np.inf
        first, second = divmod(int(apart.argmin()), len(starts))
        pair = [children[first], children[second]]
        del children[second], children[first]
        children.append(joined(pair))
