"""`nearest`: the trees most like a given one, and which of them are the same tracing again."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from napari_morphdiam.machine import cores
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress
from napari_morphdiam.topology.alignment import Pool, refuse_if_too_large
from napari_morphdiam.topology.compiling import in_threads
from napari_morphdiam.topology.encoding import Tree, as_strings
from napari_morphdiam.topology.strings import TreeString
from napari_morphdiam.topology.tree_edit_distance import Listed, distance_between, listed

# The share of the cable that may differ between two copies. Small trees are alike by chance, so
# they must come closer.
_COPY_PER_FORK, _COPY_AT_MOST, _FEWEST_FORKS = 0.004, 0.12, 3
# Two copies' forks are within this ratio, and without lengths they need so many to be sure.
_SIZE_RATIO, _FORKS_WITHOUT_LENGTHS = 0.8, 20
_COLUMNS = ["tree", "neighbour", "forks", "distance", "cable_difference", "duplicate"]


def nearest(
    trees: Iterable[Tree],
    *,
    to: Tree | None = None,
    count: int = 5,
    progress: Progress = ignore_progress,
) -> pd.DataFrame:
    """Find the `count` trees most similar to the tree `to`, and any duplicates of it.

    Without `to`, the search is made for each of the `trees` in turn.

    `distance` comes from `align`. `cable_difference` is the edit distance by length, as a fraction
    of both trees' combined length after scaling them to the same size. A `duplicate` has almost no
    such difference, whatever its position.
    """
    strings = as_strings([*trees, *([] if to is None else [to])])
    queries = strings if to is None else [strings.pop()]
    if count < 1 or len(strings) < 1 + (to is None):
        raise MorphdiamError("there is nothing to search; give other trees, and a count above 0")
    refuse_if_too_large(max(map(len, queries)), max(map(len, strings)), at_once=cores())
    pool, sizes = Pool(strings), np.array(list(map(len, strings)))
    scaled = {string: _with_unit_cable(string) for string in {*strings, *queries}}

    def rows_of(index: int) -> list[tuple[object, ...]]:
        query, rows = queries[index], list[tuple[object, ...]]()
        found = pool.distances_from(query)
        ranked = np.argsort(found, kind="stable")
        if to is None:
            ranked = ranked[ranked != index]
        fewer = np.minimum(sizes, len(query))
        is_candidate = fewer >= _SIZE_RATIO * np.maximum(sizes, len(query))
        is_candidate[ranked[:count]] = True
        for rank, row in enumerate(ranked[is_candidate[ranked]]):
            other, few = strings[row], int(fewer[row])
            x, y = scaled[query], scaled[other]
            difference = distance_between(x, y) / 2 if x and y else np.nan
            if np.isnan(difference):
                is_copy = found[row] == 0 and few >= _FORKS_WITHOUT_LENGTHS
            else:
                is_copy = few >= _FEWEST_FORKS and difference < min(
                    _COPY_PER_FORK * few, _COPY_AT_MOST
                )
            if rank < count or is_copy:
                rows.append((query.name, other.name, len(other), found[row], difference, is_copy))
        return sorted(rows, key=lambda row: not row[-1])

    found = in_threads(rows_of, range(len(queries)), progress, "Aligning")
    return pd.DataFrame([row for rows in found for row in rows], columns=_COLUMNS)


def _with_unit_cable(string: TreeString) -> Listed | None:
    if string.lengths is None or not string.lengths.any():
        return None
    return listed(dataclasses.replace(string, lengths=string.lengths / string.lengths.sum()), True)
