"""Gaussian-mixture clusters chosen by BIC, and how they go with labels."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.tables.csv_writer import write_with_tables
from napari_morphdiam.messages import MorphdiamError, Progress, counted, warn
from napari_morphdiam.tree.arrays import Floats, Ints

FEWEST_CELLS, MOST_CLUSTERS = 8, 9
_SHAPES = ("spherical", "diag", "tied", "full")
_SHUFFLES = 9999


@dataclass(frozen=True, eq=False)
class Association:
    """How clusters go with labels.

    `p_value` is the chi-square test's, by shuffling the labels, which holds for small counts too.
    `pairs` has each label and cluster's count, standardised residual, and exact corrected p.
    """

    adjusted_rand: float
    cramers_v: float
    p_value: float
    pairs: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        return (
            f"adjusted Rand index {self.adjusted_rand:.2f}, Cramér's V {self.cramers_v:.2f}, "
            f"p {'≤' if self.p_value <= 1 / (1 + _SHUFFLES) else '='} {self.p_value:.2g}"
        )


@dataclass(frozen=True, eq=False)
class Clustering:
    """The clusters that `cluster` found.

    Attributes
    ----------
    cells
        A table of each cell's `cluster`, the `probability` that it belongs there, its `label` and
        its coordinates.
    bic
        The Bayesian information criterion for each number of `clusters` and kind of `covariance`
        that there are enough cells to fit. The model with the lowest value is chosen.
    association
        The agreement between clusters and labels, or None unless there are at least two of each.
    method, tables
        `method` says how the coordinates were found. `tables` holds further tables by name, such as
        `loadings`.
    """

    cells: pd.DataFrame = field(repr=False)
    bic: pd.DataFrame = field(repr=False)
    association: Association | None
    method: str
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def summary(self) -> str:
        found = f"{counted(len(self.cells), 'cell')} in "
        found += counted(self.cells["cluster"].nunique(), "cluster")
        if "label" in self.cells and self.cells["cluster"].max() == 1:
            return f"{found}, so there is nothing to test the labels against"
        return (
            f"{found}; agreement with the labels: {self.association}" if self.association else found
        )

    def save(self, folder: PathLike) -> Path:
        """Write each table as CSV and the report as `clusters.html`, and return its path."""
        from napari_morphdiam.figures.reports.population import clustering_page

        tables = {"clusters": self.cells, "bic": self.bic, **self.tables}
        if self.association:
            tables["association"] = self.association.pairs
        page = clustering_page(tables, self.summary(), self.method)
        path = write_with_tables(Path(folder) / "clusters.html", page, tables)
        old = path.with_name("association.csv")
        if not self.association and old.is_file() and old.read_bytes().startswith(b"label,clus"):
            old.unlink()
        return path


def refuse_too_few(count: int) -> None:
    if count < FEWEST_CELLS:
        raise MorphdiamError(
            f"too few cells to cluster: {count} usable, {FEWEST_CELLS} needed; add cells"
        )


def most_dimensions(count: int) -> int:
    """With more for so many cells, BIC would prefer one cluster however far apart they are."""
    return max(count // 10, 2)


def clustered(
    points: pd.DataFrame,
    sources: Sequence[str],
    labels: Sequence[str] | None,
    *,
    method: str,
    tables: dict[str, pd.DataFrame],
    seed: int,
    progress: Progress,
) -> Clustering:
    bic, chances = _best_mixture(points.to_numpy(), seed, progress)
    by_size = np.argsort(-np.bincount(chances.argmax(axis=1)), kind="stable")
    clusters = 1 + chances[:, by_size].argmax(axis=1)
    cells = pd.DataFrame({"cell": sources, "cluster": clusters, "probability": chances.max(axis=1)})
    association = None
    if labels is not None:
        cells["label"] = labels
        if len(set(labels)) < 2:
            warn(
                "one_class",
                "all cells are of one class, {label}, so the clusters are not tested against "
                "the labels",
                label=labels[0],
            )
        elif clusters.max() > 1:
            association = _associate(labels, clusters, seed)
    return Clustering(pd.concat([cells, points], axis=1), bic, association, method, tables)


def _best_mixture(points: Floats, seed: int, progress: Progress) -> tuple[pd.DataFrame, Floats]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    points, dimensions = points / points.std(), points.shape[1]
    # With fewer, a cluster's variance collapses and its likelihood grows without bound.
    fewest = {"spherical": 3, "diag": 4, "tied": 3, "full": 2 * dimensions + 1}
    rows, best = [], (np.inf, np.ones((len(points), 1)))
    for count in range(1, MOST_CLUSTERS + 1):
        progress(count / MOST_CLUSTERS, f"Fitting {counted(count, 'cluster')}")
        for shape in _SHAPES:
            spare = len(points) - (2 * dimensions if shape == "tied" else 0)
            if count * fewest[shape] > spare:
                continue
            mixture = GaussianMixture(
                count, covariance_type=shape, n_init=4, reg_covar=1e-4, random_state=seed
            )
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                chances = mixture.fit(points).predict_proba(points)
            if np.bincount(chances.argmax(axis=1), minlength=count).min() >= fewest[shape]:
                rows.append({"clusters": count, "covariance": shape, "bic": mixture.bic(points)})
                best = (rows[-1]["bic"], chances) if rows[-1]["bic"] < best[0] else best
    return pd.DataFrame(rows), best[1]


def _associate(labels: Sequence[str], clusters: Ints, seed: int) -> Association:
    from scipy import stats
    from sklearn.metrics import adjusted_rand_score

    table = pd.crosstab(np.array(labels), clusters, rownames=["label"], colnames=["cluster"])
    counts, total = table.to_numpy(), len(labels)
    of_label, of_cluster = counts.sum(axis=1), counts.sum(axis=0)
    expected = np.outer(of_label, of_cluster) / total
    spread = np.sqrt(expected * np.outer(1 - of_label / total, 1 - of_cluster / total))
    residuals = ((counts - expected) / spread).ravel()
    shuffled = stats.random_table(of_label, of_cluster).rvs(_SHUFFLES, random_state=seed)
    chi_square, chance = (
        ((c - expected) ** 2 / expected).sum((-2, -1)) for c in (counts, shuffled)
    )
    exact = stats.hypergeom(total, of_label[:, None], of_cluster)
    tails = np.minimum(exact.cdf(counts), exact.sf(counts - 1))
    pairs = pd.MultiIndex.from_product([table.index, table.columns]).to_frame(index=False)
    pairs = pairs.assign(
        cells=counts.ravel(),
        expected=expected.ravel(),
        residual=residuals,
        corrected_p=np.minimum(2 * tails.ravel() * counts.size, 1),
    )
    return Association(
        float(adjusted_rand_score(labels, clusters)),
        float(np.sqrt(chi_square / total / (min(counts.shape) - 1))),
        float((1 + (chance >= chi_square - 1e-9).sum()) / (1 + _SHUFFLES)),
        pairs,
    )
