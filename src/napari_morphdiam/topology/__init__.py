"""Arbors as strings of their forks, after Gillette (2015). The names in `__all__` are public.

Wherever a tree is asked for, give a `TreeString`, its letters, or a cell for its dendrites.
"""

from napari_morphdiam.topology.alignment import Alignment, align, distances
from napari_morphdiam.topology.clustering import cluster
from napari_morphdiam.topology.encoding import encode
from napari_morphdiam.topology.growth_models import random_trees
from napari_morphdiam.topology.motif_ranks import Motifs, motifs
from napari_morphdiam.topology.multiple_alignment import Consensus, consensus
from napari_morphdiam.topology.similarity_search import nearest
from napari_morphdiam.topology.strings import TreeString
from napari_morphdiam.topology.surrogate_chain import surrogates
from napari_morphdiam.topology.tree_edit_distance import edit_distance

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
