"""The whole model, from examples."""

from napari_morphdiam.diameters.posterior import Guess
from napari_morphdiam.diameters.trained import RANGE_NAMES, TrainedModel
from training.calibration import calibrated
from training.corpus import Example, class_names, lab_folds
from training.scale import fit_scale
from training.scatter import fit_scatter
from training.shape import fit_shape

_INNER_FOLDS = 4
# A class from fewer labs shows their habits, not the range of the class.
_LABS_FOR_A_RANGE = 3


def train(
    examples: list[Example],
    *,
    credit: str = "",
    seed: int = 0,
    networks: int = 5,
    steps: int = 1000,
) -> TrainedModel:
    """Needs cells from at least two labs, since the scatter is fitted on left-out ones."""
    folds = lab_folds([example.lab for example in examples], _INNER_FOLDS)
    if len(folds) < 2:
        raise ValueError("training needs cells from at least two labs")
    guesses: dict[int, Guess] = {}
    for fold in sorted(set(folds.values())):
        others = [example for example in examples if folds[example.lab] != fold]
        shape = fit_shape(others, networks=1, steps=steps, seed=seed + 1 + fold)
        scale = fit_scale(others)
        for index, e in enumerate(examples):
            if folds[e.lab] == fold:
                logs = shape(e.arbor, e.cell_type) + scale(e.arbor, e.cell_type)
                guesses[index] = Guess(e.arbor, logs)
    in_order = [guesses[index] for index in range(len(examples))]
    scatter = fit_scatter(examples, in_order, seed=seed)
    return TrainedModel(
        shape=fit_shape(examples, networks=networks, steps=steps, seed=seed),
        scale=fit_scale(examples),
        scatter=calibrated(scatter, examples, in_order),
        ranges=_ranges(examples),
        credit=credit,
    )


def _ranges(examples: list[Example]) -> dict[str, dict[str, list[float]]]:
    groups = {"all": examples}
    for name in class_names(examples):
        members = [example for example in examples if example.cell_type == name]
        if len({example.lab for example in members}) >= _LABS_FOR_A_RANGE:
            groups[name] = members
    return {
        group: {
            name: [end(e.arbor.cell_inputs[name] for e in members) for end in (min, max)]
            for name in RANGE_NAMES
        }
        for group, members in groups.items()
    }
