"""What napari's own point tools and features table have done to a cell."""

import dataclasses
from typing import Any

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import Morphology


def edited(before: Morphology, drawn: Ints, data: Any, features: Any) -> tuple[Morphology, Ints]:
    """Return the cell that these points stand for, and the id of each. `before` if nothing changed.

    The layer had a point for each of the rows `drawn`. A deleted node's children hang from its
    parent, and an added point from the nearest node.
    """
    xyz, known = np.asarray(data)[:, ::-1], before.ids[drawn]
    try:
        ids = np.asarray(features["id"][: len(known)], dtype=float)
    except (KeyError, ValueError, TypeError):
        ids = np.empty(0)
    is_kept = np.isin(known, ids) if not np.array_equal(known, ids) else np.ones(len(ids), bool)
    if is_kept.sum() != min(len(xyz), len(known)) or not np.isfinite(xyz).all():
        raise MorphdiamError(
            f"{before.name}: the layer's points no longer match the cell's nodes; edit the cell "
            "in the Trace step"
        )
    ids = np.asarray(features["id"][: len(known)], dtype=np.int64)
    rows = drawn[is_kept] if np.array_equal(known[is_kept], ids) else before.rows_of(ids)
    cell = _with_features(before, rows, features.iloc[: len(ids)])
    if not np.array_equal(before.xyz.take(rows, axis=0), xyz[: len(ids)]):
        places = before.xyz.copy()
        places[rows] = xyz[: len(ids)]
        cell = dataclasses.replace(cell, xyz=places)
    if not is_kept.all():
        cell = edits.without_nodes(cell, known[~is_kept])
    for point in xyz[len(ids) :]:
        cell, added = edits.with_path(cell, point[None], parent=edits.nearest_node(cell, point))
        ids = np.r_[ids, added]
    return cell, ids


def _with_features(cell: Morphology, rows: Ints, table: Any) -> Morphology:
    """Return the cell with the radii and types that were changed in the layer's features table."""
    try:
        radii, types = table["radius"].to_numpy(float), table["type"].to_numpy(np.int64)
        above = cell.parents[rows]
        is_same_tree = np.array_equal(table["parent"], np.where(above < 0, -1, cell.ids[above]))
    except (KeyError, ValueError, TypeError):
        raise MorphdiamError(
            "the radius and type columns must contain only numbers", about=cell.name
        ) from None
    if not is_same_tree or (radii < 0).any() or np.isinf(radii).any():
        raise MorphdiamError(
            "the features table cannot make this edit; change parents and diameters "
            "in the Trace step",
            about=cell.name,
        )
    is_typed = ~np.isclose(radii, cell.radii[rows], equal_nan=True)
    if not is_typed.any() and np.array_equal(types, cell.types[rows]):
        return cell
    diameters, all_types, where = cell.diameters, cell.types.copy(), np.zeros(len(cell), bool)
    diameters[rows], all_types[rows], where[rows] = 2 * radii, types, is_typed
    return dataclasses.replace(cell.with_diameters(diameters, where=where), types=all_types)
