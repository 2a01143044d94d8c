"""What a cell's two layers hold: a point for each node, and a tube for its thickness."""

import functools
from typing import Any

import numpy as np

from napari_morphdiam.figures.colours import LOOSE, ORIGIN_KEY, rgba, type_colours
from napari_morphdiam.io.tables.points_csv import FEATURES, ORIGIN_NAMES
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.check.defects import loose_roots
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer.level_of_detail import Focus, drawn_nodes
from napari_morphdiam.viewer.mesh import Mesh, drawn_radii, tube_mesh
from napari_morphdiam.viewer.model.open_cell import MEASURED, OpenCell

LayerData = tuple[Any, dict[str, Any], str]
Layer = Any

#: Columns that hold for the cell as predicted, and no longer once it is edited.
INTERVALS = ("diameter low", "diameter high")
SPACE = {"units": ("um",) * 3, "axis_labels": ("z", "y", "x")}
TUBE = " tube"
#: The metadata key of a layer that a page draws for a while.
MARKS = "morphdiam_marks"


def is_marks(layer: Layer) -> bool:
    return MARKS in layer.metadata


def colours_by_type(cell: Morphology, rows: Ints | slice = slice(None)) -> Floats:
    anatomy = anatomy_of(cell)
    colours = type_colours(anatomy.types[rows])
    if (anatomy.parents < 0).sum() > 1:
        colours[loose_roots(anatomy)[traversal.roots_of(anatomy.parents)[rows]]] = rgba(LOOSE)
    return colours


def colours_of(open_cell: OpenCell, rows: Ints) -> Floats:
    view, cell = open_cell.view, open_cell.shown.history.cell
    if view.paint is not None and view.painted is not None and _is_same_tree(view.painted, cell):
        return view.paint[rows]
    if view.tint is not None:
        return np.tile(rgba(view.tint), (len(rows), 1))
    if open_cell.shown.suffix == MEASURED:
        return np.array([rgba(ORIGIN_KEY[origin][1]) for origin in Origin])[cell.origins[rows]]
    return colours_by_type(cell, rows)


def _is_same_tree(first: Morphology, second: Morphology) -> bool:
    columns = ("ids", "types", "parents")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in columns)


def features_of(cell: Morphology, rows: Ints) -> dict[str, Any]:
    above = cell.parents[rows]
    parent_ids = np.where(above >= 0, cell.ids[above], -1)
    origins = ORIGIN_NAMES.astype(object)[cell.origins[rows]]
    values = cell.ids[rows], cell.types[rows], parent_ids, cell.radii[rows], origins
    return dict(zip(FEATURES, values, strict=True))


def point_sizes(cell: Morphology, rows: Ints) -> Floats:
    """Return True diameters, except for the side points of a three-point soma, which
    are no balls.
    """
    sizes = 2 * drawn_radii(cell)[rows]
    soma = anatomy_of(cell).soma
    if soma and soma.shape == "sphere":
        sizes[soma.nodes[rows] & (rows != soma.hub)] = sizes.min()
    return sizes


def size_limits(cell: Morphology) -> tuple[float, float]:
    """The limits are in pixels.

    A tracing that has no diameters yet would be hard to see on its image.
    """
    return 3 if np.isnan(cell.radii).mean() > 0.5 else 1.2, 10_000


# Kept, so that a live recolouring does not build the same tube again and again.
@functools.lru_cache(maxsize=2)
def mesh_of(cell: Morphology, focus: Focus | None) -> Mesh:
    return tube_mesh(cell, drawn_nodes(cell, focus))


def tube_layer(cell: Morphology, name: str, colours: Floats) -> LayerData:
    mesh = mesh_of(cell, None)
    state = {"name": name, "vertex_colors": colours[mesh.rows], "shading": "smooth"}
    return (mesh.zyx, mesh.faces), state | SPACE, "surface"


def points_layer(cell: Morphology, name: str, colours: Floats, rows: Ints) -> LayerData:
    state = {
        "name": name,
        "features": features_of(cell, rows),
        "size": point_sizes(cell, rows),
        "face_color": colours[rows],
        "border_color": colours[rows],  # napari draws a point below its smallest size as all border
        "border_width": 0,
        "canvas_size_limits": size_limits(cell),
        "antialiasing": 0,
    }
    return cell.xyz[rows, ::-1].copy(), state | SPACE, "points"
