"""The `.traces` files of SNT and Simple Neurite Tracer."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_morphdiam.io.nodes import NodeList
from napari_morphdiam.io.xml_files import elements, number
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import micrometres_in, rescaled


@dataclass(frozen=True)
class _Path:
    """`points` has x, y, z and radius; `tag` keeps the path's attributes."""

    tag: Element
    points: Floats


def read_traces(path: Path) -> Morphology:
    paths, units = _read_paths(path)
    nodes = NodeList()
    placed: dict[str, tuple[int, Floats]] = {}
    joins = []
    for key, traced in paths.items():
        tag = traced.tag
        if "fittedversionof" in tag.attrib or not len(traced.points):
            continue
        fitted = paths.get(tag.get("fitted", "")) if tag.get("usefitted") == "true" else None
        points = (fitted if fitted and len(fitted.points) else traced).points
        end = "start" if "startson" in tag.attrib or "endson" not in tag.attrib else "end"
        if end == "start" and "endson" in tag.attrib:
            warn(f"{path}: path {key} is joined at both ends; the join at its far end is left out")
        points = points[::-1] if end == "end" else points
        placed[key] = len(nodes.points), points
        code, parent = int(number(tag, "swctype", f"{path}, path {key}", 0)), -1
        for point in points.tolist():
            parent = nodes.add(code, point, parent)
        if (other := tag.get(f"{end}son")) is not None:
            joins.append((key, other, _join_point(tag, end, points[0], f"{path}, path {key}")))

    for key, other, place in joins:
        if other in paths:
            other = paths[other].tag.get("fittedversionof", other)
        if other not in placed:
            raise MorphdiamError(
                f"{path}: path {key} joins path {other}, which is absent; restore it"
            )
        first, points = placed[other]
        nearest = np.linalg.norm(points[:, :3] - place, axis=1).argmin()
        nodes.parents[placed[key][0]] = first + int(nearest)

    if (size := micrometres_in(units)) is None:
        warn(f"{path}: its unit is {units!r}, not a length; pass --voxel-size X,Y,Z or --units")
    return rescaled(nodes.cell(str(path)), np.full(3, size or 1.0))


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


def _join_point(tag: Element, end: str, own_end: Floats, place: str) -> Floats:
    # The format's description says `startsx`; the programs write `startx`.
    for prefix in (end, f"{end}s"):
        if f"{prefix}x" in tag.attrib:
            return np.array([number(tag, f"{prefix}{axis}", place) for axis in "xyz"])
    return own_end[:3]
