"""A cell as two layers, and back: a Points layer that holds it, and a tube that shows it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_morphdiam.colours import ORANGE, type_colours
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer.mesh import drawn_radii, tube_mesh

LayerData = tuple[Any, dict[str, Any], str]
Layer = Any

#: Metadata keys. A cell's two layers hold the very same object under CELL, which pairs them.
CELL, IS_TUBE = "morphdiam_cell", "morphdiam_tube"
_COLUMNS = ("id", "type", "parent", "radius", "origin")
_SPACE = {"units": ("um",) * 3, "axis_labels": ("z", "y", "x")}
_ORIGIN_NAMES = np.array([origin.name.lower() for origin in Origin])


def colours_by_type(cell: Morphology) -> Floats:
    return type_colours(anatomy_of(cell).types)


def layers_of(cell: Morphology, *, name: str | None = None) -> list[LayerData]:
    name = name or cell.name
    mesh, colours = tube_mesh(cell), colours_by_type(cell)
    tube = {
        "name": f"{name} tube",
        "vertex_colors": colours[mesh.rows],
        "shading": "smooth",
        "metadata": {CELL: cell, IS_TUBE: True},
    }
    values = (cell.ids, cell.types, cell.parent_ids, cell.radii, _ORIGIN_NAMES[cell.origins])
    nodes = {
        "name": name,
        "features": {key: column.copy() for key, column in zip(_COLUMNS, values, strict=True)},
        "size": _point_sizes(cell),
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


def _point_sizes(cell: Morphology) -> Floats:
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
    """The cell as the layer has it now, with any points that were moved or deleted."""
    return cell_from_data(*layer.as_layer_data_tuple()[:2])


def cell_from_data(data: Any, state: Mapping[str, Any]) -> Morphology:
    label = f"layer {state.get('name', '')!r}"
    original: Morphology | None = state.get("metadata", {}).get(CELL)
    if original is None:
        raise MorphdiamError(f"{label} holds no cell; choose the layers of an opened cell")
    if not np.allclose(state.get("scale", 1), 1):
        raise MorphdiamError(
            f"{label} is scaled, so its lengths are not the ones shown; set its scale back to 1"
        )
    if IS_TUBE in state["metadata"]:
        return original
    features = state["features"]
    if missing := [column for column in _COLUMNS if column not in features]:
        raise MorphdiamError(f"{label} has lost its {missing[0]} column; open the cell again")
    try:
        return Morphology.from_nodes(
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
            f"{label} is no tree since points were added or deleted ({cause}); delete the "
            "points concerned, or open the cell again"
        ) from None


def _extras(original: Morphology, ids: Any) -> Any:
    return None if original.extras is None else original.extras[original.rows_of(ids)]


def paint(nodes: Layer, tube: Layer | None, cell: Morphology, colours: Floats) -> None:
    """Give both layers these colours, one per row of `cell`."""
    nodes.face_color = nodes.border_color = colours[cell.rows_of(nodes.features["id"])]
    if tube is not None:
        redraw(tube, cell, colours)


def write_back(nodes: Layer, tube: Layer | None, cell: Morphology) -> None:
    """Make both layers hold `cell`, which has the nodes that the Points layer has."""
    rows = cell.rows_of(nodes.features["id"])
    if not np.array_equal(nodes.features["origin"], _ORIGIN_NAMES[cell.origins[rows]]) or (
        not np.array_equal(nodes.features["radius"], cell.radii[rows], equal_nan=True)
    ):
        nodes.features = nodes.features.assign(
            radius=cell.radii[rows], origin=_ORIGIN_NAMES[cell.origins[rows]]
        )
        nodes.size = _point_sizes(cell)[rows]
    nodes.metadata[CELL] = cell
    if tube is not None:
        tube.metadata[CELL] = cell
        redraw(tube, cell, nodes.face_color[np.argsort(rows)])


def redraw(tube: Layer, cell: Morphology, colours: Floats) -> None:
    mesh = tube_mesh(cell)
    if not np.array_equal(tube.vertices, mesh.zyx):
        tube.vertex_colors = None
        tube.data = (mesh.zyx, mesh.faces)
    tube.vertex_colors = colours[mesh.rows]
