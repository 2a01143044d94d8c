"""`repair`: the chosen repairs, in the order in which they work best."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import gathering
from napari_morphdiam.tree.check import doubled_cable
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.repair import joining, operations, resampling, soma
from napari_morphdiam.tree.scaling import VoxelSize, converted, unit_size

#: What the commands do when they are told nothing else.
DEFAULT_REPAIRS = dict.fromkeys(("add_soma", "reroot", "join", "drop_repeats"), True)


def repair(
    cell: Morphology,
    *,
    units: str | None = None,
    voxel_size: VoxelSize | None = None,
    add_soma: bool = False,
    soma_node: int | None = None,
    soma_radius: float | None = None,
    reroot: bool = False,
    join: bool = False,
    widest_gap: float | None = None,
    drop_pieces: bool = False,
    reduce_soma: bool = False,
    undo_z_jumps: bool = False,
    undo_xy_jumps: bool = False,
    unify_types: bool = False,
    stretch_z: float | None = None,
    drop_repeats: bool = False,
    merge_doubled: bool = False,
    prune_spurs: float | None = None,
    split_forks: bool = False,
    resample: float | None = None,
) -> Morphology:
    """Return a copy with the chosen repairs, each noted in `provenance.steps`. Lengths are in µm.

    Parameters
    ----------
    units, voxel_size
        The true units of the cell's file, as for `read`.
    add_soma, soma_node, soma_radius
        Make a node the soma (by default an unusually thick part, or otherwise the root), or give
        the soma a radius.
    reroot
        Make the soma the root.
    join, widest_gap
        Join each loose piece by its end nearest to the cell, across gaps of up to `widest_gap`.
    drop_pieces
        Delete the pieces that are still loose after any joining.
    reduce_soma
        Replace a soma of many points by a single point.
    undo_z_jumps, stretch_z
        `undo_z_jumps` removes sudden steps in z. `stretch_z` multiplies z by a factor, such as 2
        for a slice that shrank to half its thickness.
    undo_xy_jumps
        Remove leaps across the image, which come from a stray node or a wrong parent.
    unify_types
        Give each dendrite one type, basal or apical, from the soma to its tips.
    drop_repeats
        Delete nodes that coincide with their parent.
    merge_doubled
        Merge the two copies of a neurite that was traced twice.
    prune_spurs
        Delete terminal branches shorter than this.
    split_forks
        Split branch points with three or more daughters into bifurcations.
    resample
        Place nodes at this spacing.
    """
    amounts = {
        "soma radius": soma_radius,
        "widest gap": widest_gap,
        "z factor": stretch_z,
        "spur length": prune_spurs,
        "spacing": resample,
    }
    for name, amount in amounts.items():
        if amount is not None and (isinstance(amount, bool) or not 0 < amount < 1e6):
            raise MorphdiamError(f"the {name} must be a positive number, not {amount}")

    with gathering() as notes:
        if (sizes := unit_size(units, voxel_size)) is not None:
            cell = converted(cell, sizes)
        if add_soma or soma_node is not None or soma_radius is not None:
            cell = soma.add_soma(cell, node=soma_node, radius=soma_radius)
        if reroot:
            cell = operations.reroot(cell)
        if join or widest_gap is not None:
            cell = joining.join_pieces(cell, widest_gap=widest_gap or np.inf)
        if drop_pieces:
            cell = operations.drop_pieces(cell)
        if reduce_soma:
            cell = operations.reduce_soma(cell)
        if undo_z_jumps:
            cell = operations.undo_z_jumps(cell)
        if undo_xy_jumps:
            cell = operations.undo_xy_jumps(cell)
        if unify_types:
            cell = operations.unify_types(cell)
        if stretch_z is not None:
            cell = operations.stretch_z(cell, stretch_z)
        if drop_repeats:
            cell = operations.drop_repeats(cell)
        if merge_doubled:
            cell = doubled_cable.merge_doubled(cell)
        if prune_spurs is not None:
            cell = operations.prune_spurs(cell, prune_spurs)
        if split_forks:
            cell = operations.split_forks(cell)
        if resample is not None:
            cell = resampling.resample(cell, resample)
    return cell.with_notes(notes)


def with_default_repairs(chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Whoever asks to drop the loose pieces does not want them joined first."""
    return DEFAULT_REPAIRS | {"join": not chosen.get("drop_pieces")} | dict(chosen)
