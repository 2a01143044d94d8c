"""From a model's name or file, and a cell type, to the rule that gives diameters."""

import dataclasses
import os
from pathlib import Path

from napari_morphdiam.diameters.baselines import CONSTANT_DIAMETER, TIP_DIAMETER, Constant, Rall
from napari_morphdiam.diameters.equations import THICKEST, THINNEST, EquationSet
from napari_morphdiam.diameters.model_files import read_model, shipped_model
from napari_morphdiam.diameters.published import PUBLISHED
from napari_morphdiam.diameters.trained import TrainedModel
from napari_morphdiam.messages import MorphdiamError, check_choice, warn

DEFAULT_MODEL = "trained"
MODELS = (DEFAULT_MODEL, *PUBLISHED, "constant", "rall")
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

Rule = TrainedModel | EquationSet | Constant | Rall
#: One of `MODELS`, the path of a model file, or a model itself.
ModelChoice = str | os.PathLike[str] | Rule


def choose_rule(model: ModelChoice, cell_type: str | None, diameter: float | None) -> Rule:
    if cell_type is not None:
        check_choice(cell_type, CELL_TYPES, "cell type")
    if diameter is not None and not THINNEST <= diameter <= THICKEST:
        raise MorphdiamError(f"a diameter of {diameter:g} µm is outside {THINNEST} to {THICKEST:g}")
    if model == "constant":
        return Constant(diameter or CONSTANT_DIAMETER)
    if model == "rall":
        return Rall(diameter or TIP_DIAMETER)
    if diameter is not None:
        raise MorphdiamError("this model takes no diameter; leave it out, or use constant or rall")
    if isinstance(model, Rule):
        return model
    if model not in MODELS and (Path(model).suffix or Path(model).is_file()):
        return read_model(Path(model))
    name = check_choice(str(model), MODELS, "model")
    return shipped_model() if name == DEFAULT_MODEL else _published(name, cell_type)


def _published(name: str, cell_type: str | None) -> EquationSet:
    sets = PUBLISHED[name]
    if cell_type is None and len(sets) == 1:
        (cell_type,) = sets
    if cell_type == "neocortical_pyramidal" and "hippocampal_pyramidal" in sets:
        warn(f"{name} has no neocortical equations, so the hippocampal are used")
        cell_type = "hippocampal_pyramidal"
    if cell_type not in sets:
        cause = f"has no equations for {cell_type}" if cell_type else "needs a cell type"
        raise MorphdiamError(f"{name} {cause}; choose from {', '.join(sets)}")
    return dataclasses.replace(sets[cell_type], name=name)
