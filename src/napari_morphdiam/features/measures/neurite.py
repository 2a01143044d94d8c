"""Measures of one tree, or of all the chosen trees of a cell together."""

import functools

import numpy as np

from napari_morphdiam.features import crossings
from napari_morphdiam.features.measures import branch, fork, node
from napari_morphdiam.features.neurites import Pool
from napari_morphdiam.features.registry import Measure, Values, measure, register
from napari_morphdiam.tree.arrays import Floats

_LEVEL_WORDS = {"branch": "branch", "fork": "branch point"}


@measure("neurite")
def stems(pool: Pool) -> Values:
    """The number of trees that leave the soma."""
    return pool.count_of("node", pool.neurites.anatomy.stems[pool.neurites.rows])


@measure("neurite")
def branches(pool: Pool) -> Values:
    """The number of branches, which are the unbranched stretches of neurite."""
    return np.bincount(pool.of["branch"], minlength=pool.count)


@measure("neurite")
def forks(pool: Pool) -> Values:
    """The number of branch points, which are nodes with two or more children."""
    return np.bincount(pool.of["fork"], minlength=pool.count)


@measure("neurite")
def tips(pool: Pool) -> Values:
    """The number of terminal tips, which are nodes without children."""
    return pool.count_of("branch", pool.neurites.branches.children == 0)


def _pooled(how: str, name: str, of: Measure, definition: str) -> None:
    def compute(pool: Pool) -> Values:
        return np.asarray(getattr(pool, how)(of.level, of(pool.neurites)))

    register("neurite", name, of.unit, definition, compute, diameters=of.uses_diameters)


for _total in (branch.length, branch.area, branch.volume):
    _pooled("sum", _total.name, _total, f"The total {_total.name} of all branches.")


@measure("neurite", "µm", diameters=True)
def mean_diameter(pool: Pool) -> Values:
    """The mean diameter of all branches, weighted by length."""
    lengths, (start, end) = pool.neurites.lengths, pool.neurites.radii
    return pool.sum("node", (start + end) * lengths) / pool.sum("node", lengths)


def _extents(pool: Pool) -> Floats:
    known, key = pool.neurites.known, ("extents", pool.count)
    if key not in known:
        known[key] = np.full((pool.count, 3), np.nan)
        for row, nodes in enumerate(pool.slices()):
            xyz = pool.neurites.xyz[nodes]
            # Repeated points would weigh twice.
            xyz = xyz[(pool.neurites.lengths[nodes] > 0) | (pool.neurites.parents[nodes] < 0)]
            if len(xyz):
                centred = np.ascontiguousarray(xyz.T) - xyz.mean(axis=0)[:, None]
                axes = np.linalg.eigh(centred @ centred.T)[1]
                known[key][row] = np.sort(np.ptp(axes.T @ centred, axis=1))[::-1]
    return known[key]


for _rank, _word in enumerate(("longest", "middle", "shortest")):
    register(
        "neurite",
        f"{_word}_extent",
        "µm",
        f"The {_word} of the three extents of the nodes along their principal axes.",
        lambda pool, rank=_rank: _extents(pool)[:, rank],
    )

for _name, _of in {
    "max_path": branch.path,
    "max_distance": node.distance,
    "max_order": branch.order,
    "strahler_order": branch.strahler_order,
}.items():
    _pooled("max", _name, _of, f"The largest `{_of.column}` of any {_of.level}.")

for _name, _of in {
    "mean_branch_length": branch.length,
    "mean_order": branch.order,
    "mean_tortuosity": branch.tortuosity,
    "mean_taper": branch.taper,
    "mean_curvature": branch.curvature,
    "mean_fractal_dimension": branch.fractal_dimension,
    "mean_local_angle": fork.local_angle,
    "mean_remote_angle": fork.remote_angle,
    "mean_rall_ratio": fork.rall_ratio,
    **{f"mean_{of.name}": of for of in (*fork.PARTITION.values(), *fork.EXCESS.values())},
}.items():
    _pooled(
        "mean",
        _name,
        _of,
        f"The mean of `{_of.column}` over every {_LEVEL_WORDS[_of.level]} for which it is defined.",
    )


def _global_asymmetry(size: str, pool: Pool) -> Values:
    left, right = fork.sides(pool.neurites, size)
    is_pair = pool.neurites.forks.is_pair
    apart, both = (np.where(is_pair, values, 0) for values in (abs(left - right), left + right))
    return pool.sum("fork", apart) / pool.sum("fork", both)


def _caulescence(size: str, pool: Pool) -> Values:
    neurites = pool.neurites
    parents, sizes = neurites.branches.parents, branch.subtree_sizes(neurites, size)
    is_child = parents >= 0
    both = np.bincount(parents[is_child], sizes[is_child], len(parents))[parents]
    is_counted = is_child & (branch.MAIN_PATHS[size](neurites) | np.isnan(sizes))
    apart, both = (np.where(is_counted, values, 0) for values in (abs(2 * sizes - both), both))
    return pool.sum("branch", apart) / pool.sum("branch", both)


for _size, _diameters in branch.SIZES.items():
    register(
        "neurite",
        fork.variant("global_asymmetry", _size),
        "",
        "The ratio Σ abs(l − r) / Σ (l + r) over all bifurcations, where l is the "
        f"{branch.SIZE_WORDS[_size]} of one subtree and r is that of the other.",
        functools.partial(_global_asymmetry, _size),
        diameters=_diameters,
    )
for _size, _diameters in branch.SIZES.items():
    register(
        "neurite",
        fork.variant("caulescence", _size),
        "",
        "The ratio Σ abs(l − r) / Σ (l + r) over the branch points on each tree's main path by "
        f"{_size}, where l is the {branch.SIZE_WORDS[_size]} of the subtree that continues the "
        "path, and r is the total for the other subtrees.",
        functools.partial(_caulescence, _size),
        diameters=_diameters,
    )


def _sholl(pool: Pool, by: str) -> Floats:
    known, key = pool.neurites.known, ("sholl", by, pool.count)
    if key not in known:
        near, far = crossings.spans(pool.neurites, by)
        found = [crossings.summary(near[nodes], far[nodes]) for nodes in pool.slices()]
        known[key] = np.reshape(found, (-1, 3))
    return known[key]


_SHOLL = {
    "peak": (
        "",
        "The largest number of Sholl crossings at any {}. It does not depend on a step size.",
    ),
    "peak_at": (
        "µm",
        "The {} at which the Sholl crossings peak, taken as the middle of the first interval that "
        "has the peak count.",
    ),
    "decay": (
        "µm",
        "The decay constant λ in exp(−x / λ), where x is the {}. It is fitted to the logarithm of "
        "the Sholl crossings at 50 distances beyond the peak.",
    ),
}
for _by, _prefix in (("radius", "sholl"), ("path", "path_sholl")):
    for _index, (_name, (_unit, _definition)) in enumerate(_SHOLL.items()):
        register(
            "neurite",
            f"{_prefix}_{_name}",
            _unit,
            _definition.format(_by),
            lambda pool, by=_by, index=_index: _sholl(pool, by)[:, index],
        )


def _marker_total(of: Measure, pool: Pool) -> Values:
    return np.where(branches(pool) > 0, pool.sum("branch", of(pool.neurites)), np.nan)


@measure("neurite")
def spines(pool: Pool) -> Values:
    """The number of traced spines; undefined if none were traced on the cell."""
    return _marker_total(branch.spines, pool)


@measure("neurite", "1/µm")
def spine_density(pool: Pool) -> Values:
    """The number of traced spines divided by the total length. If spines were traced on a sample
    of the branches only, use `spiny_branch_density_per_um`."""
    return spines(pool) / pool.sum("node", pool.neurites.lengths)


@measure("neurite", "1/µm")
def spiny_branch_density(pool: Pool) -> Values:
    """The number of traced spines divided by the length of the branches that have any."""
    is_spiny = branch.spines(pool.neurites) > 0
    return spines(pool) / pool.sum("branch", branch.length(pool.neurites) * is_spiny)


@measure("neurite")
def markers(pool: Pool) -> Values:
    """The number of other markers, such as boutons; undefined if the cell has none."""
    return _marker_total(branch.markers, pool)
