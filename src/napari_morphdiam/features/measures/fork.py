"""Measures of a fork. Those that compare two children are undefined where there are more."""

import functools

import numpy as np

from napari_morphdiam.features.measures import branch, edges
from napari_morphdiam.features.neurites import Neurites
from napari_morphdiam.features.registry import Values, measure, register
from napari_morphdiam.tree.arrays import Floats, Ints

# Desai-Chowdhry et al. take a scale factor this close to 1, or above, for the image's limit.
_BETA_LIMIT = 0.999
_EXPONENTS = (1e-3, 1e3)


def _if_pair(neurites: Neurites, values: Floats) -> Floats:
    return np.where(neurites.forks.is_pair, values, np.nan)


def _over_children(neurites: Neurites, values: Floats) -> Floats:
    """The sum at each fork of a value per branch."""
    parents = neurites.branches.parents
    summed = np.bincount(parents[parents >= 0], values[parents >= 0], len(parents))
    return np.asarray(summed[neurites.forks.branch], dtype=float)


def _firsts(neurites: Neurites) -> Ints:
    """Each branch's first node, passing over copies of the fork, which some tracers start with."""
    branches, real = neurites.branches, np.r_[np.flatnonzero(neurites.lengths > 0), len(neurites)]
    return np.asarray(np.minimum(real[np.searchsorted(real, branches.first)], branches.last))


@measure("fork")
def children(neurites: Neurites) -> Values:
    """How many branches leave it."""
    return neurites.branches.children[neurites.forks.branch]


@measure("fork", "µm")
def path(neurites: Neurites) -> Values:
    """That of its node."""
    return neurites.paths[neurites.forks.node]


@measure("fork")
def order(neurites: Neurites) -> Values:
    """That of the branch that it ends."""
    return np.asarray(branch.order(neurites)[neurites.forks.branch])


@measure("fork", "°")
def local_angle(neurites: Neurites) -> Values:
    """Between its children's first edges that have a length."""
    forks, branches = neurites.forks, neurites.branches
    steps = neurites.xyz[_firsts(neurites)] - neurites.starts[branches.first]
    return _if_pair(neurites, edges.degrees_between(steps[forks.left], steps[forks.right]))


@measure("fork", "°")
def remote_angle(neurites: Neurites) -> Values:
    """Between the straight lines to the ends of its two branches."""
    forks, chords = neurites.forks, branch.chords(neurites)
    return _if_pair(neurites, edges.degrees_between(chords[forks.left], chords[forks.right]))


def sides(neurites: Neurites, size: str) -> tuple[Floats, Floats]:
    """The sizes of each fork's two subtrees."""
    sizes = branch.subtree_sizes(neurites, size)
    return _if_pair(neurites, sizes[neurites.forks.left]), sizes[neurites.forks.right]


def _asymmetry(left: Floats, right: Floats, size: str) -> Floats:
    if size == "degree":
        return np.asarray(abs(left - right) / np.maximum(left + right - 2, 1))
    return np.asarray(abs(left - right) / (left + right))


def _partition_asymmetry(size: str, neurites: Neurites) -> Values:
    return _asymmetry(*sides(neurites, size), size)


def _excess_asymmetry(size: str, neurites: Neurites) -> Values:
    forks = neurites.forks
    ending = np.full((2, len(neurites.branches.first)), np.nan)
    ending[:, forks.branch] = sides(neurites, size)
    (a, b), (c, d) = ending[:, forks.left], ending[:, forks.right]
    shuffled = (_asymmetry(a + c, b + d, size) + _asymmetry(a + d, b + c, size)) / 2
    return _if_pair(neurites, _asymmetry(a + b, c + d, size) - shuffled)


def variant(name: str, size: str) -> str:
    return name if size == "degree" else f"{name}_by_{size}"


PARTITION = {
    size: register(
        "fork",
        variant("partition_asymmetry", size),
        "",
        "abs(l − r) / (l + r − 2) for subtrees of l and r tips, and 0 for two tips."
        if size == "degree"
        else f"abs(l − r) / (l + r) for subtrees of {size}s l and r.",
        functools.partial(_partition_asymmetry, size),
        diameters=diameters,
    )
    for size, diameters in branch.SIZES.items()
}
EXCESS = {
    size: register(
        "fork",
        variant("excess_asymmetry", size),
        "",
        "Where both children fork, the partition asymmetry of its four grandchildren's subtrees "
        "as they are paired, less the mean of the other two pairings."
        if size == "degree"
        else f"The same, by {size}.",
        functools.partial(_excess_asymmetry, size),
        diameters=diameters,
    )
    for size, diameters in branch.SIZES.items()
}


def _shares(neurites: Neurites) -> Floats:
    """Each branch's first diameter over that of the fork it leaves."""
    start, end = neurites.radii
    return np.asarray(end[_firsts(neurites)] / start[neurites.branches.first])


@measure("fork", diameters=True)
def rall_ratio(neurites: Neurites) -> Values:
    """The sum of diameter^1.5 over its children's first nodes, over its own; 1 by Rall's rule."""
    return _over_children(neurites, _shares(neurites) ** 1.5)


@measure("fork", diameters=True)
def rall_exponent(neurites: Neurites) -> Values:
    """The power in place of 1.5 that makes that ratio 1. It needs each child to be thinner."""
    forks, parents = neurites.forks, neurites.branches.parents
    shares = _shares(neurites)
    shares[~(shares < 1)] = np.nan
    low, high = (np.full(len(parents), np.log(limit)) for limit in _EXPONENTS)
    for _ in range(48):
        middle = (low + high) / 2
        is_low = np.zeros(len(parents), dtype=bool)
        is_low[forks.branch] = _over_children(neurites, shares ** np.exp(middle)[parents]) > 1
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    is_found = (low > np.log(_EXPONENTS[0])) & (high < np.log(_EXPONENTS[1]))
    return np.where(is_found, np.exp(low), np.nan)[forks.branch]


def _betas(neurites: Neurites) -> tuple[Floats, Floats]:
    branches, forks = neurites.branches, neurites.forks
    is_own = np.arange(len(neurites)) >= _firsts(neurites)[branches.of_node]
    is_own |= branches.parents[branches.of_node] < 0
    radii = branches.sum(np.where(is_own, neurites.radii[1], 0)) / branches.sum(
        is_own.astype(float)
    )
    parent = _if_pair(neurites, radii[forks.branch])
    return radii[forks.left] / parent, radii[forks.right] / parent


@measure("fork", diameters=True)
def beta1(neurites: Neurites) -> Values:
    """The thicker child branch's radius over the parent branch's, each the mean of its nodes."""
    return np.asarray(np.maximum(*_betas(neurites)))


@measure("fork", diameters=True)
def beta2(neurites: Neurites) -> Values:
    """The same for the thinner."""
    return np.asarray(np.minimum(*_betas(neurites)))


@measure("fork", diameters=True)
def beta_mean(neurites: Neurites) -> Values:
    """(β1 + β2) / 2."""
    return np.asarray((beta1(neurites) + beta2(neurites)) / 2)


@measure("fork", diameters=True)
def beta_half_difference(neurites: Neurites) -> Values:
    """(β1 − β2) / 2."""
    return np.asarray((beta1(neurites) - beta2(neurites)) / 2)


@measure("fork", diameters=True)
def passes_beta_filter(neurites: Neurites) -> Values:
    """Whether both are below 0.999. The scale-factor study leaves out the other forks."""
    return beta1(neurites) < _BETA_LIMIT


@measure("fork")
def leaf_number(neurites: Neurites) -> Values:
    """The tips beyond it."""
    return np.asarray(branch.tips(neurites)[neurites.forks.branch])


@measure("fork")
def relative_leaf_number(neurites: Neurites) -> Values:
    """log2(the largest leaf number in the chosen neurites / its own), so 0 where the largest tree
    leaves the soma. This is our reading, since our copy of the paper has lost its formula."""
    leaves = leaf_number(neurites)
    return np.asarray(np.log2(leaves.max(initial=1) / leaves))
