"""All that the search found, from which a cell is taken at any confidence, without a new search."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from napari_morphdiam.imaging.autotrace import parameters
from napari_morphdiam.imaging.files import listed
from napari_morphdiam.messages import issue
from napari_morphdiam.notes import Note, new_note
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology, new_ids

DEFAULT_CONFIDENCE, OTHER_CELL, SPINE = 0.5, "other cell", "spine"
# Doubts in this range of confidence are worth a look, if at least so many µm hang on them.
_WORTH_A_LOOK, _LEAST_LENGTH, _MOST_LISTED = (0.15, 0.8), 1.5, 40


@dataclass(frozen=True)
class CandidateTree:
    """`own` is the confidence in each row of `whole`, given its parent, and `reasons` says why.

    `decisions` are the user's verdicts by row, which override the confidences.
    """

    whole: Morphology
    own: Floats
    reasons: Mapping[int, str]
    image: str

    def taken(self, confidence: float, decisions: Mapping[int, bool] | None = None) -> Mask:
        own = self.own.copy()
        for row, is_accepted in (decisions or {}).items():
            own[row] = np.inf if is_accepted else -1
        return np.asarray(traversal.min_from_root(self.whole.parents, own) >= confidence)

    def cell(self, confidence: float = DEFAULT_CONFIDENCE) -> Morphology:
        cell = self.whole.rearranged(self.whole.parents, self.taken(confidence))
        return dataclasses.replace(cell, ids=np.arange(len(cell)) + 1)

    def omissions(self, confidence: float) -> list[Note]:
        """Return a note for the spines, and for each cause of leaving out much touching cable."""
        parents, lengths = self.whole.parents, self.whole.edge_lengths
        is_taken = self.taken(confidence)
        firsts = np.flatnonzero(~is_taken & is_taken[parents])
        spines = sum(self.reasons[row] == SPINE for row in firsts.tolist())
        cable = self._cable_beyond(confidence)
        firsts = firsts[cable[firsts] > parameters.NOTABLE_BRANCH]
        is_foreign = np.isin(
            firsts, [row for row, why in self.reasons.items() if why == OTHER_CELL]
        )
        causes = {"cable_of_other_soma": firsts[is_foreign], "cable_left_out": firsts[~is_foreign]}
        return [new_note("spines_dropped", count=spines)] * bool(spines) + [
            new_note(
                code,
                length=cable[rows].sum(),
                place=listed(self.whole.xyz[rows[cable[rows].argmax()]].round(1)),
            )
            for code, rows in causes.items()
            if cable[rows].sum() > parameters.NOTABLE_SHARE * lengths[is_taken].sum()
        ]

    def _cable_beyond(self, confidence: float) -> Floats:
        """Return the length that the user would get by accepting each row."""
        parents = traversal.cut(self.whole.parents, self.own < confidence)
        return traversal.sum_over_subtree(parents, self.whole.edge_lengths)

    def reported(self, confidence: float, name: str = "traced") -> Morphology:
        """Return the cell with its `omissions` as notes, and warn of them."""
        for note in (omissions := self.omissions(confidence)):
            issue(note.concerning(self.image), is_quiet=note.kind.is_quiet)
        return dataclasses.replace(self.cell(confidence), name=name).with_notes(omissions)

    def beyond(self, row: int, confidence: float) -> Mask:
        """Return what would be taken beyond this row, if it were."""
        own = np.where(np.arange(len(self.own)) == row, np.inf, self.own)
        is_row, parents = np.isinf(own), self.whole.parents
        is_below = traversal.sum_from_root(parents, is_row) > 0
        return is_below & (
            traversal.min_from_root(traversal.cut(parents, is_row), own) >= confidence
        )

    def doubtful(self, confidence: float, decisions: Mapping[int, bool]) -> pd.DataFrame:
        """Return by row those that hang on the cell and are undecided, with the most
        cable first.
        """
        parents, is_taken = self.whole.parents, self.taken(confidence, decisions)
        cable = self._cable_beyond(confidence)
        low, high = _WORTH_A_LOOK
        is_open = (self.own > low) & (self.own < high) & is_taken[parents] & (cable > _LEAST_LENGTH)
        rows = np.setdiff1d(np.flatnonzero(is_open), list(decisions))
        columns = {
            "doubt": [self.reasons[row] for row in rows.tolist()],
            "µm": cable[rows].round(1),
            "confidence": self.own[rows].round(2),
            "now": np.where(is_taken[rows], "kept", "left out"),
        }
        table = pd.DataFrame(columns, index=rows)
        return table.sort_values("µm", ascending=False, kind="stable").head(_MOST_LISTED)

    @cached_property
    def _rows_by_place(self) -> dict[bytes, int]:
        return {place.tobytes(): row for row, place in enumerate(self.whole.xyz)}

    def rows_in(self, cell: Morphology) -> Ints:
        """Return our row for each of the cell's, or -1.

        They are known by their places, which edits keep.
        """
        return np.array([self._rows_by_place.get(place.tobytes(), -1) for place in cell.xyz])

    def revised(self, cell: Morphology, before: Mask, after: Mask) -> Morphology:
        """Return the cell with the difference between two takings. What was done by hand stays."""
        ours = self.rows_in(cell)
        is_dropped = (ours >= 0) & before[ours] & ~after[ours]
        is_needed = traversal.sum_over_subtree(cell.parents, ~is_dropped) > 0
        cell = cell.rearranged(cell.parents, is_needed)
        ours, whole = self.rows_in(cell), self.whole
        theirs = np.full(len(whole), -1)
        theirs[ours[ours >= 0]] = np.flatnonzero(ours >= 0)
        is_new = after & ~before & (theirs < 0)
        anchors = theirs[traversal.roots_of(traversal.cut(whole.parents, ~is_new))]
        if not len(new := np.flatnonzero(is_new & (anchors >= 0))):
            return cell
        theirs[new] = len(cell) + np.arange(len(new))
        types = cell.types[anchors[new]]
        grown = cell.copies_of(
            np.r_[: len(cell), anchors[new]],
            ids=np.r_[cell.ids, new_ids(cell, len(new))],
            types=np.r_[cell.types, np.where(types == SOMA, whole.types[new], types)],
            xyz=np.r_[cell.xyz, whole.xyz[new]],
            radii=np.r_[cell.radii, whole.radii[new]],
            origins=np.r_[cell.origins, whole.origins[new]],
        )
        return grown.rearranged(np.r_[cell.parents, theirs[whole.parents[new]]])
