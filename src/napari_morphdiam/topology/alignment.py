"""`align` and `distances`: how alike trees are, by the global alignment of their strings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from napari_morphdiam.machine import cores
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress
from napari_morphdiam.topology import baseline, recurrence
from napari_morphdiam.topology.compiling import in_threads
from napari_morphdiam.topology.encoding import Tree, as_strings
from napari_morphdiam.topology.shapes import codes_of
from napari_morphdiam.topology.strings import TreeString
from napari_morphdiam.tree.arrays import Floats, Ints

_SHARE_OF_MEMORY, _SURELY_FITS = 0.7, 50e6
_BYTES_PER_DISTANCE = 24


@dataclass(frozen=True, eq=False)
class Alignment:
    """The result of `align`.

    Attributes
    ----------
    score, per_character
        `score` is the number of matches minus the penalties for gaps. `per_character` is the score
        per letter of the shorter string, corrected for unequal lengths; it is at most 1.
    z_score, distance
        `z_score` compares the score with random trees of the same sizes. `distance` is 0 for equal
        trees and about 1 for random ones. Both are None unless `gap_opening` is −3.
    partners
        For each letter of `first`, the index of the matching letter in `second`, or -1.
    """

    first: TreeString = field(repr=False)
    second: TreeString = field(repr=False)
    score: int
    per_character: float
    z_score: float | None
    distance: float | None
    partners: Ints = field(repr=False)

    @property
    def rows(self) -> tuple[str, str]:
        """The two strings, with a dash for each gap."""
        pairs = list(columns(self.first.letters, self.second.letters, self.partners))
        return "".join(x for x, _ in pairs), "".join(y for _, y in pairs)

    def __str__(self) -> str:
        return "\n".join(self.rows)


def align(first: Tree, second: Tree, *, gap_opening: int = baseline.GAP_OPENING) -> Alignment:
    """Align the strings of two trees.

    A match scores 1, each letter opposite a gap scores −1, and each run of gaps adds
    `gap_opening`.
    """
    if gap_opening not in range(-100, 1):
        raise MorphdiamError(
            f"the gap opening must be a whole number from −100 to 0, not {gap_opening}"
        )
    x, y = as_strings([first, second])
    score, partners = best_matches(x.letters, y.letters, int(gap_opening))
    sizes, z_score, distance = ([score], [len(x)], [len(y)]), None, None
    if gap_opening == baseline.GAP_OPENING:
        z_score, distance = baseline.z_scores(*sizes).item(), baseline.distance_of(*sizes).item()
    per_character = baseline.per_character(*sizes, gap_opening).item()
    return Alignment(x, y, score, per_character, z_score, distance, partners)


def best_matches(x: str, y: str, opening: int, rewards: Ints | None = None) -> tuple[int, Ints]:
    refuse_if_too_large(len(x), len(y))
    codes = codes_of(x), codes_of(y)
    earned = np.ones(len(y), np.int32) if rewards is None else rewards.astype(np.int32)
    scores, moves, fees = recurrence.fill(*codes, opening, earned)
    return int(scores[-1, -1]), recurrence.matches(*codes, opening, scores, moves, fees)


def columns(x: str, y: str, partners: Ints) -> Iterator[tuple[str, str]]:
    """Yield each column of the alignment.

    What an A loses in matching a C follows that A at once.
    """
    i = j = 0
    matched = [(place, other) for place, other in enumerate(partners.tolist()) if other >= 0]
    for next_i, next_j in [*matched, (len(x), len(y))]:
        gaps = [
            [(letter, "-") for letter in x[i:next_i]],
            [("-", letter) for letter in y[j:next_j]],
        ]
        for run in gaps[::-1] if j and (x[i - 1], y[j - 1]) == ("C", "A") else gaps:
            yield from run
        if next_i < len(x):
            yield x[next_i], y[next_j]
        i, j = next_i + 1, next_j + 1


def distances(trees: Iterable[Tree], *, progress: Progress = ignore_progress) -> pd.DataFrame:
    """Tabulate the alignment `distance` of every pair of trees, by name, using all cores."""
    strings = as_strings(trees)
    lengths = sorted(map(len, strings))
    if len(strings) < 2:
        raise MorphdiamError(f"too few trees for distances: {len(strings)} given, 2 needed")
    besides = _BYTES_PER_DISTANCE * len(strings) ** 2
    refuse_if_too_large(*lengths[-2:], at_once=cores(), besides=besides)
    pool, found = Pool(strings), np.zeros((len(strings), len(strings)))

    def fill_row(row: int) -> None:
        found[row, row + 1 :] = found[row + 1 :, row] = pool.distances_from(strings[row], row + 1)

    in_threads(fill_row, range(len(strings) - 1), progress, "Aligning")
    names = [string.name for string in strings]
    return pd.DataFrame(found, index=names, columns=names)


class Pool:
    """Strings end to end, to be aligned with one after another."""

    def __init__(self, strings: Sequence[TreeString]) -> None:
        self._codes = codes_of("".join(string.letters for string in strings))
        self._bounds = np.cumsum([0, *map(len, strings)])

    def distances_from(self, string: TreeString, start: int = 0) -> Floats:
        bounds, x = self._bounds[start:], codes_of(string.letters)
        raw = recurrence.scores_against(x, self._codes, bounds, baseline.GAP_OPENING)
        return baseline.distance_of(raw, len(x), np.diff(bounds))


def refuse_if_too_large(m: int, n: int, *, at_once: int = 1, besides: float = 0) -> None:
    needed = at_once * recurrence.BYTES_PER_CELL * (m + 1) * (n + 1) + besides
    if needed < _SURELY_FITS:
        return
    import psutil

    if needed > (free := _SHARE_OF_MEMORY * psutil.virtual_memory().available):
        raise MorphdiamError(
            f"aligning trees of {m:,} and {n:,} branch points needs {needed / 1e9:.1f} GB of "
            f"memory, but only {free / 1e9:.1f} GB is available; prune the trees, or use fewer or "
            "smaller ones"
        )
