"""A binary tree as one table of integers, and which of two subtrees counts as the larger.

There is a row for each branch, so for each fork and each tip. Row 0 is the root.
"""

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.topology.compiling import compiled, inlined
from napari_morphdiam.tree.arrays import Ints

Codes = NDArray[np.uint8]
LETTERS = " ACT"
A, C, T = 1, 2, 3
# A fork's two children as listed, and the smaller and the larger. A tip has -1 in all four.
PARENT, FIRST, SECOND, SMALLER, LARGER = range(5)
# Of the subtree: its forks, its height, its tips' summed depths, its summed partition asymmetry,
# and a hash of its shape.
FORKS, HEIGHT, DEPTHS, ASYMMETRY, HASH = range(5, 10)
LETTER, COLUMNS = 10, 11
_ONE = 1 << 32


def text_of(codes: Codes) -> str:
    return np.frombuffer(LETTERS.encode(), np.uint8)[codes].tobytes().decode()


def codes_of(letters: str) -> Codes:
    return np.frombuffer(
        letters.encode().translate(bytes.maketrans(b"ACT", b"\1\2\3")), np.uint8
    ).copy()


@compiled
def tree_of(parents: Ints, by_hash: bool) -> Ints:
    """Build the tree from each branch's parent, in any order that has the root first."""
    tree = np.zeros((len(parents), COLUMNS), np.int64)
    tree[:, :FORKS] = -1
    for row in range(1, len(parents)):
        tree[row, PARENT] = parent = parents[row]
        tree[parent, FIRST if tree[parent, FIRST] < 0 else SECOND] = row
    for row in preorder(tree, FIRST, SECOND)[::-1]:
        if tree[row, FIRST] >= 0:
            sum_up(tree, row, by_hash)
    return tree


@inlined
def sum_up(tree: Ints, fork: int, by_hash: bool) -> None:
    """Work out a fork's row from its children's.

    Where all else ties, the first listed is the larger; `by_hash` makes that a matter of shape.
    """
    large, small = tree[fork, FIRST], tree[fork, SECOND]
    for key in range(FORKS, HASH + by_hash):
        lead = tree[large, key] - tree[small, key]
        # Each fork's asymmetry was rounded.
        if abs(lead) > (tree[large, FORKS] if key == ASYMMETRY else 0):
            if lead < 0:
                large, small = small, large
            break
    many, few = tree[large, FORKS], tree[small, FORKS]
    tree[fork, SMALLER], tree[fork, LARGER] = small, large
    tree[fork, FORKS] = many + few + 1
    tree[fork, HEIGHT] = 1 + max(tree[large, HEIGHT], tree[small, HEIGHT])
    tree[fork, DEPTHS] = tree[large, DEPTHS] + tree[small, DEPTHS] + many + few + 2
    own = _ONE * (many - few) // max(many + few, 1)
    tree[fork, ASYMMETRY] = tree[large, ASYMMETRY] + tree[small, ASYMMETRY] + own
    mixed = (tree[large, HASH] * 0x2545F4914F6CDD1D) ^ (tree[small, HASH] * 0x1B03738712FAD5C9 + 1)
    tree[fork, HASH] = ((mixed ^ (mixed >> 29)) * 0x3C79AC492BA7B653 >> 3) & ((1 << 61) - 1)
    tree[fork, LETTER] = T if not many else A if few else C


@compiled
def preorder(tree: Ints, first: int, second: int) -> Ints:
    """Return the rows, with the child in the column `first` before that in `second`."""
    rows, waiting = np.empty(len(tree), np.int64), np.zeros(len(tree), np.int64)
    count = 1
    for place in range(len(tree)):
        count -= 1
        rows[place] = row = waiting[count]
        if tree[row, first] >= 0:
            waiting[count], waiting[count + 1] = tree[row, second], tree[row, first]
            count += 2
    return rows


@compiled
def forks_in_order(tree: Ints, smaller_first: bool) -> Ints:
    rows = preorder(tree, SMALLER, LARGER) if smaller_first else preorder(tree, LARGER, SMALLER)
    return rows[tree[rows, FIRST] >= 0]  # type: ignore[no-any-return]


def spelled(tree: Ints, order: str) -> str:
    return text_of(tree[forks_in_order(tree, order == "StL"), LETTER].astype(np.uint8))


def parents_from(letters: str) -> Ints:
    """Return the parent of each branch: first the forks, in the letters' order, and
    then the tips.
    """
    parents, tips, awaiting = [], [], [-1]
    for place, letter in enumerate(letters):
        parents.append(awaiting.pop())
        forks = "TCA".index(letter)
        awaiting += [place] * forks
        tips += [place] * (2 - forks)
    return np.array(parents + tips, dtype=np.int64)
