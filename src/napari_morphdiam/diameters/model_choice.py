"""From a model's name or file, and a cell type, to the rule that gives diameters."""

import dataclasses
import functools
import hashlib
import os
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam import plugins
from napari_morphdiam.diameters.baselines import CONSTANT_DIAMETER, TIP_DIAMETER, Constant, Rall
from napari_morphdiam.diameters.equations import THICKEST, THINNEST, EquationSet
from napari_morphdiam.diameters.model_files import read_model, shipped_model
from napari_morphdiam.diameters.published import PUBLISHED
from napari_morphdiam.diameters.trained import TrainedModel
from napari_morphdiam.io.files import checksum_of
from napari_morphdiam.messages import MorphdiamError, check_choice, warn
from napari_morphdiam.tree.anatomy import Anatomy
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

DEFAULT_MODEL = "trained"
GLIA = ("astrocyte", "microglia")
CELL_TYPES = (
    "hippocampal_pyramidal",
    "neocortical_pyramidal",
    "purkinje",
    "spiny_projection",
    "granule",
    "interneuron",
    "motoneuron",
    "retinal_ganglion",
    *GLIA,
    "other",
)


@dataclass(frozen=True)
class PluggedRule:
    """Another package's predictor."""

    name: str
    offer: plugins.Offer
    cell_type: str | None

    def diameters(self, cell: Morphology, anatomy: Anatomy, known: Floats) -> Floats:
        with plugins.blamed_on(self.offer.plugin, f"model {self.name}"), plugins.silenced():
            found = _by_row(self.offer.thing(cell, self.cell_type), cell)
            if found.shape != (len(cell),) or not np.isfinite(found[anatomy.dendrite]).all():
                raise ValueError(
                    "it must return one diameter per node, and all dendritic diameters must be "
                    "finite"
                )
        return np.where(np.isfinite(known), known, found)


def _by_row(answer: Any, cell: Morphology) -> Floats:
    """A pandas Series or a mapping goes by its labels. Anything else is in the cell's row order."""
    if not hasattr(answer, "keys") or hasattr(answer, "columns"):
        return np.array(answer, dtype=float)
    labels = np.array(list(answer.keys()))
    values = np.array(list(answer.values()) if isinstance(answer, Mapping) else answer, dtype=float)
    name = getattr(getattr(answer, "index", None), "name", None)
    rows, by_row = np.arange(len(cell)), np.full(len(cell), np.nan)
    is_unique = labels.ndim == 1 and len(set(labels.tolist())) == len(labels)
    may_be_ids, may_be_rows = (is_unique and np.isin(labels, own).all() for own in (cell.ids, rows))
    is_called_id = name == "id" or isinstance(answer, Mapping)
    if may_be_ids and (is_called_id or not may_be_rows or np.array_equal(labels, cell.ids)):
        by_row[cell.rows_of(labels)] = values
    elif may_be_rows and (
        not may_be_ids or np.array_equal(labels, rows) or (cell.ids == rows).all()
    ):
        by_row[labels.astype(int)] = values
    else:
        raise ValueError(
            "the index of its result must be the node ids, under the name id, or the row numbers; "
            "or else return an array in the order of the cell's rows"
        )
    return by_row


Rule = TrainedModel | EquationSet | Constant | Rall | PluggedRule
#: The name of a predictor, the path of a model file, or a model itself.
ModelChoice = str | os.PathLike[str] | Rule


def _published(name: str, cell_type: str | None, _diameter: float | None) -> EquationSet:
    sets = PUBLISHED[name]
    if cell_type is None and len(sets) == 1:
        (cell_type,) = sets
    if cell_type == "neocortical_pyramidal" and "hippocampal_pyramidal" in sets:
        warn(
            "borrowed_equations",
            "{model} has no neocortical equations, so the hippocampal equations are used",
            model=name,
        )
        cell_type = "hippocampal_pyramidal"
    if cell_type not in sets:
        cause = f"has no equations for {cell_type}" if cell_type else "needs a cell type"
        raise MorphdiamError(f"{name} {cause}; choose from {', '.join(sets)}")
    return dataclasses.replace(sets[cell_type], name=name)


#: By name, what gives the rule for a cell type and a diameter, each of which may be None.
MODELS: dict[str, Callable[[str | None, float | None], Rule]] = {
    DEFAULT_MODEL: lambda *_: shipped_model(),
    **{name: functools.partial(_published, name) for name in PUBLISHED},
    "constant": lambda _, diameter: Constant(diameter or CONSTANT_DIAMETER),
    "rall": lambda _, diameter: Rall(diameter or TIP_DIAMETER),
}


def predictors() -> dict[str, plugins.Offer]:
    return plugins.offers("morphdiam_predictors", MODELS)


def needs_cell_type(model: ModelChoice) -> bool:
    return isinstance(model, str) and len(PUBLISHED.get(model, ())) > 1


def checked_model(model: ModelChoice, cell_type: str | None, diameter: float | None) -> ModelChoice:
    """Return the rule for many cells, unless each will have its own by its suggested type."""
    is_open = cell_type is None and diameter is None and needs_cell_type(model)
    return model if is_open else choose_rule(model, cell_type, diameter)


def identity_of(model: ModelChoice) -> str:
    """Return text that changes whenever the model does."""
    if isinstance(model, Rule):
        return hashlib.sha256(pickle.dumps(model)).hexdigest()
    return f"{model} {checksum_of(Path(model))}"


def choose_rule(model: ModelChoice, cell_type: str | None, diameter: float | None) -> Rule:
    if cell_type is not None:
        check_choice(cell_type, CELL_TYPES, "cell type")
    if diameter is not None and not THINNEST <= diameter <= THICKEST:
        raise MorphdiamError(
            f"a diameter of {diameter:g} µm is outside the range {THINNEST} to {THICKEST:g} µm"
        )
    if diameter is not None and model not in ("constant", "rall"):
        raise MorphdiamError(
            "this model takes no diameter; omit the diameter, or use the model constant or rall"
        )
    if isinstance(model, Rule):
        return model
    offered = predictors()
    if model not in offered and (Path(model).suffix or Path(model).is_file()):
        return read_model(Path(model))
    offer = offered[check_choice(str(model), offered, "model")]
    if offer.plugin == plugins.BUILT_IN:
        return MODELS[str(model)](cell_type, diameter)
    return PluggedRule(str(model), offer, cell_type)
