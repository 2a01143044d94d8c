"""`consensus`: the multiple alignment of a group's trees, and the tree that most of them share."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.tables.csv_writer import write_with_tables
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of
from napari_morphdiam.topology import shapes
from napari_morphdiam.topology.alignment import best_matches, columns
from napari_morphdiam.topology.compiling import in_threads
from napari_morphdiam.topology.encoding import Tree, as_strings
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints

_MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Consensus:
    """The result of `consensus`.

    Attributes
    ----------
    letters, conservation
        `letters` is the consensus tree, in the same letter order as the input trees. `conservation`
        is the fraction of the trees that have each of its branch points.
    composite, rows
        `composite` is a tree that contains all the input trees. `rows` gives each `tree` its `row`
        of letters and dots, aligned to the composite. A lower-case letter is an insertion between
        two positions of the composite.
    """

    letters: str
    conservation: Floats = field(repr=False)
    composite: str = field(repr=False)
    rows: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        return self.letters

    def save(self, folder: PathLike) -> Path:
        """Write `alignment.csv`, `consensus.csv` and `consensus.png`; return the figure's path."""
        from napari_morphdiam.figures.consensus import consensus_figure
        from napari_morphdiam.figures.pictures import picture_bytes

        parents = shapes.parents_from(self.letters)
        order = shapes.preorder(shapes.tree_of(parents, True), shapes.SMALLER, shapes.LARGER)
        picture = picture_bytes(consensus_figure(parents, order, self.conservation))
        forks = pd.DataFrame({"letter": list(self.letters), "conservation": self.conservation})
        tables = {"consensus": forks, "alignment": self.rows}
        return write_with_tables(Path(folder) / "consensus.png", picture, tables)


def consensus(
    trees: Iterable[Tree], *, threshold: float = 0.5, progress: Progress = ignore_progress
) -> Consensus:
    """Align the trees, and find the branch points shared by at least the fraction `threshold`."""
    strings = as_strings(trees)
    if len(strings) < 2 or not 0 < threshold <= 1:
        raise MorphdiamError(
            "a consensus needs at least two trees, and a threshold above 0 and up to 1"
        )
    spelled = [string.letters for string in strings]
    composite = _composite(spelled, part_of(progress, 0, 0.3))
    counts: Ints = np.zeros(len(composite), dtype=np.int64)
    best, partners = (-1, -1), []
    for done in range(_MOST_ROUNDS):
        # A position is worth more the more trees aligned there in the last round.
        place = functools.partial(best_matches, y=composite, opening=0, rewards=1 + counts)
        tell = part_of(progress, 1 - 0.7 * 0.5**done, 1 - 0.35 * 0.5**done)
        found = [own for _, own in in_threads(place, spelled, tell, "Aligning to the composite")]
        placed = np.concatenate(found)
        new = np.bincount(placed[placed >= 0], minlength=len(composite))
        kept = new[new >= threshold * len(strings) - 1e-9]
        if len(kept) <= best[0] and kept.sum() <= best[1]:
            break
        best, counts, partners = (len(kept), int(kept.sum())), new, found
    table = {
        "tree": [string.name for string in strings],
        "row": [
            _row(own, composite, places) for own, places in zip(spelled, partners, strict=True)
        ],
    }
    order = next((string.order for string in strings if string.order), "StL")
    letters, shares = _shared_tree(composite, counts / len(strings), threshold, order)
    return Consensus(letters, shares, composite, pd.DataFrame(table))


def _row(letters: str, composite: str, partners: Ints) -> str:
    pairs = columns(letters, composite, partners)
    # A spreadsheet would take a row that starts with a dash for a formula.
    return "".join(x.lower() if y == "-" else x for x, y in pairs).replace("-", ".")


def _composite(strings: list[str], progress: Progress) -> str:
    """The strings are merged from the largest down, so that the order in which they are given plays
    no part.
    """
    composite, *others = sorted(strings, key=lambda letters: (-len(letters), letters))
    for done, letters in enumerate(others):
        progress(done / len(others), "Building the composite")
        pairs = columns(letters, composite, best_matches(letters, composite, 0)[1])
        # The letter, where one side is a gap; and A, where that meets a C.
        composite = "".join(min(pair, key="ACT-".index) for pair in pairs)
    return composite


def _shared_tree(
    composite: str, shares: Floats, threshold: float, order: str
) -> tuple[str, Floats]:
    """Return the conserved forks, and any other that is needed to join two of them."""
    parents = shapes.parents_from(composite)[: len(composite)]
    is_kept = shares >= threshold - 1e-9
    if not is_kept.any():
        raise MorphdiamError(
            f"no branch point is shared by {threshold:.0%} of the trees; lower the threshold"
        )
    leads_on = traversal.sum_over_subtree(parents, is_kept) > 0
    onward = traversal.child_counts(traversal.cut(parents, ~leads_on))
    rows = np.flatnonzero(is_kept | (onward == 2))
    tree = shapes.tree_of(shapes.parents_from("".join("TCA"[n] for n in onward[rows])), True)
    return shapes.spelled(tree, order), shares[rows][shapes.forks_in_order(tree, order == "StL")]
