"""Traced spines and other markers. Each belongs to a node, and so moves with the cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Ints, Mask

SPINE = "spine"


@dataclass(frozen=True, eq=False)
class Markers:
    """Each marker has the row of its node and a name. A name with "spine" in it marks a spine."""

    rows: Ints
    names: NDArray[np.str_]

    @property
    def is_spine(self) -> Mask:
        return np.asarray(np.char.find(np.char.lower(self.names), SPINE) >= 0)

    def carried_to(self, copied: Ints, parents: Ints) -> Markers | None:
        """Return the markers of a cell that is made of the `copied` rows of one with `parents`.

        When a node goes but its neurite runs on, the next node takes over its markers.
        """
        kept, firsts = np.unique(copied, return_index=True)
        is_kept = np.zeros(len(parents), dtype=bool)
        is_kept[kept] = True
        stays = is_kept[self.rows]
        if not stays.all():
            stays = traversal.sum_over_subtree(parents, is_kept)[self.rows] > 0
        rows = firsts[np.searchsorted(kept, self.rows[stays]).clip(max=len(kept) - 1)]
        return Markers(rows, self.names[stays]) if stays.any() else None
