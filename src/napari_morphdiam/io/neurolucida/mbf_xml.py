"""The XML of Neurolucida and Neurolucida 360."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_morphdiam.io.metadata.image_links import checked_link
from napari_morphdiam.io.metadata.markers import Marker, with_markers
from napari_morphdiam.io.neurolucida.sections import (
    Section,
    cell_of_sections,
    is_soma_name,
    one_outline_per_soma,
)
from napari_morphdiam.io.nodes import type_named
from napari_morphdiam.io.text.xml_files import events, number
from napari_morphdiam.notes import note
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.markers import SPINE
from napari_morphdiam.tree.morphology import BASAL, SOMA, Morphology

Points = list[tuple[float, ...]]
_READ_WITH_PARENT = ("property", "filename", "scale", "coord", "zspacing")


def read_neurolucida_xml(path: Path) -> Morphology:
    sections: list[Section] = []
    outlines, links, markers = [], [], []
    # For each element that is open: where its own points go, and its section's index.
    opened: list[tuple[Points | None, int]] = [(None, -1)]
    place, trees = str(path), 0
    for starts, element in events(path, ("mbf",), "Neurolucida XML"):
        if starts:
            points: Points | None = None
            index, parent = -1, opened[-1][1]
            if element.tag == "tree":
                trees += 1
                place, points, index = f"{path}, tree {trees}", [], len(sections)
                sections.append(Section(_tree_type(element, place), -1, points))
            elif element.tag == "branch" and parent >= 0:
                points, index = [], len(sections)
                sections.append(Section(sections[parent].code, parent, points))
            elif element.tag == "contour":
                place, points = f"{path}, contour {element.get('name', '')[:40]!r}", []
            elif element.tag in ("spine", "marker", "varicosity"):
                points = []
            opened.append((points, index))
            continue
        own, _ = opened.pop()
        if element.tag == "point" and (run := opened[-1][0]) is not None:
            xyz = (number(element, axis, place) for axis in "xyz")
            run.append((*xyz, number(element, "d", place, math.nan) / 2))
        elif element.tag == "contour" and own and _is_soma(element):
            if len(own) < 3:
                note("short_outline", about=place)
            outlines.append(np.c_[np.array(own)[:, :3], np.zeros(len(own))])
        elif element.tag == "image":
            links.append(_image_link(element))
        elif element.tag == "spine" and (base := opened[-1][0] or own):
            markers.append(Marker(SPINE, base[-1][:3]))  # the point of the tree that it follows
        elif element.tag == "varicosity" and own:
            markers.append(Marker(element.tag, own[len(own) // 2][:3]))
        elif element.tag == "marker":
            name = element.get("name") or element.get("type", element.tag)
            markers += [Marker(name, point[:3]) for point in own or ()]
        if element.tag not in _READ_WITH_PARENT:
            element.clear()
    cell = cell_of_sections(sections, one_outline_per_soma(outlines, path), path)
    return with_markers(cell, markers, path).with_provenance(image=links[0] if links else None)


def _image_link(image: Element) -> ImageLink | None:
    """`coord` is the top left of the first plane, from which y falls, and z by its spacing."""
    values = {(part.tag, key): value for part in image for key, value in part.items()}
    try:
        x, y = (float(values["scale", axis]) for axis in "xy")
        voxel = [x, -y, float(values.get(("zspacing", "z"), 0)) or -1]
        origin = [float(values["coord", axis]) for axis in "xyz"]
    except (KeyError, ValueError):
        return None
    return checked_link(image.findtext("filename", "").strip(), voxel, origin)


def _tree_type(tree: Element, place: str) -> int:
    if (code := type_named(tree.get("type", ""))) in (None, SOMA):
        note("untyped_tree", about=place)
        return BASAL
    return code or BASAL


def _is_soma(contour: Element) -> bool:
    marks = (tag.get("name", "").replace(" ", "").lower() for tag in contour.findall("property"))
    return is_soma_name(contour.get("name", "")) or "cellbody" in marks
