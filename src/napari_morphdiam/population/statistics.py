"""Tests of whether groups differ, which count the cells of one animal as related."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, stats

from napari_morphdiam.tree.arrays import Floats, Ints

MIXED, ANIMAL_MEANS, WELCH = "mixed model", "animal means", "Welch"
# With fewer animals in a group, or in all, the variance between animals cannot be estimated.
_FEWEST_PER_GROUP, _FEWEST_ANIMALS = 3, 5
# With a smaller share of the variance within animals, their means say all that there is to say.
_LEAST_WITHIN, _MOST_CORRELATION = 1e-4, 1 - 1e-6


class UntestableError(Exception):
    """Its text says why."""


@dataclass(frozen=True)
class Means:
    """The groups' estimated means, and the test of whether they are all equal.

    `pair_dfs` has the degrees of freedom of the difference between any two groups.
    """

    method: str
    values: Floats
    covariance: Floats
    pair_dfs: Floats
    f: float
    df: float

    @property
    def p(self) -> float:
        return float(stats.f.sf(self.f, len(self.values) - 1, self.df))

    def difference(self, group: int, against: int) -> dict[str, float]:
        """Return it with its 95% interval and its p value."""
        both = self.covariance[np.ix_([group, against], [group, against])]
        error, df = np.sqrt(np.trace(both) - 2 * both[0, 1]), self.pair_dfs[group, against]
        gap, margin = self.values[group] - self.values[against], error * stats.t.ppf(0.975, df)
        p = 2 * stats.t.sf(abs(gap) / error, df) if error else np.nan
        return {"difference": gap, "low": gap - margin, "high": gap + margin, "p": p}


def compare_means(values: Floats, groups: Ints, animals: Ints | None, count: int) -> Means:
    """`groups` numbers each value's group from 0 up to `count`, and `animals` its animal."""
    units = _units(groups, animals, count)
    if not np.ptp(values) > 1e-12 * abs(values).max():
        raise UntestableError("all cells have the same value")
    if animals is None:
        return _welch(values, groups, count)
    animals = np.unique(animals, return_inverse=True)[1]
    sizes = np.bincount(animals)
    has_enough = np.bincount(units[0]).min() >= _FEWEST_PER_GROUP and len(sizes) >= _FEWEST_ANIMALS
    within = values - unit_means(values, units[2])[units[2]]
    if has_enough and within.var() > _LEAST_WITHIN * values.var():
        return _mixed(values, groups, animals, count)
    return _of_animal_means(values, *units)


def _units(groups: Ints, animals: Ints | None, count: int) -> tuple[Ints, Ints, Ints]:
    """Return the group and the animal of each independent unit, and the unit of each cell."""
    owners = np.arange(len(groups)) if animals is None else animals
    pairs, of_cell = np.unique(np.c_[groups, owners], axis=0, return_inverse=True)
    if np.bincount(pairs[:, 0], minlength=count).min() < 2:
        unit = "cells" if animals is None else "animals"
        raise UntestableError(f"a group has fewer than two {unit} with a usable value")
    return pairs[:, 0], np.unique(pairs[:, 1], return_inverse=True)[1], of_cell


def _welch(values: Floats, groups: Ints, count: int) -> Means:
    from statsmodels.stats.oneway import anova_generic

    sizes = np.bincount(groups)
    means = np.bincount(groups, values) / sizes
    variances = np.bincount(groups, (values - means[groups]) ** 2) / (sizes - 1)
    _need_scatter(variances.max(), values)
    variances = variances.clip(1e-9 * variances.max())  # a count may not vary within one group
    squares = variances / sizes
    parts = squares**2 / (sizes - 1)
    dfs = np.add.outer(squares, squares) ** 2 / np.add.outer(parts, parts)
    test = anova_generic(means, variances, sizes, use_var="unequal")
    return Means(WELCH, means, np.diag(squares), dfs, test.statistic, test.df_denom)


def _need_scatter(variance: float, values: Floats) -> None:
    if not variance > 1e-18 * values.var():
        raise UntestableError("it does not vary within the groups")


def unit_means(values: Floats, of_cell: Ints) -> Floats:
    """Average the rows of `values` that share a unit."""
    totals = np.zeros((of_cell.max() + 1, *values.shape[1:]))
    np.add.at(totals, of_cell, values)
    return np.asarray((totals.T / np.bincount(of_cell)).T)


def _design(groups: Ints, animals: Ints) -> tuple[Floats, Floats]:
    """Return the columns of the groups, and those of what the groups are compared within.

    That is each animal if at least two were in several groups, as in a paired test.
    """
    is_paired = (np.bincount(animals) > 1).sum() >= 2
    blocks = np.eye(animals.max() + 1)[animals] if is_paired else np.ones((len(groups), 1))
    return np.eye(groups.max() + 1)[groups], blocks


def _residuals(design: Floats, values: Floats) -> tuple[Floats, int]:
    solution, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-10)
    return values - design @ solution, len(design) - int(rank)


def _anova(values: Floats, groups: Ints, animals: Ints) -> tuple[float, int, Floats]:
    """Return F summed over the columns of `values`, its error's freedom, and the residuals."""
    columns, blocks = _design(groups, animals)
    (without, more), (left, df) = (_residuals(d, values) for d in (blocks, np.c_[columns, blocks]))
    if df < 1 or more - df < groups.max():
        raise UntestableError("too few animals are shared between the groups for a paired test")
    _need_scatter(float((left**2).mean()), values)
    f = ((without**2).sum() / (left**2).sum() - 1) * df / (more - df)
    return max(float(f), 0), df, left


def _of_animal_means(values: Floats, groups: Ints, animals: Ints, of_cell: Ints) -> Means:
    means = unit_means(values, of_cell)
    f, df, left = _anova(means, groups, animals)
    columns, blocks = _design(groups, animals)
    # Blocks that sum to zero leave each group's mean as that of an average animal.
    solver = np.linalg.pinv(np.c_[columns, blocks[:, 1:] - blocks[:, :1]])[: columns.shape[1]]
    covariance = solver @ solver.T * (left @ left) / df
    return Means(ANIMAL_MEANS, solver @ means, covariance, np.full_like(covariance, df), f, df)


def _mixed(values: Floats, groups: Ints, animals: Ints, count: int) -> Means:
    """Fit a random intercept for each animal by REML, with Satterthwaite's degrees of freedom."""
    design = np.eye(count)[groups]
    ratio = _variance_ratio((values - values.mean()) / values.std(), design, animals)
    rotated, sizes = _rotated(np.c_[values, design], animals)
    y, x, weights = rotated[:, 0], rotated[:, 1:], 1 / (1 + ratio * sizes)
    unscaled = np.linalg.inv(x.T * weights @ x)
    means = unscaled @ (x.T * weights) @ y
    variance = weights @ (y - x @ means) ** 2 / (len(y) - count)
    covariance, weights = variance * unscaled, weights / variance

    # How the rows' variances grow with the variance between cells, and with that between animals.
    slopes = [np.ones(len(y)), sizes][: 1 + (ratio > 0)]
    wx, wr = x * weights[:, None], weights * (y - x @ means)
    inner = [covariance @ (wx.T * slope) @ wx for slope in slopes]
    information = np.empty((len(slopes), len(slopes)))
    for j, k in np.ndindex(information.shape):
        a, b = slopes[j], slopes[k]
        trace = weights**2 @ (a * b) + np.trace(inner[j] @ inner[k])
        trace -= 2 * np.trace(covariance @ (wx.T * (a * b * weights)) @ wx)
        quadratic = (a * wr) @ (weights * b * wr - wx @ covariance @ (wx.T @ (b * wr)))
        information[j, k] = quadratic - trace / 2
    # Where no animal is in two groups, only the animals are replicates, whatever the fit found.
    is_nested = len(np.unique(np.c_[groups, animals], axis=0)) == animals.max() + 1
    most = animals.max() + 1 - count if is_nested else len(y) - count

    def df_of(contrast: Floats) -> float:
        gradient = np.array([contrast @ part @ covariance @ contrast for part in inner])
        doubt = gradient @ np.linalg.lstsq(information, gradient, rcond=1e-14)[0]
        found = 2 * (contrast @ covariance @ contrast) ** 2 / doubt if doubt > 0 else np.inf
        return float(np.clip(found, 1, most))

    unit = np.eye(count)
    pair_dfs = np.array([[df_of(a - b) for a in unit] for b in unit])
    contrasts = unit[1:] - unit[0]
    variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    contrasts = axes.T @ contrasts
    f, dfs = ((contrasts @ means) ** 2 / variances).mean(), np.array([*map(df_of, contrasts)])
    # Fai and Cornelius (1996) match the mean of F, which it has only beyond 2 degrees of freedom.
    mean = (dfs / (dfs - 2)).mean() if dfs.min() > 2 else None
    df = 2 * mean / (mean - 1) if mean else dfs.min()
    return Means(MIXED, means, covariance, pair_dfs, float(f), float(df))


def _variance_ratio(values: Floats, design: Floats, animals: Ints) -> float:
    """Return the variance between animals over that within them, by statsmodels' likelihood.

    Its own `fit` often stops short near zero, whereas a bounded search of one number cannot.
    """
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    model = MixedLM(values, design, animals)
    model.reml, model.cov_pen, model.fe_pen = True, None, None

    def deviance(correlation: Any) -> float:
        ratio = np.array([[correlation / (1 - correlation)]])
        return float(-2 * model.loglike(MixedLMParams.from_components(design[0], cov_re=ratio)))

    bounds, options = (1e-8, _MOST_CORRELATION), {"xatol": 1e-5}
    best = optimize.minimize_scalar(deviance, bounds=bounds, method="bounded", options=options)  # type: ignore[call-overload]
    return 0.0 if deviance(bounds[0]) <= best.fun else float(best.x / (1 - best.x))


def _rotated(columns: Floats, animals: Ints) -> tuple[Floats, Floats]:
    """Turn each animal's rows into their sum and its contrasts, which are all independent.

    Also return how much of the variance between animals each new row has.
    """
    rotated, sizes = np.empty_like(columns), np.zeros(len(columns))
    for animal in range(animals.max() + 1):
        rows = np.flatnonzero(animals == animal)
        rotated[rows] = linalg.helmert(len(rows), full=True) @ columns[rows]
        sizes[rows[0]] = len(rows)
    return rotated, sizes


def compare_curves(
    curves: Floats, groups: Ints, animals: Ints | None, count: int
) -> tuple[float, float, float]:
    """Test whole curves, a row for each cell, and return F, its error's freedom and p.

    The sums of squares are added up over all distances. Box's correction then counts the distances
    as no more than the number of independent ways in which the curves vary.
    """
    unit_groups, unit_animals, of_cell = _units(groups, animals, count)
    f, df, left = _anova(unit_means(curves, of_cell), unit_groups, unit_animals)
    powers = np.linalg.svd(left, compute_uv=False) ** 2
    ways = powers.sum() ** 2 / (powers**2).sum()
    return f, float(df * ways), float(stats.f.sf(f, (count - 1) * ways, df * ways))


def holm(p: Floats) -> Floats:
    """Correct p values for their number, by Holm's method. Those that are NaN do not count."""
    adjusted, order = np.full(len(p), np.nan), np.argsort(p)[: np.isfinite(p).sum()]
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted
