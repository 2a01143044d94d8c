"""An arbor as a string with a letter for each fork."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.arrays import Floats, Ints

ORDERS = ("StL", "LtS")
LONGEST_KMER = 4


@dataclass(frozen=True, eq=False)
class TreeString:
    """A fork is A if both its children fork again, C if one does, and T if neither does.

    The letters go depth first, with the smaller subtree first (`StL`) or the larger (`LtS`).

    Attributes
    ----------
    order
        None for typed letters that fit both orders, or neither.
    ids
        The node of each letter. Forks that join the stems have the soma's.
    places
        For each row of the cell, the letter that its branch ends in, or for an end branch leaves;
        -1 where it is no part of the arbor.
    parents, lengths
        Of each branch: first those that end in the letters, and then the end branches.

    All but `parents` are None for a string that is not from a cell.
    """

    letters: str
    name: str
    order: str | None
    parents: Ints = field(repr=False)
    lengths: Floats | None = field(default=None, repr=False)
    ids: Ints | None = field(default=None, repr=False)
    places: Ints | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return self.letters

    def __len__(self) -> int:
        return len(self.letters)

    def kmers(self, k: int) -> dict[str, int]:
        """How often each word of `k` letters occurs, overlaps included."""
        found = Counter(self.letters[start : start + k] for start in range(len(self) - k + 1))
        return {word: found[word] for word in words_of(k)}

    def find(self, motif: str) -> Ints:
        """The places of the letters that are part of any occurrence."""
        word = checked_letters(motif, "a motif")
        starts = [match.start() for match in re.finditer(f"(?={word})", self.letters)]
        return np.unique(np.array(starts, dtype=np.int64)[:, None] + np.arange(len(word)))


def words_of(k: int) -> list[str]:
    if k not in range(1, LONGEST_KMER + 1):
        raise MorphdiamError(f"k must be from 1 to {LONGEST_KMER}, not {k}")
    return list(map("".join, itertools.product("ACT", repeat=k)))


def checked_letters(text: str, what: str) -> str:
    letters = "".join(text.split()).upper()
    if not letters or (stray := re.search("[^ACT]", letters)):
        found = f"{stray[0]!r} at place {stray.start() + 1}" if letters and stray else "nothing"
        raise MorphdiamError(f"{what} has only the letters A, C and T, and this has {found}")
    return letters


def checked_tree(text: str) -> str:
    letters = checked_letters(text, "a tree's string")
    open_branches = 1 + np.cumsum(["TCA".index(letter) - 1 for letter in letters])
    shown = letters if len(letters) < 24 else f"{letters[:20]}..."
    if len(ends := np.flatnonzero(open_branches[:-1] == 0)):
        raise MorphdiamError(
            f"{shown} is no tree: it is complete at letter {ends[0] + 1}, and goes on"
        )
    if open_branches[-1]:
        raise MorphdiamError(f"{shown} is no tree: it lacks {open_branches[-1]} T at its end")
    return letters
