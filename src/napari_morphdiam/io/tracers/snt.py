"""The `.traces` files of SNT and Simple Neurite Tracer."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_morphdiam.io.nodes import NodeList
from napari_morphdiam.io.text.xml_files import elements, number, whole_number
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.notes import note
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import micrometres_in, rescaled

# From here on, a search tree over a path's points pays.
_MANY_JOINS = 30


@dataclass(frozen=True)
class _Path:
    """`points` has x, y, z and radius; `tag` keeps the path's attributes."""

    tag: Element
    points: Floats


def read_traces(path: Path) -> Morphology:
    paths, units = _read_paths(path)
    drawn = {
        key: traced
        for key, traced in paths.items()
        if "fittedversionof" not in traced.tag.attrib and len(traced.points)
    }
    joined = _joined_paths(drawn, paths, path)
    nodes = NodeList()
    placed: dict[str, tuple[int, Floats]] = {}
    joins = defaultdict(list)
    for key in _of_first_frame(drawn, joined, path):
        tag, place = drawn[key].tag, f"{path}, path {key}"
        fitted = paths.get(tag.get("fitted", "")) if tag.get("usefitted") == "true" else None
        points = (fitted if fitted and len(fitted.points) else drawn[key]).points
        if (end := _joined_end(tag)) == "start" and "endson" in tag.attrib:
            warn(
                "far_join_left_out",
                "path {path} is joined at both ends; the join at its far end is left out",
                about=path,
                path=key,
            )
        points = points[::-1] if end == "end" else points
        placed[key] = len(nodes.points), points
        code, parent = int(number(tag, "swctype", place, 0)), -1
        for point in points.tolist():
            parent = nodes.add(code, point, parent)
        if key in joined:
            joint = _join_point(tag, end, points[0], paths[tag.attrib[f"{end}son"]], place)
            joins[joined[key]].append((placed[key][0], joint))

    for other, leaving in joins.items():
        first, points = placed[other]
        rows, joints = zip(*leaving, strict=True)
        for row, nearest in zip(rows, _nearest(points[:, :3], np.array(joints)), strict=True):
            nodes.parents[row] = first + int(nearest)

    if (size := micrometres_in(units)) is None:
        note("unknown_unit", about=path, unit=units[:40])
    return rescaled(nodes.cell(str(path)), np.full(3, size or 1.0))


def _joined_end(tag: Element) -> str:
    return "start" if "startson" in tag.attrib or "endson" not in tag.attrib else "end"


def _joined_paths(drawn: dict[str, _Path], paths: dict[str, _Path], path: Path) -> dict[str, str]:
    """Return the path that each leaves. SNT keeps a join to a path that was deleted."""
    joined, dangling = {}, []
    for key, traced in drawn.items():
        if (other := traced.tag.get(f"{_joined_end(traced.tag)}son")) is not None:
            original = paths[other].tag.get("fittedversionof", other) if other in paths else other
            if original in drawn:
                joined[key] = original
            else:
                dangling.append(f"path {key} joins path {other}")
    if dangling:
        more = f", as are {len(dangling) - 1} more" if len(dangling) > 1 else ""
        warn(
            "parent_path_absent",
            "{path}, which is absent, so the first path is read as a loose piece{more}",
            about=path,
            path=dangling[0],
            more=more,
        )
    return joined


def _of_first_frame(drawn: dict[str, _Path], joined: dict[str, str], path: Path) -> list[str]:
    """A time series holds the cell once per frame. A tree is of the frame of its first path."""
    rows = {key: row for row, key in enumerate(drawn)}
    parents = np.array([rows[joined[key]] if key in joined else -1 for key in drawn], np.int64)
    own = [number(traced.tag, "frame", f"{path}, path {key}", 1) for key, traced in drawn.items()]
    frames = np.array(own)[traversal.roots_of(parents)]
    if len(found := np.unique(frames)) > 1:
        note("first_frame", about=path, count=len(found), first=found[0], last=found[-1])
    return [key for key, frame in zip(drawn, frames, strict=True) if frame == found[0]]


def _nearest(points: Floats, joints: Floats) -> Ints:
    if len(joints) < _MANY_JOINS:
        return np.array([np.linalg.norm(points - joint, axis=1).argmin() for joint in joints])
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(joints)[1])


def _read_paths(path: Path) -> tuple[dict[str, _Path], str]:
    paths: dict[str, _Path] = {}
    spacing, units = [1.0, 1.0, 1.0], "unknown"
    for element in elements(path, "tracings", "SNT XML"):
        if element.tag == "samplespacing":
            spacing = [number(element, axis, str(path)) for axis in "xyz"]
            units = element.get("units", units)
        elif element.tag == "path":
            key = element.get("id", "")
            if key in paths:
                raise MorphdiamError(f"{path}: two paths have the id {key}; give each its own")
            place = f"{path}, path {key}"
            points = [_point(tag, spacing, place) for tag in element.iter("point")]
            paths[key] = _Path(Element("path", dict(element.attrib)), np.array(points))
            element.clear()
        elif element.tag == "fill":
            element.clear()
    return paths, units


def _point(tag: Element, spacing: list[float], place: str) -> list[float]:
    """Old files have voxel indices alone."""
    xyz = [
        number(tag, f"{axis}d", place)
        if f"{axis}d" in tag.attrib
        else size * number(tag, axis, place)
        for axis, size in zip("xyz", spacing, strict=True)
    ]
    return [*xyz, np.nan if tag.get("r") == "NaN" else number(tag, "r", place, np.nan)]


def _join_point(tag: Element, end: str, own_end: Floats, other: _Path, place: str) -> Floats:
    # The format's description says `startsx`; the programs write `startx`.
    for prefix in (end, f"{end}s"):
        if f"{prefix}x" in tag.attrib:
            return np.array([number(tag, f"{prefix}{axis}", place) for axis in "xyz"])
    # As in SNT, the index counts only where there is no position.
    if f"{end}sindex" in tag.attrib:
        if 0 <= (index := whole_number(tag, f"{end}sindex", place)) < len(other.points):
            return np.asarray(other.points[index, :3])
        warn(
            "joined_to_nearest_point",
            "the parent path has no point {index}, so this path is joined to the nearest point",
            about=place,
            index=index,
        )
    return own_end[:3]
