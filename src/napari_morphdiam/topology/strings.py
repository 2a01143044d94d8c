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
    """A tree's branching pattern, as a string with one letter per branch point.

    The letter is A if both daughters branch again, C if one does, and T if neither does.

    The letters go depth first, with the smaller subtree first (`StL`) or the larger first (`LtS`).
    `ids`, `places` and `lengths` are None for a string that was not made from a cell.

    Attributes
    ----------
    order
        `StL` or `LtS`, or None for typed letters that fit both orders or neither.
    ids
        The node id of each letter. The branch points that join the stems have the soma's id.
    places
        For each node of the cell, the index of the letter at which its branch ends or, for a
        terminal branch, starts. It is -1 for nodes outside the arbor.
    parents, lengths
        The parent and length of each branch. The branches that end at the letters come first,
        followed by the terminal branches.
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
        """Count how often each word of `k` letters occurs, overlaps included."""
        found = Counter(self.letters[start : start + k] for start in range(len(self) - k + 1))
        return {word: found[word] for word in words_of(k)}

    def find(self, motif: str) -> Ints:
        """Return the indices of the letters that belong to any occurrence of `motif`."""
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
        raise MorphdiamError(
            f"{what} may contain only the letters A, C and T, but this one has {found}"
        )
    return letters


def checked_tree(text: str) -> str:
    letters = checked_letters(text, "a tree's string")
    open_branches = 1 + np.cumsum(["TCA".index(letter) - 1 for letter in letters])
    shown = letters if len(letters) < 24 else f"{letters[:20]}..."
    if len(ends := np.flatnonzero(open_branches[:-1] == 0)):
        raise MorphdiamError(
            f"{shown} is not a valid tree: it is complete at letter {ends[0] + 1}, but more "
            "letters follow"
        )
    if open_branches[-1]:
        raise MorphdiamError(
            f"{shown} is not a valid tree: it lacks {open_branches[-1]} T at its end"
        )
    return letters
