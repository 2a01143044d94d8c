"""Reading the morphology in a NeuroML 2 file. Its includes are not followed."""

from pathlib import Path
from xml.etree.ElementTree import Element

from napari_morphdiam.io.neuroml.groups import Group, types_of
from napari_morphdiam.io.neuroml.segments import Segment, new_key, nodes_of, segment_from
from napari_morphdiam.io.nodes import note_mechanisms
from napari_morphdiam.io.text.xml_files import elements, number, whole_number
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import note
from napari_morphdiam.tree.morphology import Morphology


def read_nml(path: Path) -> Morphology:
    segments: dict[int, Segment] = {}
    groups: dict[str, Group] = {}
    label, notes, morphologies, channels = str(path), [], 0, set()
    for element in elements(path, "neuroml", "NeuroML 2"):
        if element.tag == "notes":
            notes += (element.text or "").strip().splitlines()
        elif element.tag.startswith(("channelDensity", "channelPopulation")):
            channels.add(element.get("ionChannel", element.tag))
        elif element.tag == "morphology":
            morphologies += 1
        elif element.tag == "segment":
            if not morphologies:
                key = new_key(element, segments, label)
                segments[key] = _segment(element, f"{path}, segment {key}")
            element.clear()
        elif element.tag == "segmentGroup":
            if not morphologies:
                name = element.get("id", "")
                groups[name] = _group(element, f"{path}, group {name}")
            element.clear()
    if not segments:
        raise MorphdiamError(
            f"{path}: this NeuroML file holds no nodes, and included files are not read; open the "
            "file that has the cell's <morphology>"
        )
    if morphologies > 1:
        note("first_of_several", about=path, count=morphologies, things="morphologies")
    note_mechanisms(label, channels)
    return nodes_of(segments, types_of(groups, segments, label), label).cell(label, notes)


def _segment(element: Element, place: str) -> Segment:
    if (parent := element.find("parent")) is None:
        return segment_from(element, None, 1, place)
    fraction = number(parent, "fractionAlong", place, 1)
    return segment_from(element, whole_number(parent, "segment", place), fraction, place)


def _group(element: Element, place: str) -> Group:
    def end(span: Element, name: str) -> int | None:
        tag = span.find(name)
        return None if tag is None else whole_number(tag, "segment", place)

    return Group(
        element.get("neuroLexId", ""),
        [whole_number(tag, "segment", place) for tag in element.iter("member")],
        [tag.get("segmentGroup", "") for tag in element.iter("include")],
        [(end(tag, "from"), end(tag, "to")) for tag in element if tag.tag in ("path", "subTree")],
    )
