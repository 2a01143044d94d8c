"""A consensus tree as a picture."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from napari_morphdiam.figures.colours import GREY
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints


def consensus_figure(parents: Ints, order: Ints, conservation: Floats) -> Figure:
    """The forks come first among the nodes, and `order` is that in which to draw them."""
    forks = len(conservation)
    ranks = np.zeros(len(parents))
    ranks[order[order >= forks]] = np.arange(1, forks + 2)
    y = traversal.sum_over_subtree(parents, ranks) / traversal.sum_over_subtree(parents, ranks > 0)
    x = traversal.sum_from_root(parents, parents >= 0)
    corners = np.array([(x[parents], y[parents]), (x[parents], y), (x, y)]).transpose(2, 0, 1)[1:]
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.add_subplot(
        xlabel="Branch order", yticks=[], title=f"Consensus of {forks} branch points"
    )
    axes.add_collection(LineCollection(list(corners), colors=GREY, zorder=0))
    dots = axes.scatter(x[:forks], y[:forks], c=conservation, vmin=0, vmax=1)
    axes.set(xlim=(-0.5, x.max() + 0.5), ylim=(forks + 2, 0))
    figure.colorbar(dots, label="Share of the trees with this branch point")
    return figure
