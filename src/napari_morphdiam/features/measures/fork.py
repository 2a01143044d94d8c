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
    """Return the sum at each fork of a value per branch."""
    parents = neurites.branches.parents
    summed = np.bincount(parents[parents >= 0], values[parents >= 0], len(parents))
    return np.asarray(summed[neurites.forks.branch], dtype=float)


def _firsts(neurites: Neurites) -> Ints:
    """Return each branch's first node, passing over copies of the fork, which some tracers start
    with.
    """
    branches, real = neurites.branches, np.r_[np.flatnonzero(neurites.lengths > 0), len(neurites)]
    return np.asarray(np.minimum(real[np.searchsorted(real, branches.first)], branches.last))


@measure("fork")
def children(neurites: Neurites) -> Values:
    """The number of daughter branches that leave the branch point."""
    return neurites.branches.children[neurites.forks.branch]


@measure("fork", "µm")
def path(neurites: Neurites) -> Values:
    """The path distance to the branch point from the first node of its stem."""
    return neurites.paths[neurites.forks.node]


@measure("fork")
def order(neurites: Neurites) -> Values:
    """The number of other branch points between this one and the start of its tree."""
    return np.asarray(branch.order(neurites)[neurites.forks.branch])


@measure("fork", "°")
def local_angle(neurites: Neurites) -> Values:
    """The angle between the first edges of the two daughter branches, skipping edges of zero
    length."""
    forks, branches = neurites.forks, neurites.branches
    steps = neurites.xyz[_firsts(neurites)] - neurites.starts[branches.first]
    return _if_pair(neurites, edges.degrees_between(steps[forks.left], steps[forks.right]))


@measure("fork", "°")
def remote_angle(neurites: Neurites) -> Values:
    """The angle between the straight lines from the branch point to the ends of its two daughter
    branches."""
    forks, chords = neurites.forks, branch.chords(neurites)
    return _if_pair(neurites, edges.degrees_between(chords[forks.left], chords[forks.right]))


def sides(neurites: Neurites, size: str) -> tuple[Floats, Floats]:
    """Return the sizes of each fork's two subtrees."""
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
        "The asymmetry abs(l − r) / (l + r − 2), where l and r are the numbers of tips in the two "
        "subtrees; 0 if each has one tip."
        if size == "degree"
        else (
            f"The asymmetry abs(l − r) / (l + r), where l and r are the {size}s of the two "
            "subtrees."
        ),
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
        "The `partition_asymmetry` of a branch point whose two daughters both bifurcate, minus its "
        "mean for the two other ways of pairing the four granddaughter subtrees."
        if size == "degree"
        else (
            f"The `partition_asymmetry_by_{size}` of a branch point whose two daughters both "
            "bifurcate, minus its mean for the two other ways of pairing the four granddaughter "
            "subtrees."
        ),
        functools.partial(_excess_asymmetry, size),
        diameters=diameters,
    )
    for size, diameters in branch.SIZES.items()
}


def _shares(neurites: Neurites) -> Floats:
    """Return each branch's first diameter over that of the fork it leaves."""
    start, end = neurites.radii
    return np.asarray(end[_firsts(neurites)] / start[neurites.branches.first])


@measure("fork", diameters=True)
def rall_ratio(neurites: Neurites) -> Values:
    """The sum of diameter^1.5 over the first nodes of the daughter branches, divided by
    diameter^1.5 at the branch point. It is 1 if Rall's rule holds."""
    return _over_children(neurites, _shares(neurites) ** 1.5)


@measure("fork", diameters=True)
def rall_exponent(neurites: Neurites) -> Values:
    """The exponent that, in place of 1.5, makes `rall_ratio` equal 1; undefined unless every
    daughter starts thinner than the branch point."""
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
    """The scale factor β1: the radius of the thicker daughter branch divided by the radius of the
    parent branch. Each radius is the mean over the branch's nodes."""
    return np.asarray(np.maximum(*_betas(neurites)))


@measure("fork", diameters=True)
def beta2(neurites: Neurites) -> Values:
    """The scale factor β2: the radius of the thinner daughter branch divided by the radius of the
    parent branch. Each radius is the mean over the branch's nodes."""
    return np.asarray(np.minimum(*_betas(neurites)))


@measure("fork", diameters=True)
def beta_mean(neurites: Neurites) -> Values:
    """The mean of the two scale factors, (β1 + β2) / 2."""
    return np.asarray((beta1(neurites) + beta2(neurites)) / 2)


@measure("fork", diameters=True)
def beta_half_difference(neurites: Neurites) -> Values:
    """Half the difference between the two scale factors, (β1 − β2) / 2."""
    return np.asarray((beta1(neurites) - beta2(neurites)) / 2)


@measure("fork", diameters=True)
def passes_beta_filter(neurites: Neurites) -> Values:
    """Whether β1 and β2 are both below 0.999. `classify` uses only the branch points that pass."""
    return beta1(neurites) < _BETA_LIMIT


@measure("fork")
def leaf_number(neurites: Neurites) -> Values:
    """The number of terminal tips beyond the branch point."""
    return np.asarray(branch.tips(neurites)[neurites.forks.branch])


@measure("fork")
def relative_leaf_number(neurites: Neurites) -> Values:
    """The value log2(N / n), where n is the branch point's `leaf_number` and N is the largest in
    the chosen neurites. It is 0 at the first branch point of the tree with the most tips. This is
    our interpretation, because the formula is missing from our copy of Desai-Chowdhry et al."""
    leaves = leaf_number(neurites)
    return np.asarray(np.log2(leaves.max(initial=1) / leaves))
