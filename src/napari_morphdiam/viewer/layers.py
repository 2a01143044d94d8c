"""A cell as two layers, and back: a Points layer that holds it, and a tube that shows it."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from napari_morphdiam.colours import BLUE, GREEN, GREY, ORANGE, rgba, type_colours
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer import frames
from napari_morphdiam.viewer.detail import MOST_DRAWN_WHOLE, Focus, drawn_nodes
from napari_morphdiam.viewer.mesh import Mesh, drawn_radii, tube_mesh

LayerData = tuple[Any, dict[str, Any], str]
Layer = Any

#: Metadata keys. A cell's two layers hold the very same object under CELL, which pairs them.
CELL, IS_TUBE = "morphdiam_cell", "morphdiam_tube"
#: Their `History`, once edited; and a mark while `show` changes them, which is no edit.
HISTORY, IS_BUSY = "morphdiam_history", "morphdiam_busy"
_FOCUS = "morphdiam_focus"
_MOST_REDRAWN_AT_ONCE, _PAUSE_MS = 5000, 400
#: Marks a layer that is coloured by `ORIGIN_KEY`, and stays so through edits.
BY_ORIGIN = "morphdiam_by_origin"
ORIGIN_KEY = {
    Origin.IMAGE: ("measured", ORANGE),
    Origin.PREDICTED: ("predicted", BLUE),
    Origin.TYPED: ("typed in", GREEN),
    Origin.FILE: ("as it was", GREY),
}
#: Columns that hold for the cell as predicted, and no longer once it is edited.
INTERVALS = ("diameter low", "diameter high")
_COLUMNS = ("id", "type", "parent", "radius", "origin")
_SPACE = {"units": ("um",) * 3, "axis_labels": ("z", "y", "x")}
_ORIGIN_NAMES = np.array([origin.name.lower() for origin in Origin])


def colours_by_type(cell: Morphology) -> Floats:
    return type_colours(anatomy_of(cell).types)


def colours_by_origin(cell: Morphology) -> Floats:
    return np.array([rgba(ORIGIN_KEY[origin][1]) for origin in Origin])[cell.origins]


def layers_of(cell: Morphology, *, name: str | None = None) -> list[LayerData]:
    name = name or cell.name
    mesh, colours = _mesh_of(cell, None), colours_by_type(cell)
    tube = {
        "name": f"{name} tube",
        "vertex_colors": colours[mesh.rows],
        "shading": "smooth",
        "metadata": {CELL: cell, IS_TUBE: True},
    }
    nodes = {
        "name": name,
        "features": _features(cell),
        "size": point_sizes(cell),
        "shown": drawn_nodes(cell, None),
        "face_color": colours,
        "border_color": colours,  # napari draws a point below its smallest size as all border
        "border_width": 0,
        "canvas_size_limits": (1.2, 10_000),
        "antialiasing": 0,
        "metadata": {CELL: cell},
    }
    return [
        ((mesh.zyx, mesh.faces), tube | _SPACE, "surface"),
        (cell.xyz[:, ::-1].copy(), nodes | _SPACE, "points"),
    ]


def _features(cell: Morphology) -> dict[str, Any]:
    values = (cell.ids, cell.types, cell.parent_ids, cell.radii, _ORIGIN_NAMES[cell.origins])
    return {key: column.copy() for key, column in zip(_COLUMNS, values, strict=True)}


def mark_size(cell: Morphology) -> float:
    return max(float(np.ptp(cell.xyz, axis=0).max()) / 45, 2)


def marks_at(xyz: Floats, name: str) -> dict[str, Any]:
    """The first arguments of a Points layer that is drawn over the cells."""
    return _SPACE | {"data": xyz[:, ::-1], "name": name, "blending": "translucent_no_depth"}


def marks_on(cell: Morphology, ids: list[int]) -> dict[str, Any]:
    """The arguments of a Points layer that rings these nodes and numbers them in order."""
    size = mark_size(cell)
    return marks_at(cell.xyz[cell.rows_of(ids)], "measure next") | {
        "features": {"id": ids, "rank": np.arange(1, len(ids) + 1)},
        "text": {"string": "{rank}", "color": ORANGE, "translation": [0, 0, 1.2 * size]},
        "size": size,
        "face_color": "transparent",
        "border_color": ORANGE,
        "border_width": 0.15,
    }


def lines_between(starts: Floats, ends: Floats, name: str) -> dict[str, Any]:
    """The first arguments of a Vectors layer."""
    data = np.stack([starts, ends - starts], axis=1)[..., ::-1]
    return _SPACE | {"data": data, "name": name, "vector_style": "line"}


def edges_of(cell: Morphology, name: str, colours: Floats) -> dict[str, Any]:
    """A line for each edge, in its node's colour."""
    rows = np.flatnonzero(cell.parents >= 0)
    style = {"edge_color": colours[rows], "edge_width": mark_size(cell) / 10, "opacity": 1}
    return lines_between(cell.xyz[cell.parents[rows]], cell.xyz[rows], name) | style


def replace_marks(
    viewer: Any, old: Layer, kind: str, arguments: dict[str, Any] | None
) -> Layer | None:
    """Put a layer of this kind in the place of `old`, or none. The selection stays as it is."""
    is_there = old in viewer.layers
    if is_there and arguments and kind == "vectors" and len(old.data) == len(arguments["data"]):
        old.data, old.edge_color = arguments["data"], arguments["edge_color"]  # far quicker
        return old
    selected = [layer for layer in viewer.layers.selection if layer != old]
    if is_there:
        viewer.layers.remove(old)
    new = None if arguments is None else getattr(viewer, f"add_{kind}")(**arguments)
    if selected and (is_there or new is not None):
        viewer.layers.selection = selected
    return new


def point_sizes(cell: Morphology) -> Floats:
    """True diameters, except for the side points of a three-point soma, which are no balls."""
    sizes = 2 * drawn_radii(cell)
    soma = anatomy_of(cell).soma
    if soma and soma.shape == "sphere":
        sizes[soma.nodes & (np.arange(len(cell)) != soma.hub)] = sizes.min()
    return sizes


def is_nodes(layer: Layer) -> bool:
    return CELL in layer.metadata and IS_TUBE not in layer.metadata


def tube_of(nodes: Layer, layers: Iterable[Layer]) -> Layer | None:
    cell = nodes.metadata[CELL]
    return next((o for o in layers if IS_TUBE in o.metadata and o.metadata[CELL] is cell), None)


def cell_in(layer: Layer) -> Morphology:
    """The cell as the layer shows it now, in µm."""
    return cell_from_data(layer.data, frames.state_of(layer) | {"features": layer.features})


def cell_from_data(data: Any, state: Mapping[str, Any]) -> Morphology:
    label = f"layer {state.get('name', '')!r}"
    original: Morphology | None = state.get("metadata", {}).get(CELL)
    if original is None:
        raise MorphdiamError(f"{label} holds no cell; choose the layers of an opened cell")
    frame = frames.frame_of(state)
    if IS_TUBE in state["metadata"]:
        return frames.placed(original, frame)
    features = state["features"]
    if missing := [column for column in _COLUMNS if column not in features]:
        raise MorphdiamError(f"{label} has lost its {missing[0]} column; open the cell again")
    try:
        cell = Morphology.from_nodes(
            ids=features["id"],
            types=features["type"],
            xyz=np.asarray(data)[:, ::-1],
            radii=features["radius"],
            parent_ids=features["parent"],
            origins=(np.asarray(features["origin"])[:, None] == _ORIGIN_NAMES).argmax(axis=1),
            extras=_extras(original, features["id"]),
            name=original.name,
            provenance=original.provenance,
        )
    except MorphdiamError as refusal:
        cause = str(refusal).removeprefix(f"{original.name}: ").rpartition(";")[0] or str(refusal)
        raise MorphdiamError(
            f"{label} is no tree since points were pasted or changed ({cause}); delete the "
            "points concerned, or open the cell again"
        ) from None
    return frames.placed(cell, frame)


def _extras(original: Morphology, ids: Any) -> Any:
    return None if original.extras is None else original.extras[original.rows_of(ids)]


def paint(nodes: Layer, tube: Layer | None, cell: Morphology, colours: Floats) -> None:
    """Give both layers these colours, one per row of `cell`."""
    nodes.metadata.pop(BY_ORIGIN, None)
    nodes.face_color = nodes.border_color = colours[cell.rows_of(nodes.features["id"])]
    if tube is not None:
        redraw(tube, cell, colours)


def show(nodes: Layer, tube: Layer | None, cell: Morphology, ids: Ints | None = None) -> None:
    """Make both layers hold `cell`, with the points in the order of `ids` if given."""
    rows = np.arange(len(cell)) if ids is None else cell.rows_of(ids)
    known = np.asarray(nodes.features.get("id", np.full(len(nodes.data), -1)))
    selected = known[[row for row in nodes.selected_data if row < len(known)]]
    before, colours = nodes.metadata[CELL], colours_by_type(cell)
    # A colouring by some feature lasts until the nodes or their types change.
    if np.array_equal(known, cell.ids[rows]) and np.array_equal(before.types, cell.types):
        colours[rows] = nodes.face_color
    if BY_ORIGIN in nodes.metadata:
        colours = colours_by_origin(cell)
    notes = nodes.features.drop(columns=[*_COLUMNS, *INTERVALS], errors="ignore").set_index(known)
    notes = notes[~notes.index.duplicated()].reindex(cell.ids[rows]).reset_index(drop=True)
    for layer in filter(None, (nodes, tube)):
        layer.metadata.update({CELL: cell, HISTORY: nodes.metadata.get(HISTORY)})
        _reset_transforms(layer)
    nodes.metadata[IS_BUSY] = True
    try:
        nodes.selected_data = set()
        if len(cell) > len(known):  # what napari gives the points that are added
            nodes.current_face_color = nodes.current_border_color = colours[rows[-1]]
        with nodes.events.set_data.blocker(), nodes.events.size.blocker():  # one redraw is enough
            nodes.data = cell.xyz[rows, ::-1].copy()
            nodes.features = (
                pd.DataFrame(_features(cell)).iloc[rows].reset_index(drop=True).join(notes)
            )
            nodes.size = point_sizes(cell)[rows]
            if max(len(before), len(cell)) > MOST_DRAWN_WHOLE:
                nodes.shown = drawn_nodes(cell, nodes.metadata.get(_FOCUS))[rows]
        if np.allclose(nodes.face_color, colours[rows], atol=1e-3):
            nodes.refresh()
        else:
            nodes.face_color = nodes.border_color = colours[rows]
        nodes.selected_data = set(np.flatnonzero(np.isin(cell.ids[rows], selected)).tolist())
    finally:
        del nodes.metadata[IS_BUSY]
    if tube is not None:
        _redraw_soon(nodes, tube, cell)


def _redraw_soon(nodes: Layer, tube: Layer, cell: Morphology) -> None:
    """A large cell's points show an edit at once, and its tube follows when the edits pause."""
    from qtpy.QtCore import QCoreApplication, QTimer

    def catch_up() -> None:
        if tube.metadata[CELL] is cell and len(nodes.data) == len(cell):
            redraw(tube, cell, nodes.face_color[np.argsort(cell.rows_of(nodes.features["id"]))])

    if len(cell) > _MOST_REDRAWN_AT_ONCE and QCoreApplication.instance():
        QTimer.singleShot(_PAUSE_MS, catch_up)
    else:
        catch_up()


def _reset_transforms(layer: Layer) -> None:
    """The cell that is about to be shown has them in its coordinates."""
    if not frames.is_identity(frames.layer_frame(layer)):
        layer.scale, layer.rotate, layer.shear = np.ones(3), np.eye(3), np.zeros(3)
        layer.affine, layer.units = np.eye(4), _SPACE["units"]
        layer.translate = np.zeros(3) + layer.metadata.get(frames.VIEW_SHIFT, 0)


# Kept, so that a live recolouring does not build the same tube again and again.
@functools.lru_cache(maxsize=1)
def _mesh_of(cell: Morphology, focus: Focus | None) -> Mesh:
    return tube_mesh(cell, drawn_nodes(cell, focus))


def focus_on(nodes: Layer, tube: Layer | None, focus: Focus | None) -> None:
    """Draw a very large cell in full where the view is."""
    cell = nodes.metadata[CELL]
    rows = cell.rows_of(nodes.features["id"])
    for layer in filter(None, (nodes, tube)):
        layer.metadata[_FOCUS] = focus
    if not np.array_equal(shown := drawn_nodes(cell, focus)[rows], nodes.shown):
        nodes.shown = shown
        if tube is not None:
            redraw(tube, cell, nodes.face_color[np.argsort(rows)])


def redraw(tube: Layer, cell: Morphology, colours: Floats) -> None:
    mesh = _mesh_of(cell, tube.metadata.get(_FOCUS))
    if not np.array_equal(tube.vertices, mesh.zyx):
        with tube.events.set_data.blocker():
            tube.vertex_colors = None
            tube.data = (mesh.zyx, mesh.faces)
    tube.vertex_colors = colours[mesh.rows]
