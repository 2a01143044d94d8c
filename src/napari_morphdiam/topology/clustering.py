"""`cluster`: groups of trees in the space of their alignment distances."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of
from napari_morphdiam.population.members import one_each
from napari_morphdiam.population.mixtures import (
    Clustering,
    clustered,
    most_dimensions,
    refuse_too_few,
)
from napari_morphdiam.topology.alignment import distances
from napari_morphdiam.topology.encoding import Tree, as_string
from napari_morphdiam.tree.arrays import Floats

_MOST_DIMENSIONS, _LOW_STRESS, _LEAST_GAIN = 8, 0.15, 0.01


def cluster(
    trees: Iterable[Tree],
    labels: Iterable[object] | None = None,
    *,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> Clustering:
    """Cluster trees with a Gaussian mixture, after non-metric multidimensional scaling.

    The `labels` do not influence the clusters.
    """
    strings = list(map(as_string, trees))
    classes = None if labels is None else one_each(labels, strings, "labels")
    refuse_too_few(len(strings))
    apart = distances(strings, progress=part_of(progress, 0, 0.4))
    if len({string.letters for string in strings}) < 3:
        raise MorphdiamError("the trees have fewer than three different shapes; use other trees")
    points, stress = embedded(apart.to_numpy(), part_of(progress, 0.4, 0.8))
    return clustered(
        pd.DataFrame(points).rename(columns=lambda axis: f"MDS{axis + 1}"),
        [string.name for string in strings],
        classes,
        method=f"Non-metric MDS of the alignment distances in {points.shape[1]} dimensions, with a "
        f"stress of {stress:.0%}.",
        tables={"distances": apart.rename_axis("tree").reset_index(allow_duplicates=True)},
        seed=seed,
        progress=part_of(progress, 0.8, 1),
    )


def embedded(apart: Floats, progress: Progress) -> tuple[Floats, float]:
    """Return points on their principal axes, and Kruskal's stress.

    Dimensions are added until the stress is low and falls no further, as in the paper.
    """
    from scipy.optimize import isotonic_regression
    from scipy.spatial.distance import pdist, squareform
    from sklearn.manifold import smacof

    squares = apart**2 - (apart**2).mean(axis=0)
    sizes, axes = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    classical = (axes * np.sqrt(abs(sizes)))[:, ::-1]
    apart = apart + 1e-9 * (1 - np.eye(len(apart)))  # scikit-learn takes 0 for unknown
    most, best = min(_MOST_DIMENSIONS, most_dimensions(len(apart))), (classical, np.inf)
    for count in range(2, most + 1):
        progress(count / most, f"Scaling into {count} dimensions")
        start = classical[:, :count]
        points = smacof(apart, metric=False, init=start, n_init=1, max_iter=100, eps=1e-5)[0]
        spans = pdist(points)
        spans = spans[np.lexsort((spans, squareform(apart)))]
        stress = float(np.linalg.norm(spans - isotonic_regression(spans).x) / np.linalg.norm(spans))
        if best[1] <= _LOW_STRESS and best[1] - stress < _LEAST_GAIN:
            break
        best = points - points.mean(axis=0), stress
    points = best[0]
    return points @ np.linalg.svd(points, full_matrices=False)[2].T, best[1]
