"""The same cell traced at half and at twice the node spacing."""

import numpy as np

import napari_morphdiam as md
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.soma import frustum_area


def _dendritic_edges(cell):
    dendrite = anatomy_of(cell).dendrite
    return dendrite & dendrite[cell.parents] & (cell.parents >= 0)


def denser(cell):
    """With a node in the middle of each dendritic edge."""
    rows = np.flatnonzero(_dendritic_edges(cell))
    new_ids, parent_ids = cell.ids.max() + 1 + np.arange(len(rows)), cell.parent_ids
    parent_ids[rows] = new_ids
    return md.Morphology.from_nodes(
        ids=np.r_[cell.ids, new_ids],
        types=np.r_[cell.types, cell.types[rows]],
        xyz=np.r_[cell.xyz, (cell.xyz[rows] + cell.xyz[cell.parents[rows]]) / 2],
        radii=np.r_[cell.radii, cell.radii[rows]],
        parent_ids=np.r_[parent_ids, cell.parent_ids[rows]],
    )


def sparser(cell):
    """Without every other dendritic node between forks."""
    plain = _dendritic_edges(cell) & (traversal.child_counts(cell.parents) == 1)
    dropped = plain & (traversal.sum_from_root(cell.parents, plain) % 2 == 1)
    skips = dropped[cell.parents] & (cell.parents >= 0)
    return cell.rearranged(np.where(skips, cell.parents[cell.parents], cell.parents), ~dropped)


def area_and_length(cell):
    rows = _dendritic_edges(cell)
    lengths = cell.edge_lengths[rows]
    areas = frustum_area(lengths, cell.radii[rows], cell.radii[cell.parents[rows]])
    return areas.sum(), lengths.sum()
