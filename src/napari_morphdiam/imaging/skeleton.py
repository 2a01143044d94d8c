"""`skeletonise`: a cell from a mask of it."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_morphdiam.imaging.files import Image, as_volume
from napari_morphdiam.imaging.holes import filled
from napari_morphdiam.imaging.mask_radii import section_radii
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import Message, MorphdiamError, warn
from napari_morphdiam.notes import new_note
from napari_morphdiam.tree import edits, traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import BASAL, SOMA, Morphology, Origin
from napari_morphdiam.tree.scaling import SKELETONISED, VoxelSize

_MOST_VOXELS, _MOST_LOOKED_AT, _MOST_LABELS = 1_500_000_000, 200_000_000, 64
# A soma is a place this many times as thick as most of the cable, and at least this radius in µm.
_SOMA_RATIO, _SMALLEST_SOMA = 3.0, 2.0
# An end branch that is shorter than this many radii of its fork is a bump on the surface.
_BUMP = 1.7
# Thin side twigs that are shorter than this in µm are spines, if there are so many per µm.
_LONGEST_SPINE, _SPINY = 5.0, 0.2


class SeveralLabelsError(MorphdiamError):
    pass


def skeletonise(
    mask: Image,
    *,
    voxel_size: VoxelSize | None = None,
    label: int | None = None,
    axes: str | None = None,
    name: str = "mask",
    keep_spines: bool = False,
) -> Morphology:
    """Reduce a 2D or 3D mask to its centreline, with radii from the mask's cross-sections.

    If the mask has several labels, give the cell's `label`. A region much thicker than the neurites
    becomes the soma. The spines of a spiny cell are omitted unless `keep_spines` is true.
    Holes, such as an unmarked nucleus, are filled.
    """
    from scipy.ndimage import find_objects
    from skimage.morphology import skeletonize

    volume = as_volume(mask, voxel_size=voxel_size, axes=axes)
    if volume.shape.prod(dtype=float) > _MOST_VOXELS:
        raise MorphdiamError(f"{name}: the mask is too large to skeletonise; crop it to the cell")
    values, _ = volume.block(np.zeros(3), volume.shape.astype(float))
    inside = values != 0 if label is None else values == label
    if not inside.any():
        raise MorphdiamError(f"{name}: no voxel is marked{f' with label {label}' * bool(label)}")
    if np.ptp(values[inside].astype(float)):
        raise SeveralLabelsError(f"{name}: which label is the cell? Choose one")
    box = find_objects(inside.astype(np.uint8))[0]
    padding = np.array([1, 1, not volume.is_flat])
    inside = np.pad(inside[box], [(n, n) for n in padding])
    inside, holes = filled(inside, volume.pixel)
    corner = np.array([part.start for part in box]) - padding
    thin = skeletonize(inside[..., 0])[..., None] if volume.is_flat else _thinned(inside)
    voxels = np.argwhere(thin)
    radii = _radii(inside, voxels, volume.voxel)
    cell = Morphology.from_nodes(
        ids=np.arange(len(voxels)) + 1,
        types=np.full(len(voxels), BASAL),
        xyz=volume.origin + (voxels + corner) * volume.voxel,
        radii=radii,
        parent_ids=_parent_ids(voxels, radii),
        origins=np.full(len(voxels), Origin.IMAGE),
        name=name,
    )
    cell = _without_bumps(cell)
    cell = _smoothed(cell if keep_spines else _without_spines(cell))
    thickest = int(cell.radii.argmax())
    soma = float(cell.radii[thickest])
    is_soma = soma >= max(_SOMA_RATIO * np.median(cell.radii), _SMALLEST_SOMA)
    start = volume.origin + corner * volume.voxel
    cell = dataclasses.replace(cell, radii=section_radii(cell, inside, start, volume))
    if is_soma:
        cell = edits.with_soma(cell, int(cell.ids[thickest]), soma)
    if (pieces := int((cell.parents < 0).sum())) > 1:
        warn(
            "mask_in_pieces",
            "the mask is in {count} pieces; join them, or drop the loose ones",
            about=name,
            count=pieces,
        )
    if holes:
        step = Message("holes_filled", "{count:# hole} in the mask filled", count=holes)
        warn(step.code, "{count:# hole} in the mask filled", about=name, count=holes)
        cell = cell.with_step(step)
    return cell.with_step(Message(SKELETONISED, "skeletonised from a mask"))


def is_mask(volume: Volume) -> bool:
    """Return whether it is made of a few flat values, as no exposure is."""
    middle = volume.shape / 2
    reach = np.array([512, 512, 32]) if volume.shape.prod(dtype=float) > _MOST_LOOKED_AT else middle
    values = volume.block(middle - reach, middle + reach)[0]
    if len(np.unique(values[::3, ::3])) > _MOST_LABELS or values.min() == values.max():
        return False
    is_marked = values[1:] != 0
    steps = is_marked & (values[:-1] != 0) & (values[1:] != values[:-1])
    return bool(not values.all() and steps.sum() <= 0.05 * is_marked.sum() < 0.025 * values.size)


def skeleton_from(
    volume: Volume, root: Floats | None, label: int | None, keep_spines: bool
) -> Morphology:
    """The cell is rooted at the node nearest to `root`, unless it has a soma.

    Labels are taken together.
    """
    try:
        cell = skeletonise(volume, label=label, name=volume.name, keep_spines=keep_spines)
    except SeveralLabelsError:
        warn(
            "several_labels",
            "the mask has several labels, which are treated as one cell; choose one with "
            "{option:label}",
            about=volume.name,
        )
        values = volume.block(np.zeros(3), volume.shape.astype(float))[0]
        merged = dataclasses.replace(volume, data=values != 0, axes="xyz", fixed=(0, 0, 0))
        cell = skeletonise(merged, name=volume.name, keep_spines=keep_spines)
    if root is not None and SOMA not in cell.types:
        row = int(cell.rows_of(edits.nearest_node(cell, root))[0])
        cell = cell.rearranged(traversal.rerooted(cell.parents, row))
    return dataclasses.replace(cell, ids=np.arange(len(cell)) + 1, name="mask")


def _thinned(inside: NDArray[Any]) -> NDArray[Any]:
    from skimage.measure import label
    from skimage.morphology import skeletonize

    thin = skeletonize(inside)
    # Thinning in 3D can wipe out a perfectly symmetric piece of even width. Widened by one voxel on
    # one side, it has a middle.
    pieces = label(inside)
    spans = np.bincount(pieces[thin], minlength=pieces.max() + 1)
    lost = inside & (spans <= 1)[pieces]
    for axes in ((0,), (1,), (2,), (0, 1, 2)) if lost.any() else ():
        wider = lost.copy()
        for axis in axes:
            wider |= np.roll(wider, 1, axis)
        if (again := skeletonize(wider) & lost).sum() > (thin & lost).sum():
            thin = (thin & ~lost) | again
    if not thin.any():
        thin[tuple(np.argwhere(inside)[inside.sum() // 2])] = True
    return np.asarray(thin)


def _radii(inside: NDArray[Any], voxels: Ints, voxel: Floats) -> Floats:
    """Return the distance transform, at the skeleton only and within each slice, since z is
    blurred.
    """
    from scipy.ndimage import binary_dilation
    from scipy.spatial import KDTree

    shell = np.argwhere(binary_dilation(inside, np.ones((3, 3, 1), bool)) & ~inside)
    apart = np.r_[voxel[:2], 1e9]
    distances = np.asarray(KDTree(shell * apart).query(voxels * apart)[0])
    # The surface is half a pixel short of the first empty one, but the skeleton is a quarter of a
    # pixel off the true middle on average, and so that much nearer.
    return np.asarray(distances - 0.25 * voxel[:2].mean())


def _parent_ids(voxels: Ints, radii: Floats) -> Ints:
    """Each piece is rooted at its thickest place. A loop is broken at its thinnest."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import (
        breadth_first_order,
        connected_components,
        minimum_spanning_tree,
    )
    from scipy.spatial import KDTree

    count = len(voxels)
    # Before SciPy 1.17.1, the spanning tree takes only 32-bit indices.
    a, b = KDTree(voxels).query_pairs(1.8, output_type="ndarray").T.astype(np.int32)
    weights = np.linalg.norm(voxels[a] - voxels[b], axis=1) / np.minimum(radii[a], radii[b])
    forest = minimum_spanning_tree(
        coo_array((weights, (a, b)), shape=(count, count)).tocsr()
    ).tocoo()
    pieces = connected_components(forest, directed=False)[1]
    by_size = np.argsort(-radii, kind="stable")
    roots = by_size[np.unique(pieces[by_size], return_index=True)[1]]
    a = np.r_[forest.row, np.full(len(roots), count)].astype(np.int32)
    b = np.r_[forest.col, roots].astype(np.int32)
    hung = coo_array((np.ones(len(a)), (a, b)), shape=(count + 1, count + 1)).tocsr()
    parents = breadth_first_order(hung, count, directed=False)[1][:count]
    return np.where(parents == count, -1, parents + 1)


def _without_bumps(cell: Morphology) -> Morphology:
    parents = cell.parents
    at_fork = (parents >= 0) & (traversal.child_counts(parents) > 1)[parents]
    reached = traversal.sum_from_root(parents, cell.edge_lengths)
    beyond = traversal.max_over_subtree(parents, reached) - reached[parents]
    is_bump = at_fork & (beyond < _BUMP * cell.radii[parents])
    return cell.rearranged(parents, traversal.sum_from_root(parents, is_bump) == 0)


def _without_spines(cell: Morphology) -> Morphology:
    parents, lengths = cell.parents, cell.edge_lengths
    reached = traversal.sum_from_root(parents, lengths)
    beyond = traversal.max_over_subtree(parents, reached) - reached[parents]
    volumes, cable = (traversal.sum_over_subtree(parents, lengths * a) for a in (cell.radii**2, 1))
    # The neurite goes on in the largest child, and in any that is nearly as thick.
    largest = np.zeros(len(cell))
    np.maximum.at(largest, parents[parents >= 0], volumes[parents >= 0])
    is_twig = (parents >= 0) & (volumes < largest[parents]) & (beyond < _LONGEST_SPINE)
    is_twig &= volumes < 0.6 * cable * cell.radii[parents] ** 2
    depths = traversal.sum_from_root(parents, is_twig)
    count = int((is_twig & (depths == 1)).sum())
    if count < max(_SPINY * lengths[depths == 0].sum(), 2):
        return cell
    warn(
        "spines_left_out",
        "{count:# spine} left out; {option:keep_spines} keeps them as branches",
        about=cell.name,
        count=count,
    )
    step = Message("spines_left_out", "{count:# spine} left out", count=count)
    bare = cell.rearranged(parents, depths == 0).with_step(step)
    return bare.with_notes([new_note("spines_dropped", count=count)])


def _smoothed(cell: Morphology) -> Morphology:
    """The staircase of voxels would overstate the cable's length."""
    rows = np.flatnonzero((cell.parents >= 0) & (traversal.child_counts(cell.parents) == 1))
    values = np.c_[cell.xyz, cell.radii]
    for _ in range(8):
        values[rows] = (values[cell.parents[rows]] + 2 * values[rows] + values[rows + 1]) / 4
    return dataclasses.replace(cell, xyz=values[:, :3], radii=values[:, 3])
