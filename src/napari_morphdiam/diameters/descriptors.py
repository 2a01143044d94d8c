"""What the trained model sees of a cell: lengths and topology, and the soma's size.

Nothing here counts nodes or reads a dendritic radius, so it does not matter how densely a cell
was traced or what placeholder it carries.
"""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.check.defects import has_credible_soma
from napari_morphdiam.tree.morphology import APICAL, Morphology, distances_to_parents

# Micrometres. Only beyond this do thicker dendrites come with a larger soma.
_TYPICAL_SOMA_RADIUS = 8.0


@dataclass(frozen=True)
class TreeDescriptors:
    """A cell's dendrites alone, in depth-first order, with each tree starting at its stem.

    Attributes
    ----------
    rows
        Each node's row in the cell.
    lengths
        To the parent; 0 at a stem.
    shares
        At the first node after a fork, its branch's share of the cable beyond the fork; else 1.
    node_inputs, cell_inputs
        The descriptors by name. `log_soma_radius` is NaN for an absent or doubtful soma.
    """

    rows: Ints
    parents: Ints
    lengths: Floats
    shares: Floats
    node_inputs: dict[str, Floats]
    cell_inputs: dict[str, float]

    def mean_of(self, values: Floats) -> float:
        """Return the mean along the cable, with each edge taking the mean of its two ends."""
        on_edges = (values + np.where(self.parents < 0, values, values[self.parents])) / 2
        return float(np.average(on_edges, weights=self.lengths + 1e-9))

    def evenly_spaced(self, count: int) -> Ints:
        return evenly_spaced(self.lengths, count)


def evenly_spaced(lengths: Floats, count: int) -> Ints:
    """Return indices at equal steps along the summed lengths; one may come more than once."""
    reached = np.cumsum(lengths)
    places = (np.arange(count) + 0.5) / max(count, 1) * reached[-1]
    return np.asarray(np.searchsorted(reached, places))


def describe(cell: Morphology, anatomy: Anatomy) -> TreeDescriptors:
    dendrite = anatomy.dendrite
    forest = traversal.cut(anatomy.parents, ~(dendrite & dendrite[anatomy.parents]))
    rows = traversal.depth_first_order(forest)
    rows = rows[dendrite[rows]]
    place = np.full(len(cell) + 1, -1)
    place[rows] = np.arange(len(rows))
    parents, xyz = place[forest[rows]], cell.xyz[rows]
    lengths = distances_to_parents(xyz, parents)

    is_stem, children = parents < 0, traversal.child_counts(parents)
    after_fork = ~is_stem & (children[parents] > 1)
    stem = traversal.roots_of(parents)
    path = traversal.sum_from_root(parents, lengths)
    with_edge = traversal.sum_over_subtree(parents, lengths)
    below = np.maximum(with_edge - lengths, 0)
    longest = traversal.max_over_subtree(parents, path) - path
    tips = traversal.sum_over_subtree(parents, children == 0)
    shares = np.where(after_fork, (with_edge + 1) / (below + children.clip(min=1))[parents], 1)

    # A branch runs from one fork to the next, and its nodes are a slice.
    begins = is_stem | after_fork
    branch = np.cumsum(begins) - 1
    first = np.flatnonzero(begins)[branch]
    last = np.r_[np.flatnonzero(begins)[1:] - 1, len(rows) - 1][branch]
    fork = np.where(is_stem, np.arange(len(rows)), parents)[first]
    # A limb runs on through forks for as long as it takes most of the cable.
    limb = traversal.roots_of(traversal.cut(parents, shares < 0.5))
    limb_fork = np.where(is_stem, np.arange(len(rows)), parents)[limb]

    total, reach = lengths.sum() + 1, path.max() + 1
    soma = anatomy.soma
    centre = soma.centre if soma else xyz[0]
    credible = has_credible_soma(anatomy)
    distance = np.linalg.norm(xyz - centre, axis=1)
    node_inputs = {
        "is_apical": (anatomy.types[rows] == APICAL).astype(float),
        "is_terminal": (tips == 1).astype(float),
        "path": np.log(path + 2),
        "near_stem": np.exp(-path / 8),
        "relative_path": path / reach,
        "distance": np.log(distance + 5),
        "below": np.log(below + 5),
        "longest": np.log(longest + 5),
        "near_tip": np.exp(-longest / 5),
        "tips": np.log(tips),
        "progress": (path + 1) / (path + longest + 2),
        "order": np.log(traversal.sum_from_root(parents, begins)),
        "dilution": np.log1p(-traversal.sum_from_root(parents, np.log(shares))),
        "share": shares[first],
        "share_before": shares[first[fork]],
        "since_fork": np.log(path - path[fork] + 2),
        "until_fork": np.log(path[last] - path + 2),
        "branch_below": np.log(with_edge[first] + 5),
        "fork_below": np.log(below[fork] + 5),
        "fork_tips": np.log(tips[fork]),
        "since_limb": np.log(path - path[limb_fork] + 2),
        "limb_below": np.log(with_edge[limb] + 5),
        "limb_fork_below": np.log(below[limb_fork] + 5),
        "stem_below": np.log(below[stem] + 5),
        "stem_longest": np.log(longest[stem] + 5),
        "stem_share": (below[stem] + 1) / (below[is_stem].max() + 1),
        "cell_share": np.log((below + 5) / total),
    }
    weights = lengths + 1e-9
    log_radius = np.log(soma.radius) if soma and credible else np.nan
    cell_inputs = {
        "log_soma_radius": log_radius,
        "large_soma": np.maximum(log_radius - np.log(_TYPICAL_SOMA_RADIUS), 0),
        "total": np.log(total),
        "reach": np.log(reach),
        "stems": np.log(is_stem.sum()),
        "branch_length": np.log(total / begins.sum()),
        "apical_fraction": np.average(node_inputs["is_apical"], weights=weights),
    }
    return TreeDescriptors(
        rows, parents, lengths, shares, node_inputs, {k: float(v) for k, v in cell_inputs.items()}
    )
