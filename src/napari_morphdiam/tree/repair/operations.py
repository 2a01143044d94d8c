"""The repairs, one function each. One that changes the cell notes so; else it returns the cell."""

import dataclasses

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.notes import note
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.check import defects
from napari_morphdiam.tree.morphology import APICAL, AXON, BASAL, SOMA, Morphology, Origin, new_ids
from napari_morphdiam.tree.soma import with_same_diameter_steps

# Micrometres between the forks that one multifurcation is split into.
_FORK_GAP = 0.1
# A share of the cable.
_NOTABLE_LOSS = 0.01
# Micrometres. A branch that starts this near to the cell was only given the wrong parent.
_BESIDE = 20.0
# Tracers mark the apical tree on purpose, so this share of its cable decides a neurite's type.
_MARKED_APICAL = 0.1


def reroot(cell: Morphology) -> Morphology:
    anatomy = anatomy_of(cell)
    if not anatomy.soma or (cell.parents[anatomy.in_soma] < 0).any():
        return cell
    step = Message(
        "rerooted", "re-rooted at the soma, node {node}", node=cell.ids[anatomy.soma.hub]
    )
    return cell.rearranged(anatomy.parents).with_step(step)


def reduce_soma(cell: Morphology) -> Morphology:
    """Return one point at the soma's centre, with its radius."""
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
    text = "soma of {count} points reduced to one of radius {radius:.4g} um"
    step = Message("soma_reduced", text, count=soma.nodes.sum(), radius=soma.radius)
    return reduced.with_step(step)


def drop_pieces(cell: Morphology) -> Morphology:
    anatomy = anatomy_of(cell)
    if not (count := int((loose := defects.loose_roots(anatomy)).sum())):
        return cell
    gone = traversal.sum_from_root(anatomy.parents, loose) > 0
    if (lost := anatomy.lengths[gone].sum()) > _NOTABLE_LOSS * (total := anatomy.lengths.sum()):
        note("pieces_dropped", about=cell.name, share=lost / total, count=count)
    text = "{count:# loose piece} dropped ({nodes:# node})"
    step = Message("pieces_dropped", text, count=count, nodes=gone.sum())
    return cell.rearranged(anatomy.parents, ~gone).with_step(step)


def prune_spurs(cell: Morphology, length: float) -> Morphology:
    anatomy = anatomy_of(cell)
    if not (spurs := defects.spurs(anatomy, length)).any():
        return cell
    gone = traversal.sum_from_root(anatomy.parents, spurs) > 0
    text = "{count:# spur} under {length:g} um pruned ({nodes:# node})"
    step = Message("spurs_pruned", text, count=spurs.sum(), length=length, nodes=gone.sum())
    return cell.rearranged(anatomy.parents, ~gone).with_step(step)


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
    text = "{count:# repeated point} dropped"
    text += ", and {moved} moved by {by} um to keep a diameter" * bool(len(moved))
    fields = {"count": repeats.sum(), "moved": len(set(moved)), "by": defects.STEP_LENGTH}
    return result.with_step(Message("repeats_dropped", text, **fields))


def undo_z_jumps(cell: Morphology) -> Morphology:
    """Move all that lies beyond each jump back by it."""
    anatomy = anatomy_of(cell)
    jumps = defects.z_jumps(cell, anatomy)
    if not jumps.any():
        return cell
    xyz = cell.xyz.copy()
    heights = np.where(jumps, xyz[:, 2] - xyz[anatomy.parents, 2], 0)
    xyz[:, 2] -= traversal.sum_from_root(anatomy.parents, heights)
    text = "{count:# z jump} of up to {height:.3g} um undone"
    step = Message("z_jumps_undone", text, count=jumps.sum(), height=abs(heights).max())
    return dataclasses.replace(cell, xyz=xyz).with_step(step)


def undo_xy_jumps(cell: Morphology) -> Morphology:
    """A lone node beyond a leap is deleted. A branch is joined to the cell if it starts beside it,
    and is otherwise moved back by the leap."""
    from scipy.spatial import KDTree

    anatomy = anatomy_of(cell)
    if not (leaps := defects.xy_jumps(cell, anatomy)).any():
        return cell
    parents, longest = anatomy.parents, anatomy.lengths[leaps].max()
    pieces = traversal.roots_of(traversal.cut(parents, leaps))
    strays = leaps & (np.bincount(pieces, minlength=len(cell)) == 1)
    staying = traversal.roots_of(traversal.cut(parents, ~strays))
    parents = np.where(parents < 0, -1, staying[parents])

    fixed, starts = np.flatnonzero(~leaps[pieces]), np.flatnonzero(leaps & ~strays)
    gaps, nearest = KDTree(cell.xyz[fixed]).query(cell.xyz[starts])
    is_back = np.linalg.norm(cell.xyz[starts] - cell.xyz[parents[starts]], axis=1) <= _BESIDE
    is_beside = ~is_back & (gaps <= _BESIDE)
    parents[starts[is_beside]] = fixed[np.asarray(nearest)[is_beside]]
    far, shifts = starts[~is_back & ~is_beside], np.zeros((len(cell), 2))
    shifts[far] = (cell.xyz[far] - cell.xyz[parents[far]])[:, :2]
    xyz = cell.xyz.copy()
    xyz[:, :2] -= np.column_stack([traversal.sum_from_root(parents, axis) for axis in shifts.T])
    step = Message(
        "xy_jumps_undone",
        "{count:# xy jump} of up to {longest:.0f} um undone: {strays:# stray node} deleted, "
        "{joined:# piece} joined where it lay, and {moved} moved back",
        count=leaps.sum(),
        longest=longest,
        strays=strays.sum(),
        joined=is_beside.sum(),
        moved=len(far),
    )
    return dataclasses.replace(cell, xyz=xyz).rearranged(parents, ~strays).with_step(step)


def unify_types(cell: Morphology) -> Morphology:
    """Make each dendrite basal or apical throughout. An axon that leaves one stays axon."""
    anatomy = anatomy_of(cell)
    if not (changes := defects.type_changes(anatomy)).any():
        return cell
    parents, lengths, types = anatomy.parents, anatomy.lengths, anatomy.types.copy()
    # Of a dendrite and the axon that leads to it, the shorter is taken to be mislabelled.
    beyond = traversal.sum_over_subtree(parents, lengths * anatomy.dendrite)
    before = traversal.sum_from_root(parents, lengths * anatomy.axon)
    on_axon = changes & anatomy.axon[parents]
    twigs = traversal.sum_from_root(parents, on_axon & (beyond < before)) > 0
    types[twigs & anatomy.dendrite] = AXON
    is_dendrite = anatomy.dendrite & ~twigs
    leads = anatomy.axon & (traversal.sum_over_subtree(parents, is_dendrite) > 0)

    neurites = traversal.roots_of(traversal.cut(parents, anatomy.stems))
    total, apical = (
        np.bincount(neurites, lengths * nodes, len(cell))[neurites]
        for nodes in (is_dendrite, types == APICAL)
    )
    is_main = (apical >= _MARKED_APICAL * total) & (2 * apical >= lengths[types == APICAL].sum())
    is_apical = (apical > total / 2) | (is_main & (apical > 0))
    is_open = (is_dendrite | leads) & np.isin(neurites, neurites[changes])
    types[is_open & ~is_apical & (leads | (types == APICAL))] = BASAL
    types[is_open & is_apical] = APICAL
    text = "{count:# node} given the type of the rest of their neurite"
    step = Message("types_unified", text, count=(types != anatomy.types).sum())
    return dataclasses.replace(cell, types=types).with_step(step)


def stretch_z(cell: Morphology, factor: float) -> Morphology:
    """Undo shrinkage. The soma is only moved, so that it keeps its size."""
    anatomy = anatomy_of(cell)
    xyz, fixed = cell.xyz.copy(), anatomy.soma.centre[2] if anatomy.soma else cell.xyz[0, 2]
    xyz[~anatomy.in_soma, 2] = fixed + factor * (xyz[~anatomy.in_soma, 2] - fixed)
    stretched = dataclasses.replace(cell, xyz=with_same_diameter_steps(cell, xyz))
    step = Message("z_stretched", "z stretched by a factor of {factor:g}", factor=factor)
    return stretched.with_step(step)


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
    text = "{count:# multifurcation} split into forks of two"
    step = Message("forks_split", text, count=len(forks))
    return grown.rearranged(np.array(parents)).with_step(step)


def has_odd_soma(cell: Morphology) -> bool:
    """Return whether the soma is an outline, or a sphere of several points that as cones would have
    no membrane.
    """
    soma = anatomy_of(cell).soma
    if soma is None or soma.shape == "cylinders" or soma.nodes.sum() == 1:
        return False
    has_area = np.ptp(cell.xyz[soma.nodes], axis=0).any() and (cell.radii[soma.nodes] > 0).all()
    return soma.shape == "outline" or not has_area


def typed_apart_from_root(cell: Morphology) -> Ints:
    """In a cell without a soma, return the children of the first root that have another type."""
    is_apart = (cell.parents == 0) & (cell.types != cell.types[0])
    return np.flatnonzero(is_apart & (cell.types[0] != SOMA) & (anatomy_of(cell).soma is None))


def _with_plain_root(cell: Morphology) -> Morphology:
    """Import3d makes a sphere of a root where the type changes, so it changes just beyond it."""
    if not len(rows := typed_apart_from_root(cell)):
        return cell
    shares = defects.STEP_LENGTH / cell.edge_lengths[rows].clip(2 * defects.STEP_LENGTH)
    parents = np.r_[cell.parents, np.zeros_like(rows)]
    parents[rows] = len(cell) + np.arange(len(rows))
    return cell.copies_of(
        np.r_[: len(cell), np.zeros_like(rows)],
        ids=np.r_[cell.ids, new_ids(cell, len(rows))],
        xyz=np.r_[cell.xyz, cell.xyz[0] + shares[:, None] * (cell.xyz[rows] - cell.xyz[0])],
        radii=np.r_[cell.radii, cell.radii[0] + shares * (cell.radii[rows] - cell.radii[0])],
    ).rearranged(parents)


def standardised(cell: Morphology) -> Morphology:
    """Return the SWC that every program reads: the soma first, ids from 1, seven columns, no
    outline.
    """
    return renumbered(cell)[0]


def renumbered(cell: Morphology) -> tuple[Morphology, Ints]:
    """Return the `standardised` cell, and the id that each of its nodes had before."""
    cell = _with_plain_root(reroot(reduce_soma(cell) if has_odd_soma(cell) else cell))
    anatomy = anatomy_of(cell)
    tops = traversal.roots_of(cell.parents)
    main_first = np.argsort(~anatomy.in_soma[tops], kind="stable")
    new_row = np.r_[np.argsort(main_first), -1]
    ids = np.argsort(np.argsort(~anatomy.in_soma[main_first], kind="stable")) + 1
    result = cell.copies_of(main_first, ids=ids, parents=new_row[cell.parents[main_first]])
    result, before = dataclasses.replace(result, extras=None), cell.ids[main_first]
    if (ids != before).any():
        electrode = next(iter(ids[before == cell.provenance.electrode].tolist()), None)
        step = Message("renumbered", "nodes renumbered")
        result = result.with_provenance(electrode=electrode).with_step(step)
    return result, before
