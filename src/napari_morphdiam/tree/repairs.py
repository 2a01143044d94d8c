"""The repairs, one function each. One that changes the cell notes so; else it returns the cell."""

import dataclasses

import numpy as np

from napari_morphdiam.messages import MorphdiamError, counted
from napari_morphdiam.tree import defects, traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints, Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology, Origin
from napari_morphdiam.tree.soma import with_same_seams

# Micrometres: a middling soma, for when the file and the user give none.
_ASSUMED_SOMA_RADIUS = 8.0
# Micrometres between the forks that one multifurcation is split into.
_FORK_GAP = 0.1


def reroot(cell: Morphology) -> Morphology:
    anatomy = anatomy_of(cell)
    if not anatomy.soma or (cell.parents[anatomy.in_soma] < 0).any():
        return cell
    step = f"re-rooted at the soma, node {cell.ids[anatomy.soma.hub]}"
    return cell.rearranged(anatomy.parents).with_step(step)


def reduce_soma(cell: Morphology) -> Morphology:
    """One point at the soma's centre, with its radius."""
    anatomy = anatomy_of(cell)
    soma = anatomy.soma
    if soma is None or soma.nodes.sum() == 1:
        return cell
    is_hub = np.arange(len(cell)) == soma.hub
    reduced = dataclasses.replace(
        cell,
        xyz=np.where(is_hub[:, None], soma.centre, cell.xyz),
        radii=np.where(is_hub, soma.radius, cell.radii),
    ).rearranged(np.where(anatomy.stems, soma.hub, anatomy.parents), is_hub | ~soma.nodes)
    return reduced.with_step(
        f"soma of {soma.nodes.sum()} points reduced to one of radius {soma.radius:.4g} um"
    )


def add_soma(cell: Morphology, *, node: int | None, radius: float | None) -> Morphology:
    """Make a node the soma, or give the soma that there is a credible radius."""
    if node is None and radius is None and defects.has_credible_soma(anatomy_of(cell)):
        return cell
    if node is None or anatomy_of(cell).in_soma[cell.rows_of(node)[0]]:
        cell, node = reduce_soma(cell), None
    anatomy, radii = anatomy_of(cell), np.nan_to_num(cell.radii)
    if node is not None:
        row = int(cell.rows_of(node)[0])
    elif anatomy.soma:
        row = anatomy.soma.hub
    elif radii.max() > 3 * np.median(radii) and radii.max() >= defects.CREDIBLE_SOMA_RADIUS[0]:
        row = int(radii.argmax())
    else:
        row = int(((anatomy.parents < 0) & ~defects.loose_roots(anatomy)).argmax())
    low, high = defects.CREDIBLE_SOMA_RADIUS
    is_assumed = radius is None and not low <= radii[row] <= high
    size = radius or (_ASSUMED_SOMA_RADIUS if is_assumed else radii[row])
    is_soma = np.arange(len(cell)) == row
    # Any other type 1 node would compete with the soma that was asked for.
    types = np.where(is_soma, SOMA, np.where(cell.types == SOMA, 0, cell.types))
    cell = dataclasses.replace(cell, types=types).with_diameters(
        np.full(len(cell), 2.0 * size),
        where=is_soma & (size != radii),
        origin=Origin.PREDICTED if is_assumed else Origin.TYPED,
    )
    note = " (assumed; give the true one with --soma-radius)" if is_assumed else ""
    step = f"node {cell.ids[row]} made the soma, with radius {size:.4g} um{note}"
    return cell.rearranged(traversal.rerooted(cell.parents, row)).with_step(step)


def drop_pieces(cell: Morphology) -> Morphology:
    anatomy = anatomy_of(cell)
    loose = defects.loose_roots(anatomy)
    return _without_subtrees(cell, anatomy.parents, loose, "loose piece", "dropped")


def prune_spurs(cell: Morphology, length: float) -> Morphology:
    anatomy = anatomy_of(cell)
    spurs = defects.spurs(anatomy, length)
    return _without_subtrees(cell, anatomy.parents, spurs, "spur", f"under {length:g} um pruned")


def _without_subtrees(
    cell: Morphology, parents: Ints, tops: Mask, noun: str, verb: str
) -> Morphology:
    if not tops.any():
        return cell
    gone = traversal.sum_from_root(parents, tops) > 0
    step = f"{counted(int(tops.sum()), noun)} {verb} ({counted(int(gone.sum()), 'node')})"
    return cell.rearranged(parents, ~gone).with_step(step)


def drop_repeats(cell: Morphology) -> Morphology:
    """A repeat that marks a step in diameter, or a measurement, is moved on a little instead.

    Dropping it would turn the cylinder after it into a cone.
    """
    anatomy = anatomy_of(cell)
    repeats, parents = defects.repeats(anatomy), anatomy.parents
    if not repeats.any():
        return cell
    survivor = traversal.roots_of(traversal.cut(parents, ~repeats))
    matters = defects.is_step(cell.radii, cell.radii[survivor])
    matters |= np.isin(cell.origins, (Origin.TYPED, Origin.IMAGE))
    onward = np.flatnonzero((parents >= 0) & (anatomy.lengths > 2 * defects.STEP_LENGTH))
    onward = onward[(repeats & matters)[parents[onward]]]
    onward = onward[np.argsort(anatomy.lengths[onward], kind="stable")]
    moved, xyz = parents[onward], cell.xyz.copy()
    shares = defects.STEP_LENGTH / anatomy.lengths[onward, None]
    xyz[moved] = cell.xyz[moved] + shares * (cell.xyz[onward] - cell.xyz[moved])
    repeats[moved] = False

    survivor = traversal.roots_of(traversal.cut(parents, ~repeats))
    result = dataclasses.replace(cell, xyz=xyz)
    result = result.rearranged(np.where(parents < 0, -1, survivor[parents]), ~repeats)
    step = f"{counted(int(repeats.sum()), 'repeated point')} dropped"
    if len(moved):
        step += f", and {len(set(moved))} moved by {defects.STEP_LENGTH} um to keep a diameter"
    return result.with_step(step)


def undo_z_jumps(cell: Morphology) -> Morphology:
    """Move all that lies beyond each jump back by it."""
    anatomy = anatomy_of(cell)
    jumps = defects.z_jumps(cell, anatomy)
    if not jumps.any():
        return cell
    xyz = cell.xyz.copy()
    heights = np.where(jumps, xyz[:, 2] - xyz[anatomy.parents, 2], 0)
    xyz[:, 2] -= traversal.sum_from_root(anatomy.parents, heights)
    step = f"{counted(int(jumps.sum()), 'z jump')} of up to {abs(heights).max():.3g} um undone"
    return dataclasses.replace(cell, xyz=xyz).with_step(step)


def stretch_z(cell: Morphology, factor: float) -> Morphology:
    """Undo shrinkage. The soma is only moved, so that it keeps its size."""
    anatomy = anatomy_of(cell)
    xyz, fixed = cell.xyz.copy(), anatomy.soma.centre[2] if anatomy.soma else cell.xyz[0, 2]
    xyz[~anatomy.in_soma, 2] = fixed + factor * (xyz[~anatomy.in_soma, 2] - fixed)
    stretched = dataclasses.replace(cell, xyz=with_same_seams(cell, xyz))
    return stretched.with_step(f"z stretched by a factor of {factor:g}")


def split_forks(cell: Morphology) -> Morphology:
    """Move a fork's third and later branches to new nodes just along its longest first edge."""
    anatomy = anatomy_of(cell)
    forks = np.flatnonzero(defects.multifurcations(anatomy))
    if not len(forks):
        return cell
    parents, copied, places = anatomy.parents.tolist(), [], []
    by_fork = np.lexsort((-anatomy.lengths, anatomy.parents))
    bounds = np.searchsorted(anatomy.parents[by_fork], [forks, forks + 1])
    for fork, first, end in zip(forks.tolist(), *bounds.tolist(), strict=True):
        carrier, _, *moved = by_fork[first:end].tolist()
        share = min(_FORK_GAP / (anatomy.lengths[carrier] + 1e-12), 1 / (len(moved) + 1))
        for count, branch in enumerate(moved, start=1):
            parents.append(parents[carrier])
            parents[carrier] = parents[branch] = len(parents) - 1
            copied.append(fork)
            places.append(cell.xyz[fork] + count * share * (cell.xyz[carrier] - cell.xyz[fork]))
    grown = cell.copies_of(
        np.r_[: len(cell), copied],
        ids=np.r_[cell.ids, new_ids(cell, len(copied))],
        xyz=np.r_[cell.xyz, places],
        types=np.r_[cell.types, anatomy.types[copied]],
    )
    step = f"{counted(len(forks), 'multifurcation')} split into forks of two"
    return grown.rearranged(np.array(parents)).with_step(step)


def new_ids(cell: Morphology, count: int) -> Ints:
    if int(cell.ids.max()) + count >= 2**63:
        raise MorphdiamError(
            f"{cell.name}: the node ids are too large to add more nodes; renumber with `convert "
            "--standard`"
        )
    return np.asarray(cell.ids.max() + 1 + np.arange(count))


def has_odd_soma(cell: Morphology) -> bool:
    """An outline, or a sphere of several points that as cones would have no membrane."""
    soma = anatomy_of(cell).soma
    if soma is None or soma.shape == "cylinders" or soma.nodes.sum() == 1:
        return False
    has_area = np.ptp(cell.xyz[soma.nodes], axis=0).any() and (cell.radii[soma.nodes] > 0).all()
    return soma.shape == "outline" or not has_area


def standardised(cell: Morphology) -> Morphology:
    """The SWC that every program reads: the soma first, ids from 1, seven columns, no outline."""
    cell = reroot(reduce_soma(cell) if has_odd_soma(cell) else cell)
    anatomy = anatomy_of(cell)
    tops = traversal.roots_of(cell.parents)
    main_first = np.argsort(~anatomy.in_soma[tops], kind="stable")
    new_row = np.r_[np.argsort(main_first), -1]
    ids = np.argsort(np.argsort(~anatomy.in_soma[main_first], kind="stable")) + 1
    result = cell.copies_of(main_first, ids=ids, parents=new_row[cell.parents[main_first]])
    result = dataclasses.replace(result, extras=None)
    return result if (ids == cell.ids[main_first]).all() else result.with_step("nodes renumbered")
