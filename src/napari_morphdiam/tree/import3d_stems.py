"""Which stems start at their own first node, by the rules of NEURON's Import3d."""

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Mask
from napari_morphdiam.tree.morphology import Morphology


def wired_stems(cell: Morphology, *, is_sphere: bool = True) -> Mask:
    """The way to these is inside the soma. The cell must start at its soma."""
    parents, anatomy = cell.parents, anatomy_of(cell)
    children = traversal.child_counts(parents)
    same_type = traversal.child_counts(
        traversal.cut(parents, anatomy.types != anatomy.types[parents])
    )
    wired: Mask = anatomy.stems & ((children > 1) | (same_type == 1))
    if not is_sphere:
        soma_neighbours = same_type + (parents >= 0)
        wired &= soma_neighbours[parents] > 1
    dendritic_stems = anatomy.stems & anatomy.dendrite
    # Import3d lays cable to a stem that forks at once only if it is the file's second row. To
    # be free of row order, that is done here where it is bound to hold: for a lone dendrite.
    if anatomy.in_soma.sum() == 1 and dendritic_stems.sum() == 1:
        wired &= ~(dendritic_stems & (children > 1))
    return wired
