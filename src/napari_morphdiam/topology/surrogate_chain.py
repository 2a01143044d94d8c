"""`surrogates`: shapes drawn uniformly from those with a tree's size and counts of short words.

No direct way to draw them is known, so a Markov chain swaps pairs of subtrees. Swaps alone would
favour each shape by its number of labellings, which Metropolis's rule undoes. The chain may stray
from the counts for a few swaps, since some shapes cannot be reached otherwise.
"""

import zlib
from collections import defaultdict
from functools import cache

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.topology import shapes
from napari_morphdiam.topology.compiling import compiled, inlined
from napari_morphdiam.topology.encoding import Tree, as_string
from napari_morphdiam.topology.growth_models import random_trees
from napari_morphdiam.topology.shapes import (
    FIRST,
    FORKS,
    HASH,
    LARGER,
    LETTER,
    PARENT,
    SECOND,
    SMALLER,
    Codes,
    T,
)
from napari_morphdiam.topology.strings import LONGEST_KMER
from napari_morphdiam.tree.arrays import Ints

# Per branch: its string's second and last letter but one, whether its two sides are alike, and the
# words (in base 4; 0 for none) that lie within its string but within neither child's.
_NEXT, _LAST_BUT_ONE, _IS_SYMMETRIC, _WORDS = range(4)
# Beside each word's surplus: the sum of their sizes, and the number of symmetric forks.
_STRAYED, _SYMMETRIES = 64, 65
# Tries between two samples, which grow with the words' length; and samples' worth before the first.
_TRIES_PER_FORK, _WARM_UP = 10, 20
_PENALTY, _LONGEST_DETOUR = 0.4, 20
# Subtrees that begin differently seldom keep the counts, so few of those swaps are looked into.
_UNLIKE_SHARE = 0.15
# The chain mixes worst among few shapes, and up to so many forks they can all be listed.
_MOST_LISTED = 15


def surrogates(tree: Tree, count: int = 100, *, keep: int = 1, seed: int = 0) -> list[str]:
    """Generate random trees with the same count of every `keep`-letter word as `tree`.

    The strings also have the same length and order. `keep` is from 0 to 3, and every shape that
    meets these conditions is equally likely.
    """
    string = as_string(tree)
    order = string.order or "StL"
    if keep not in range(LONGEST_KMER) or count < 0 or seed < 0:
        raise MorphdiamError(
            "keep must be a word length from 0 to 3, and the count and seed must not be negative"
        )
    own_seed = zlib.crc32(f"{seed} {keep} {string.letters}".encode())
    if not keep:
        return random_trees(len(string), count, order=order, seed=own_seed)
    shape = shapes.tree_of(string.parents, True)
    if len(string) <= _MOST_LISTED:
        alike = _by_words(len(string), order, keep)[_words(shapes.spelled(shape, order), keep)]
        return [
            alike[row] for row in np.random.default_rng(own_seed).integers(len(alike), size=count)
        ]
    drawn = run_chain(shape, keep, order == "StL", count, own_seed)
    return list(map(shapes.text_of, drawn))


def _words(letters: str, size: int) -> tuple[str, ...]:
    return tuple(sorted(letters[start : start + size] for start in range(len(letters) - size + 1)))


@cache
def _by_words(forks: int, order: str, keep: int) -> dict[tuple[str, ...], list[str]]:
    found = defaultdict(list)
    for letters in _all_shapes(forks):
        spelled = shapes.spelled(shapes.tree_of(shapes.parents_from(letters), True), order)
        found[_words(spelled, keep)].append(spelled)
    return found


@cache
def _all_shapes(forks: int) -> list[str]:
    """Return each shape once, in no particular order of subtrees."""
    return [""] * (not forks) + [
        "TCA"[bool(small) + bool(large)] + small + large
        for few in range((forks + 1) // 2)
        for small in _all_shapes(few)
        for large in _all_shapes(forks - 1 - few)
        if len(small) < len(large) or small <= large
    ]


@compiled
def run_chain(tree: Ints, keep: int, smaller_first: bool, count: int, seed: int) -> Codes:
    np.random.seed(seed)  # noqa: NPY002  (numba's own generator, of which each thread has one)
    notes, tally = np.zeros((len(tree), _WORDS + 3), np.int64), np.zeros(_SYMMETRIES + 1, np.int64)
    for fork in shapes.forks_in_order(tree, True)[::-1]:
        _recount(tree, notes, tally, fork, keep, smaller_first)
    tally[:] = 0
    forks = tree[0, FORKS]
    drawn, detour = np.empty((count, forks), np.uint8), np.empty((_LONGEST_DETOUR, 2), np.int64)
    for sample in range(-_WARM_UP, count):
        for _ in range(_TRIES_PER_FORK * max(forks, 20 * keep**2) * keep**2):
            made = 0
            for _ in range(_LONGEST_DETOUR):
                made += _try_swap(tree, notes, tally, keep, smaller_first, detour[made])
                if not tally[_STRAYED]:
                    break
            # A detour and its reverse are as long, so giving up on long ones favours no shape.
            while tally[_STRAYED]:
                made -= 1
                _swap(tree, notes, tally, detour[made, 0], detour[made, 1], keep, smaller_first)
        if sample >= 0:
            drawn[sample] = tree[shapes.forks_in_order(tree, smaller_first), LETTER]
    return drawn


@inlined
def _chance() -> float:
    return float(np.random.random())  # noqa: NPY002


@inlined
def _try_swap(
    tree: Ints, notes: Ints, tally: Ints, keep: int, smaller_first: bool, pair: Ints
) -> bool:
    u, v = 1 + int(_chance() * (len(tree) - 1)), 1 + int(_chance() * (len(tree) - 1))
    if tree[u, HASH] == tree[v, HASH] or tree[u, PARENT] == tree[v, PARENT]:
        return False
    is_unlike = tree[u, LETTER] != tree[v, LETTER] or (
        keep > 2 and notes[u, _NEXT] != notes[v, _NEXT]
    )
    if keep > 1 and is_unlike and _chance() > _UNLIKE_SHARE:
        return False
    lower, upper = (u, v) if tree[u, FORKS] < tree[v, FORKS] else (v, u)
    while tree[lower, FORKS] < tree[upper, FORKS]:
        lower = tree[lower, PARENT]
    if lower == upper:
        return False
    strayed, symmetries = tally[_STRAYED], tally[_SYMMETRIES]
    _swap(tree, notes, tally, u, v, keep, smaller_first)
    odds = 2.0 ** (tally[_SYMMETRIES] - symmetries) * np.exp(_PENALTY * (strayed - tally[_STRAYED]))
    if _chance() >= odds:
        _swap(tree, notes, tally, u, v, keep, smaller_first)
        return False
    pair[0], pair[1] = u, v
    return True


@inlined
def _swap(
    tree: Ints, notes: Ints, tally: Ints, u: int, v: int, keep: int, smaller_first: bool
) -> None:
    p, q = tree[u, PARENT], tree[v, PARENT]
    tree[p, FIRST if tree[p, FIRST] == u else SECOND] = v
    tree[q, FIRST if tree[q, FIRST] == v else SECOND] = u
    tree[u, PARENT], tree[v, PARENT] = q, p
    # Both ways to the root, always from the fork that was smaller, so that children come first.
    while p >= 0:
        if tree[q, FORKS] < tree[p, FORKS]:
            p, q = q, p
        shapes.sum_up(tree, p, True)
        _recount(tree, notes, tally, p, keep, smaller_first)
        p, q = tree[p, PARENT], tree[q, PARENT] if p == q else q


@inlined
def _recount(
    tree: Ints, notes: Ints, tally: Ints, fork: int, keep: int, smaller_first: bool
) -> None:
    x, y = tree[fork, LARGER], tree[fork, SMALLER]
    is_symmetric = tree[x, HASH] == tree[y, HASH]
    tally[_SYMMETRIES] += is_symmetric - notes[fork, _IS_SYMMETRIC]
    if smaller_first and tree[y, FORKS]:
        x, y = y, x
    # Its string is its letter, then x's, then y's. Each of those ends in T, or is empty.
    letter, x1, y1 = tree[fork, LETTER], tree[x, LETTER], tree[y, LETTER]
    third, last = notes[x, _NEXT] or y1, y if y1 else x
    words = (letter, 0, 0)
    if keep == 2:
        words = (4 * letter + x1 if x1 else 0, 4 * T + y1 if y1 else 0, 0)
    elif keep == 3:
        words = (
            16 * letter + 4 * x1 + third if third else 0,
            16 * notes[x, _LAST_BUT_ONE] + 4 * T + y1 if y1 and notes[x, _NEXT] else 0,
            16 * T + 4 * y1 + notes[y, _NEXT] if notes[y, _NEXT] else 0,
        )
    notes[fork, _NEXT], notes[fork, _IS_SYMMETRIC] = x1, is_symmetric
    notes[fork, _LAST_BUT_ONE] = notes[last, _LAST_BUT_ONE] or (T if y1 else letter if x1 else 0)
    for slot in range(3):
        old, new = notes[fork, _WORDS + slot], words[slot]
        if old != new:
            notes[fork, _WORDS + slot] = new
            for word, change in ((old, -1), (new, 1)):
                if word:
                    tally[_STRAYED] += abs(tally[word] + change) - abs(tally[word])
                    tally[word] += change
