"""Fitting a cell's mean log diameter: a ridge regression with a random effect per lab."""

import numpy as np

from napari_morphdiam.diameters.trained import Scale
from napari_morphdiam.tree.arrays import Floats
from training.corpus import Example, class_names

# Standard deviations in log units: of the priors on the coefficients, and of the random effects.
_SLOPE, _CLASS, _INTERCEPT = 0.07, 0.15, 1.0
_LAB, _CLASS_IN_LAB, _CELL = 0.15, 0.25, 0.35


def fit_scale(examples: list[Example]) -> Scale:
    names, classes = list(examples[0].arbor.cell_inputs), class_names(examples)
    inputs = np.ma.masked_invalid([list(e.arbor.cell_inputs.values()) for e in examples])
    centres, spreads = inputs.mean(axis=0).filled(0), inputs.std(axis=0).filled(0) + 1e-3
    is_class = np.array([[e.cell_type == name for name in classes] for e in examples], dtype=float)
    design = np.c_[np.ones(len(examples)), ((inputs - centres) / spreads).filled(0), is_class]
    priors = np.repeat([_INTERCEPT, _SLOPE, _CLASS], [1, len(names), len(classes)]) ** 2

    def same(labels: list[str]) -> Floats:
        return np.asarray(np.equal.outer(np.array(labels), np.array(labels)), dtype=float)

    same_lab = same([example.lab for example in examples])
    noise = same_lab * (_LAB**2 + _CLASS_IN_LAB**2 * same([e.cell_type for e in examples]))
    noise += _CELL**2 * np.eye(len(examples))
    weighted = np.linalg.solve(noise, design).T
    means = np.array([example.cable @ example.logs for example in examples])
    fitted = np.linalg.solve(weighted @ design + np.diag(1 / priors), weighted @ means)
    slopes, offsets = np.split(fitted[1:], [len(names)])
    return Scale(
        intercept=float(fitted[0]),
        centres=dict(zip(names, centres.tolist(), strict=True)),
        slopes=dict(zip(names, (slopes / spreads).tolist(), strict=True)),
        class_offsets=dict(zip(classes, offsets.tolist(), strict=True)),
    )
