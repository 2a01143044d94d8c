"""`cluster`: groups of cells by their morphometrics, after Polavaram et al. (2014)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from napari_morphdiam.features.measures import measures_per
from napari_morphdiam.features.morphometrics import chosen_measures, morphometrics
from napari_morphdiam.features.neurites import KindChoice, kinds_in
from napari_morphdiam.messages import MorphdiamError, Progress, ignore_progress, part_of
from napari_morphdiam.population.members import Cells, members_of, one_each
from napari_morphdiam.population.mixtures import (
    Clustering,
    clustered,
    most_dimensions,
    refuse_too_few,
)
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

# The paper drops correlations over 0.8. In a small study, those are what sets two classes apart.
_REDUNDANT = 0.98
_EXPLAINED, _MOSTLY_DEFINED = 0.95, 0.8


def cluster(
    cells: Cells,
    labels: Iterable[object] | None = None,
    *,
    neurites: KindChoice = "dendrite",
    measures: Iterable[str] | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> Clustering:
    """Cluster cells with a Gaussian mixture on the principal components of their measures.

    `cells` may be files. The `labels` do not influence the clusters. By default, `measures`
    includes every whole-cell measure that needs no diameters, because diameters differ more between
    labs than between cell types.
    """
    given, kinds = list(cells), kinds_in(neurites)
    classes = None if labels is None else one_each(labels, given, "labels")
    free = [name for name, measure in measures_per("cell").items() if not measure.uses_diameters]
    wanted = free if measures is None else list(measures)
    chosen_measures("cell", wanted)
    refuse_too_few(len(given))

    def row_of(cell: Morphology) -> pd.DataFrame:
        forks = morphometrics(cell, neurites=kinds, measures="forks").filter(like="forks")
        if not forks.to_numpy().any():
            raise MorphdiamError(
                "no usable branch points, because the chosen neurites have none", about=cell.name
            )
        row = morphometrics(cell, neurites=kinds, measures=wanted)
        return row[list(row.attrs["units"])]

    members = members_of(given, row_of, part_of(progress, 0, 0.7))
    refuse_too_few(len(members))
    table = pd.concat([member.kept for member in members], ignore_index=True).astype(float)
    inputs = _prepared(table)
    left, sizes, axes = np.linalg.svd(inputs.to_numpy(), full_matrices=False)
    shares = sizes**2 / (sizes**2).sum()
    count = int(np.searchsorted(np.cumsum(shares), _EXPLAINED)) + 1
    count = min(count, most_dimensions(len(members)))
    signs = np.sign(axes[np.arange(len(axes)), abs(axes).argmax(axis=1)])[:count]
    names = [f"PC{number}" for number in range(1, count + 1)]
    loadings = pd.DataFrame(axes[:count].T * signs, index=inputs.columns, columns=names)
    sources = [member.source for member in members]
    return clustered(
        pd.DataFrame((left * sizes)[:, :count] * signs, columns=names),
        sources,
        classes and [classes[member.index] for member in members],
        method=(
            f"The first {count} principal components of {inputs.shape[1]} measures, which explain "
            f"{shares[:count].sum():.0%} of their variance."
        ),
        tables={
            "loadings": loadings.reset_index(names="measure"),
            "measures": pd.concat([pd.DataFrame({"cell": sources}), table], axis=1),
        },
        seed=seed,
        progress=part_of(progress, 0.7, 1),
    )


def _prepared(table: pd.DataFrame) -> pd.DataFrame:
    """Make the measures near normal and standardised, less the measures that repeat an
    earlier one.
    """
    kept: dict[str, Floats] = {}
    for name in table.columns[table.notna().mean() >= _MOSTLY_DEFINED]:
        values = table[name].fillna(table[name].median()).to_numpy()
        if values.std() > 1e-9 * abs(values).max():
            values = _standardised(_unskewed(values))
            if all(abs(values @ other) / len(values) <= _REDUNDANT for other in kept.values()):
                kept[name] = values
    if not kept:
        raise MorphdiamError("the cells do not differ in any of the measures; use other cells")
    return pd.DataFrame(kept)


def _standardised(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / values.std())


def _unskewed(values: Floats) -> Floats:
    skew = (_standardised(values) ** 3).mean()
    if abs(skew) <= 1:
        return values
    turned = values * np.sign(skew)
    shift = 0 if turned.min() > 0 else turned.std() / 2 - turned.min()
    return np.asarray(np.sign(skew) * np.log(turned + shift))
