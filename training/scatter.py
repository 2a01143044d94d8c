"""Fitting how true diameters scatter about predictions that were made without their lab."""

import numpy as np
from scipy.optimize import minimize

from napari_morphdiam.diameters.posterior import MEASUREMENT_ERROR, Guess
from napari_morphdiam.diameters.scatter import (
    Scatter,
    local_covariance,
    patterns,
    separations_among,
)
from napari_morphdiam.tree.arrays import Floats
from training.corpus import Example, cell_weights

_NODES_PER_CELL = 32
# Each cell's likelihood is a Student t, so that a wildly traced one cannot set the scatter.
_DEGREES_OF_FREEDOM = 8
# Log sizes and log rates of a short and a long local component, and the growth.
_LOCAL_START = np.r_[np.log([0.15, 0.15, 3, 0.3, 0.3, 0.3, 0.1, 0.1]), 0]
_ITERATIONS = 50
# Chosen on the development labs.
_ROUGHNESS_SPREAD = 0.4


def fit_scatter(examples: list[Example], guesses: list[Guess], *, seed: int) -> Scatter:
    rng = np.random.default_rng(seed)
    drawn = [_draw(example, guess, rng) for example, guess in zip(examples, guesses, strict=True)]
    design, errors, shapes, apart = (np.array(part) for part in zip(*drawn, strict=True))
    apart = apart.swapaxes(0, 1)
    weights, count = cell_weights(examples), design.shape[2]
    lower = np.tril_indices(count)

    def unpack(values: Floats) -> tuple[Floats, Floats]:
        factor = np.zeros((count, count))
        factor[lower] = values[len(_LOCAL_START) :]
        return values[: len(_LOCAL_START)], factor

    def local(values: Floats) -> Floats:
        sizes, rates = np.exp(values[:2]), np.exp(values[2:8]).reshape(2, 3)
        covariance = local_covariance(sizes, rates, apart, np.exp(values[8] * shapes))
        return np.asarray(covariance + MEASUREMENT_ERROR**2 * np.eye(_NODES_PER_CELL))

    def cost(values: Floats) -> tuple[float, Floats]:
        near, factor = unpack(values)
        wide, noise = design @ factor, local(near)
        covariance = wide @ wide.swapaxes(1, 2) + noise
        inverse = np.linalg.inv(covariance)
        pulls = (inverse @ errors[..., None])[..., 0]
        misfit, total = (pulls * errors).sum(axis=1), _DEGREES_OF_FREEDOM + _NODES_PER_CELL
        costs = np.linalg.slogdet(covariance)[1] + total * np.log1p(misfit / _DEGREES_OF_FREEDOM)
        pulls *= np.sqrt(total / (_DEGREES_OF_FREEDOM + misfit))[:, None]
        slope = weights[:, None, None] * (inverse - pulls[:, :, None] * pulls[:, None])
        of_near = [(slope * (local(near + 1e-5 * e) - noise)).sum() / 1e-5 for e in np.eye(9)]
        of_factor = 2 * (design.swapaxes(1, 2) @ slope @ wide).sum(axis=0)
        return float(weights @ costs), np.r_[of_near, of_factor[lower]]

    start = np.r_[_LOCAL_START, 0.2 * np.eye(count)[lower]]
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
    near, factor = unpack(best.x)
    factor = np.linalg.cholesky(factor @ factor.T + 1e-4 * np.eye(count)).astype(float)
    within = _within_lab_share(examples, design @ factor, local(near), errors)
    return Scatter(
        between_labs=factor @ (np.eye(count) - within) @ factor.T,
        within_lab=factor @ within @ factor.T,
        local_sizes=np.exp(near[:2]),
        local_rates=np.exp(near[2:8]).reshape(2, 3),
        growth=float(near[8]),
        widenings=np.ones(2),
        resistance_widenings=np.ones(2),
        roughness_spread=_ROUGHNESS_SPREAD,
    )


def _draw(
    example: Example, guess: Guess, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes along the cable, with more where it is thick and near the soma, and so matters."""
    nearness = np.exp(-1.5 * example.arbor.node_inputs["relative_path"])
    chances = example.cable * np.exp(guess.shape) * nearness
    chances /= chances.sum()
    few = bool(np.count_nonzero(chances) < 2 * _NODES_PER_CELL)
    drawn = rng.choice(len(chances), _NODES_PER_CELL, p=chances, replace=few)
    nodes, again = np.unique(drawn, return_inverse=True)
    return (
        patterns(guess.arbor, guess.shape)[drawn],
        (example.logs - guess.logs)[drawn],
        guess.shape[drawn],
        separations_among(guess.arbor, nodes)[:, again][:, :, again],
    )


def _within_lab_share(
    examples: list[Example], design: Floats, noise: Floats, errors: Floats
) -> Floats:
    """How the patterns' weights vary among a lab's cells, where their total covariance is I."""
    weighted = np.linalg.solve(noise, design).swapaxes(1, 2)
    unsure = np.linalg.inv(weighted @ design + np.eye(design.shape[2]))
    weights = (unsure @ weighted @ errors[..., None])[..., 0]
    groups = np.unique([f"{e.lab}/{e.cell_type}" for e in examples], return_inverse=True)[1]
    for group in np.unique(groups):
        weights[groups == group] -= weights[groups == group].mean(axis=0)
    within = weights.T @ weights / max(len(examples) - groups.max() - 1, 1) + unsure.mean(axis=0)
    sizes, axes = np.linalg.eigh(within)
    return np.asarray(axes * sizes.clip(0.05, 0.95) @ axes.T)
