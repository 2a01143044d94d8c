"""The area under a ROC curve, with an interval that allows for forks coming in cells."""

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Ints, Mask

_RESAMPLES = 2000


def auc_with_interval(
    scores: Floats, is_positive: Mask, units: Ints, seed: int
) -> tuple[float, float, float]:
    """Return the AUC and its 95% interval, from drawing whole `units` of each class with
    replacement.
    """
    positive, negative = scores[is_positive], scores[~is_positive]
    rows, columns = (
        np.unique(units[s], return_inverse=True)[1] for s in (is_positive, ~is_positive)
    )
    # How often a score of one unit beats a score of another, with half for a tie.
    wins = np.empty((rows.max() + 1, columns.max() + 1))
    for column in range(wins.shape[1]):
        ranked = np.sort(negative[columns == column])
        beaten = np.searchsorted(ranked, positive) + np.searchsorted(ranked, positive, "right")
        wins[:, column] = np.bincount(rows, beaten / 2)
    rng = np.random.default_rng(seed)
    a, b = (rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES) for count in wins.shape)
    drawn = ((a @ wins) * b).sum(axis=1) / (a @ np.bincount(rows)) / (b @ np.bincount(columns))
    low, high = np.percentile(drawn, (2.5, 97.5))
    return float(wins.sum() / len(positive) / len(negative)), float(low), float(high)
