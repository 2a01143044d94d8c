"""A consensus tree as a picture."""

import io

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from napari_morphdiam.colours import GREY
from napari_morphdiam.topology import shapes
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats


def consensus_picture(letters: str, conservation: Floats) -> bytes:
    parents = shapes.parents_from(letters)
    order = shapes.preorder(shapes.tree_of(parents, True), shapes.SMALLER, shapes.LARGER)
    ranks = np.zeros(len(parents))
    ranks[order[order >= len(letters)]] = np.arange(1, len(letters) + 2)
    y = traversal.sum_over_subtree(parents, ranks) / traversal.sum_over_subtree(parents, ranks > 0)
    x = traversal.sum_from_root(parents, parents >= 0)
    corners = np.array([(x[parents], y[parents]), (x[parents], y), (x, y)]).transpose(2, 0, 1)[1:]
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.add_subplot(
        xlabel="Branch order", yticks=[], title=f"Consensus of {len(letters)} forks"
    )
    axes.add_collection(LineCollection(list(corners), colors=GREY, zorder=0))
    dots = axes.scatter(x[: len(letters)], y[: len(letters)], c=conservation, vmin=0, vmax=1)
    axes.set(xlim=(-0.5, x.max() + 0.5), ylim=(len(letters) + 2, 0))
    figure.colorbar(dots, label="Share of the trees with this fork")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    return picture.getvalue()
