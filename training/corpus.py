"""Measured cells as training examples, and their division by lab."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import napari_morphdiam as md
from napari_morphdiam.diameters.descriptors import TreeDescriptors, describe
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints

# Micrometres. Thinner values in light microscopy are slips, whose logs would swamp the rest.
_THINNEST_CREDIBLE = 0.05
_FEW = 4


@dataclass(frozen=True)
class Example:
    """`cable` is each node's share of the measured length: 0 where the diameter is unknown."""

    lab: str
    cell_type: str
    arbor: TreeDescriptors
    logs: Floats
    cable: Floats
    is_measured: Floats
    cell: md.Morphology


def example_of(cell: md.Morphology, lab: str, cell_type: str) -> Example:
    arbor = describe(cell, anatomy_of(cell))
    diameters = np.nan_to_num(cell.diameters[arbor.rows])
    is_measured = (diameters > 0).astype(float)
    cable = arbor.lengths * is_measured
    logs = np.log(diameters.clip(_THINNEST_CREDIBLE))
    return Example(lab, cell_type, arbor, logs, cable / cable.sum(), is_measured, cell)


def read_examples(folder: Path, manifest: pd.DataFrame) -> list[Example]:
    """`manifest` has the columns file, lab and cell_class."""
    rows = zip(manifest["file"], manifest["lab"], manifest["cell_class"], strict=True)
    return [example_of(md.read(folder / file), lab, cell_type) for file, lab, cell_type in rows]


def credit_for(manifest: pd.DataFrame) -> str:
    licences = "; ".join(sorted(set(manifest.get("licence", ["licence not stated"]))))
    labs = ", ".join(sorted(set(manifest["lab"])))
    return f"Trained on {len(manifest)} reconstructions ({licences}) from the labs {labs}."


def lab_folds(labs: list[str], count: int) -> dict[str, int]:
    """Deal whole labs, largest first, to whichever fold has the fewest cells."""
    folds, sizes = {}, [0] * count
    for lab, cells in sorted(Counter(labs).items(), key=lambda item: (-item[1], item[0])):
        folds[lab] = sizes.index(min(sizes))
        sizes[folds[lab]] += cells
    return folds


def cell_weights(examples: list[Example]) -> Floats:
    sizes = Counter((example.lab, example.cell_type) for example in examples)
    weights = weight_among(np.array([sizes[e.lab, e.cell_type] for e in examples]))
    return np.asarray(weights / weights.sum())


def weight_among(count: Ints) -> Floats:
    """Of one of so many cells of one lab and class.

    Many count as their square root, lest a large lab dominate, and a few count as less, lest
    the many labs of one cell do.
    """
    return np.asarray((count + _FEW) ** -0.5)


def class_names(examples: list[Example]) -> list[str]:
    """`other` is a mixed bag, and so is treated as a cell of unknown type."""
    return sorted({example.cell_type for example in examples} - {"other"})
