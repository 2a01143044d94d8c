"""A cell as two layers, and back: a Points layer that holds it, and a tube that shows it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_morphdiam.colours import type_colours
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
_ORIGIN_NAMES = np.array([origin.name.lower() for origin in Origin])


def colours_by_type(cell: Morphology) -> Floats:
    return type_colours(anatomy_of(cell).types)


def layers_of(cell: Morphology, *, name: str | None = None) -> list[LayerData]:
    name = name or cell.name
    mesh, colours = tube_mesh(cell), colours_by_type(cell)
    space = {"units": ("um",) * 3, "axis_labels": ("z", "y", "x")}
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
        ((mesh.zyx, mesh.faces), tube | space, "surface"),
        (cell.xyz[:, ::-1].copy(), nodes | space, "points"),
    ]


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
        raise MorphdiamError(f"{label} holds no cell; choose the layers of an opened SWC file")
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
            name=original.name,
            provenance=original.provenance,
        )
    except MorphdiamError as refusal:
        cause = str(refusal).removeprefix(f"{original.name}: ").rpartition(";")[0] or str(refusal)
        raise MorphdiamError(
            f"{label} is no tree since points were added or deleted ({cause}); delete the "
            "points concerned, or open the cell again"
        ) from None


def paint(nodes: Layer, tube: Layer | None, cell: Morphology, colours: Floats) -> None:
    """Give both layers these colours, one per row of `cell`."""
    nodes.face_color = nodes.border_color = colours[cell.rows_of(nodes.features["id"])]
    if tube is not None:
        redraw(tube, cell, colours)


def redraw(tube: Layer, cell: Morphology, colours: Floats) -> None:
    mesh = tube_mesh(cell)
    if not np.array_equal(tube.vertices, mesh.zyx):
        tube.vertex_colors = None
        tube.data = (mesh.zyx, mesh.faces)
    tube.vertex_colors = colours[mesh.rows]
