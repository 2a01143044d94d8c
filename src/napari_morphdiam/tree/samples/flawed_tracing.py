"""A tracing with the mistakes that tracers make, to try scoring on."""

import dataclasses

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.morphology import Morphology, Provenance, new_ids

_LOST, _INVENTED, _INVENTED_NODES = 5, 5, 9


def flawed(cell: Morphology, *, seed: int) -> Morphology:
    """Return the cell with branches lost, invented and joined to the wrong place, and a slightly
    unsteady hand.
    """
    rng, parents = np.random.default_rng(seed), cell.parents.copy()
    children = traversal.child_counts(parents)
    sizes = traversal.sum_over_subtree(parents, np.ones(len(cell)))
    branches = np.flatnonzero((parents > 0) & (children[parents] > 1) & (sizes > 10) & (sizes < 70))
    *lost, moved = rng.choice(branches, _LOST + 1, replace=False)
    kept = traversal.sum_from_root(parents, np.isin(np.arange(len(cell)), lost)) == 0

    gaps = np.linalg.norm(cell.xyz - cell.xyz[moved], axis=1)
    path = traversal.sum_from_root(parents, cell.edge_lengths)
    outside = (np.arange(len(cell)) < moved) | (np.arange(len(cell)) >= moved + sizes[moved])
    parents[moved] = np.where(
        kept & outside & (abs(path - path[moved]) > 25), gaps, np.inf
    ).argmin()

    bases = rng.choice(np.flatnonzero(kept & (children == 1) & (path > 50)), _INVENTED)
    headings = rng.normal(size=(_INVENTED, 1, 3)) * (1, 1, 0.3)
    steps = 3 * headings / np.linalg.norm(headings, axis=2, keepdims=True)
    twigs = cell.xyz[bases, None] + np.cumsum(
        steps + rng.normal(0, 0.5, (_INVENTED, _INVENTED_NODES, 3)), 1
    )
    new_rows = len(cell) + np.arange(_INVENTED * _INVENTED_NODES).reshape(_INVENTED, -1)

    xyz = np.r_[cell.xyz, twigs.reshape(-1, 3)]
    grown = cell.copies_of(
        np.r_[: len(cell), np.repeat(bases, _INVENTED_NODES)],
        ids=np.r_[cell.ids, new_ids(cell, new_rows.size)],
        xyz=(xyz + rng.normal(0, 0.2, xyz.shape)).round(2),
    ).rearranged(
        np.r_[parents, np.c_[bases, new_rows[:, :-1]].ravel()],
        np.r_[kept, np.ones(new_rows.size, dtype=bool)],
    )
    comments = (*cell.provenance.comments, "With tracing mistakes added on purpose.")
    return dataclasses.replace(
        grown, name="flawed_tracing", provenance=Provenance(comments=comments)
    )
