"""Arbors as strings of their forks, after Gillette (2015). The names in `__all__` are public.

Wherever a tree is asked for, give a `TreeString`, its letters, or a cell for its dendrites.
"""

from napari_morphdiam.topology.alignment import Alignment, align, distances
from napari_morphdiam.topology.editing import edit_distance
from napari_morphdiam.topology.encoding import encode
from napari_morphdiam.topology.grouping import cluster
from napari_morphdiam.topology.growing import random_trees
from napari_morphdiam.topology.motif_ranks import Motifs, motifs
from napari_morphdiam.topology.multiple import Consensus, consensus
from napari_morphdiam.topology.searching import nearest
from napari_morphdiam.topology.strings import TreeString
from napari_morphdiam.topology.surrogate_chain import surrogates

__all__ = [
    "Alignment",
    "Consensus",
    "Motifs",
    "TreeString",
    "align",
    "cluster",
    "consensus",
    "distances",
    "edit_distance",
    "encode",
    "motifs",
    "nearest",
    "random_trees",
    "surrogates",
]
