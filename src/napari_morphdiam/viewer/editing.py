"""Changing a cell in its layers, by our tools or by napari's own point tools."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import frames, layers
from napari_morphdiam.viewer.history import History
from napari_morphdiam.viewer.layers import CELL, HISTORY, Layer


def history_of(nodes: Layer) -> History:
    history: History = nodes.metadata.get(HISTORY) or History(nodes.metadata[CELL])
    nodes.metadata[HISTORY] = history
    return history


def commit(
    nodes: Layer, present: Iterable[Layer], cell: Morphology, ids: Ints | None = None
) -> None:
    """Show `cell` in place of what the layers hold, as a step that can be undone."""
    before = frames.placed(nodes.metadata[CELL], frames.layer_frame(nodes))
    history_of(nodes).record(before, cell)
    if ids is None:  # points that keep their places in the layer need no new colours
        ids = np.asarray(nodes.features["id"])
        ids = np.r_[ids[np.isin(ids, cell.ids)], np.setdiff1d(cell.ids, ids)]
        ids = ids if len(ids) == len(cell) else None
    layers.show(nodes, layers.tube_of(nodes, present), cell, ids)


def record_transforms(nodes: Layer, present: Iterable[Layer]) -> None:
    """Make a scale or translation that was set on the layer a step of its own."""
    cell = nodes.metadata[CELL]
    if (placed := frames.placed(cell, frames.layer_frame(nodes))) is not cell:
        history_of(nodes).record(cell, placed)
        layers.show(nodes, layers.tube_of(nodes, present), placed)


def step(nodes: Layer, present: Iterable[Layer], *, back: bool) -> None:
    record_transforms(nodes, present)
    history = history_of(nodes)
    layers.show(nodes, layers.tube_of(nodes, present), history.undo() if back else history.redo())


def selected_ids(nodes: Layer) -> list[int]:
    return [int(nodes.features["id"].iloc[row]) for row in nodes.selected_data]


def select(nodes: Layer, ids: Iterable[int]) -> None:
    nodes.selected_data = set(np.flatnonzero(np.isin(nodes.features["id"], list(ids))).tolist())


def pick_up(nodes: Layer, present: Iterable[Layer]) -> None:
    """Take over what napari's point tools did. A refused edit is put back.

    A deleted node's children hang from its parent, and an added point from the nearest node.
    """
    frame = frames.layer_frame(nodes)
    before = frames.placed(nodes.metadata[CELL], frame)
    xyz = frames.applied(frame, np.asarray(nodes.data)[:, ::-1])
    try:
        ids = nodes.features.get("id", [])[: len(before)]
        if len(set(ids)) != min(len(xyz), len(before)) or not np.isfinite(xyz).all():
            raise MorphdiamError(f"{before.name}: its points are no longer its nodes")
        ids = np.asarray(ids, dtype=np.int64)
        places = before.xyz.copy()
        places[before.rows_of(ids)] = xyz[: len(ids)]
        cell = _with_features(before, nodes, ids, frames.lateral_scale(frame))
        if len(xyz) == len(before) and cell is before and np.array_equal(places, before.xyz):
            return
        cell = dataclasses.replace(cell, xyz=places)
        cell = edits.without_nodes(cell, np.setdiff1d(before.ids, ids))
        for point in xyz[len(ids) :]:
            cell, added = edits.with_path(cell, point[None], parent=edits.nearest_node(cell, point))
            ids = np.r_[ids, added]
    except MorphdiamError:
        layers.show(nodes, layers.tube_of(nodes, present), before)
        raise
    commit(nodes, present, cell, ids)


def _with_features(cell: Morphology, nodes: Layer, ids: Ints, scale: float) -> Morphology:
    """With the radii and types that were changed in the layer's features table."""
    rows, table = cell.rows_of(ids), nodes.features.iloc[: len(ids)]
    radii, types = cell.radii.copy(), cell.types.copy()
    try:
        radii[rows], types[rows] = scale * table["radius"].to_numpy(float), table["type"]
        is_same_tree = np.array_equal(table["parent"], cell.parent_ids[rows])
    except (KeyError, ValueError):
        raise MorphdiamError(f"{cell.name}: its radius and type must stay numbers") from None
    if not is_same_tree or (radii < 0).any():
        raise MorphdiamError(f"{cell.name}: change parents and diameters under Trace and edit")
    is_typed = ~np.isclose(radii, cell.radii, equal_nan=True)
    if not is_typed.any() and np.array_equal(types, cell.types):
        return cell
    return dataclasses.replace(cell.with_diameters(2 * radii, where=is_typed), types=types)
