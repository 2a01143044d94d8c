"""Placing a cell's nodes at an even spacing."""

import numpy as np

from napari_morphdiam.messages import Message, MorphdiamError
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check import defects
from napari_morphdiam.tree.morphology import MOST_NODES, Morphology, Origin, new_ids
from napari_morphdiam.tree.soma import is_diameter_step


def resample(cell: Morphology, spacing: float) -> Morphology:
    """The soma, stems, forks, tips, changes of type, diameter steps and measured nodes stay, with
    their ids.

    Between them, new nodes divide the traced path evenly.
    """
    cell = cell.rearranged(anatomy_of(cell).parents)
    anatomy = anatomy_of(cell)
    parents, edges = cell.parents, defects.neurite_edges(anatomy)
    lengths = np.where(edges, cell.edge_lengths, 0)
    goes_on = np.r_[edges[1:] & (np.diff(anatomy.types) == 0), False]
    goes_on &= traversal.child_counts(parents) == 1
    stays = ~(edges & goes_on) | np.isin(cell.origins, (Origin.TYPED, Origin.IMAGE))
    diameter_steps = np.flatnonzero(edges & is_diameter_step(lengths))
    stays[np.r_[diameter_steps, parents[diameter_steps]]] = True

    # In depth-first order, the run up to each staying node is a stretch of the summed lengths.
    ends, reached = np.flatnonzero(stays), np.cumsum(lengths)
    starts = np.r_[0, reached[ends[:-1]]]
    run_lengths = reached[ends] - starts
    if run_lengths.sum() / spacing > MOST_NODES:
        raise MorphdiamError(
            f"a spacing of {spacing:g} µm is too fine; choose a larger spacing", about=cell.name
        )
    added = np.maximum(np.round(run_lengths / spacing).astype(int) - 1, 0)
    runs = np.repeat(np.arange(len(ends)), added)
    ranks = np.arange(len(runs)) - np.repeat(np.cumsum(added) - added, added)
    places = starts[runs] + (ranks + 1) * run_lengths[runs] / (added[runs] + 1)
    below = np.searchsorted(reached, places)
    above, back = parents[below], (reached[below] - places) / lengths[below]

    run_tops = parents[np.r_[0, ends[:-1] + 1]]
    new_rows = len(cell) + np.arange(len(runs))
    joined = np.r_[parents, np.where(ranks == 0, run_tops[runs], new_rows - 1)]
    joined[ends] = np.where(added > 0, len(cell) + np.cumsum(added) - 1, run_tops)
    is_predicted = (cell.origins == Origin.PREDICTED)[[above, below]].any(axis=0)
    grown = cell.copies_of(
        np.r_[: len(cell), below],
        ids=np.r_[cell.ids, new_ids(cell, len(runs))],
        types=np.r_[cell.types, anatomy.types[below]],
        xyz=np.r_[cell.xyz, cell.xyz[below] + back[:, None] * (cell.xyz[above] - cell.xyz[below])],
        radii=np.r_[cell.radii, cell.radii[below] + back * (cell.radii[above] - cell.radii[below])],
        origins=np.r_[cell.origins, np.where(is_predicted, Origin.PREDICTED, Origin.FILE)],
    )
    result = grown.rearranged(joined, np.r_[stays, np.ones(len(runs), dtype=bool)])
    text = "resampled every {spacing:g} um, from {before:,} to {after:,} nodes"
    step = Message("resampled", text, spacing=spacing, before=len(cell), after=len(result))
    return result.with_step(step)
