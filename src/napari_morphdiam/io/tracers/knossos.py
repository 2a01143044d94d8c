"""The `.nml` skeletons of KNOSSOS and webKnossos: nodes in voxels, and edges without direction."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_morphdiam.io.text.xml_files import elements, number, whole_number
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import SOMA, Morphology, Provenance
from napari_morphdiam.tree.scaling import micrometres_in, rescaled

_SOMA_COMMENT = re.compile(r"\W*(soma|cell[ _]?body)(\W+(cent(er|re)|\d+))?\W*", re.IGNORECASE)
# Only webKnossos writes these. Its radii are in the scale's unit, and KNOSSOS's in voxels.
_WEBKNOSSOS_NODE = {"rotX", "bitDepth", "interpolation"}
_WEBKNOSSOS_WRITER = re.compile(r"NmlWriter|nml_helpers|webknossos", re.IGNORECASE)
# What nodes get unless the tracer sizes them: in KNOSSOS, and in webKnossos over the years.
_DEFAULT_RADII = {False: (1.5,), True: (1.0, 30.0, 120.0)}
_THICKEST = 10.0  # µm


@dataclass
class _Skeleton:
    """Nodes and edges carry the count of the <thing> that they are in."""

    keys: list[tuple[int, int]] = field(default_factory=list)
    points: list[tuple[float, ...]] = field(default_factory=list)
    edges: list[tuple[int, int, int]] = field(default_factory=list)
    somata: list[int] = field(default_factory=list)
    things: int = 0
    scale: Element | None = None
    is_webknossos: bool = False

    def take(self, element: Element, label: str) -> None:
        if element.tag == "node":
            node = whole_number(element, "id", label)
            place = f"{label}, node {node}"
            self.keys.append((self.things, node))
            xyz = (number(element, axis, place) for axis in "xyz")
            self.points.append((*xyz, number(element, "radius", place, np.nan)))
            self.is_webknossos |= not _WEBKNOSSOS_NODE.isdisjoint(element.attrib)
            if _SOMA_COMMENT.fullmatch(element.get("comment", "")[:40]):
                self.somata.append(node)
        elif element.tag == "edge":
            source, target = (whole_number(element, end, label) for end in ("source", "target"))
            self.edges.append((self.things, source, target))
        elif element.tag == "comment":
            if _SOMA_COMMENT.fullmatch(element.get("content", "")[:40]):
                self.somata.append(whole_number(element, "node", label))
        elif element.tag == "thing":
            self.things += 1
        elif element.tag == "meta":
            self.is_webknossos |= bool(_WEBKNOSSOS_WRITER.search(element.get("content", "")))
        elif element.tag == "scale":
            self.scale = Element("scale", dict(element.attrib))
            self.is_webknossos |= "unit" in element.attrib


def read_knossos(path: Path) -> Morphology:
    label, skeleton = str(path), _Skeleton()
    for element in elements(path, "things", "KNOSSOS NML"):
        skeleton.take(element, label)
        element.clear()
    if not skeleton.keys:
        raise MorphdiamError(f"{path}: the file holds no nodes; check that it has a skeleton")
    scale, unit = _scale(skeleton.scale, label)
    (things, ids), points = np.array(skeleton.keys).T, np.array(skeleton.points)
    is_soma = np.isin(ids, skeleton.somata)
    parents = _parents(_edge_rows(skeleton, label), points[:, :3] * scale, is_soma, ids, label)
    if (filled := len(np.unique(things))) > 1 and (parents < 0).sum() > 1:
        note("trees_as_one_cell", about=path, count=filled)
    if ids.min() < 0 or len(np.unique(ids)) < len(ids):  # merged files number each tree anew
        ids = np.arange(1, len(ids) + 1)
    cell = Morphology.from_nodes(
        ids=ids,
        types=np.where(is_soma, SOMA, 0),
        xyz=points[:, :3],
        radii=_radii(points[:, 3], skeleton, scale, unit, label),
        parent_ids=np.where(parents < 0, -1, ids[parents]),
        name=label,
        provenance=Provenance(comments=("units: voxels",) * (skeleton.scale is None)),
    )
    return rescaled(cell, scale * unit)


def _scale(tag: Element | None, label: str) -> tuple[Floats, float]:
    """Return a voxel's sides, and their unit in µm."""
    if tag is None:
        note("no_scale", about=label)
        return np.ones(3), 1.0
    scale = np.array([number(tag, axis, label) for axis in "xyz"])
    if not ((scale > 1e-12) & (scale < 1e9)).all():
        raise MorphdiamError(f"{label}: its <scale> is not the size of a voxel; correct it")
    if (name := tag.get("unit")) is not None:
        if (unit := micrometres_in(name)) is None:
            note("unknown_unit", about=label, unit=name[:40])
        return scale, unit or 1.0
    if scale.min() < 1:  # finer than any image of a whole neurite
        note("scale_taken_for_um", about=label, scale=" x ".join(f"{side:g}" for side in scale))
        return scale, 1.0
    return scale, 1e-3


def _radii(given: Floats, skeleton: _Skeleton, scale: Floats, unit: float, label: str) -> Floats:
    """The radii are in voxels. A node's radius is first of all the size of its marker."""
    side = scale[:2].mean()
    radii = given / side if skeleton.is_webknossos else given
    if np.isin(given, _DEFAULT_RADII[skeleton.is_webknossos]).mean() > 0.5:
        note("default_radii", about=label)
    if skeleton.scale is not None and (radii * side * unit > _THICKEST).mean() > 0.75:
        note("radii_ignored", about=label, radius=np.nanmedian(radii) * side * unit)
        return np.full(len(radii), np.nan)
    return radii


def _edge_rows(skeleton: _Skeleton, label: str) -> Ints:
    """An edge's ends are in its own <thing> or else, as KNOSSOS allows, in another."""
    rows: dict[tuple[int, int], int] = {}
    for row, key in enumerate(skeleton.keys):
        if rows.setdefault(key, row) != row:
            raise MorphdiamError(f"{label}: id {key[1]} is used twice; give each node its own id")
    anywhere: dict[int, int | None] = {}
    for (_, node), row in rows.items():
        anywhere[node] = None if node in anywhere else row
    ends = []
    for thing, *pair in skeleton.edges:
        for node in pair:
            if (end := rows.get((thing, node), anywhere.get(node))) is None:
                raise MorphdiamError(
                    f"{label}: the edge from {pair[0]} to {pair[1]} names node {node}, which is "
                    "absent from its tree; restore the node or delete the edge"
                )
            ends.append(end)
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def _parents(edges: Ints, xyz: Floats, is_soma: Mask, ids: Ints, label: str) -> Ints:
    """Each piece hangs from its soma, or else from where its tracing began."""
    from scipy.sparse import coo_matrix, csgraph

    count = len(xyz)
    is_target = np.isin(np.arange(count), edges[:, 1])
    edges = np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), axis=0)
    lengths = np.linalg.norm(xyz[edges[:, 0]] - xyz[edges[:, 1]], axis=1)
    edges = edges[np.argsort(lengths, kind="stable")]
    # One more node joins all pieces, by edges that cost more than any real one. The lightest tree
    # then leaves out each loop's longest edge, and joins each piece by its most fitting root.
    roots = np.lexsort((is_target, ~is_soma))
    ends = np.r_[edges, np.c_[roots, np.full(count, count)]].astype(np.int32)
    graph = coo_matrix((np.arange(1.0, len(ends) + 1), tuple(ends.T)), (count + 1, count + 1))
    tree = csgraph.minimum_spanning_tree(graph)
    above = csgraph.breadth_first_order(tree, count, directed=False)[1][:count].astype(np.int64)
    cut = edges[(above[edges[:, 0]] != edges[:, 1]) & (above[edges[:, 1]] != edges[:, 0])]
    if len(cut):
        note("loops_cut", about=label, count=len(cut), first=ids[cut[0, 0]], second=ids[cut[0, 1]])
    return np.where(above == count, -1, above)
