"""SWC comment lines that carry meaning: our own record, and declared offsets and units."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from napari_morphdiam.io.metadata.image_links import link_in, link_text
from napari_morphdiam.io.metadata.markers import marker_lines
from napari_morphdiam.io.metadata.provenance_lines import (
    note_lines,
    parse_provenance_lines,
    step_lines,
)
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import Note, note
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.morphology import Morphology, Origin, Provenance
from napari_morphdiam.tree.scaling import is_standardised, micrometres_in

FORMAT_VERSION = 2
_RANGES_PER_LINE = 8
_OURS = re.compile(
    r"morphdiam (format|electrode|image|markers|origin (?:typed|image|predicted)): (.*)"
)
_LINE_END = re.compile(r"\r\n?|\n")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_UNIT = r"nm|mm|[uµμ]m|microns?|(?:nano|micro|milli)met(?:er|re)s?"
_SIZES = rf"({_NUMBER})(?:[\s,;x×]+({_NUMBER})[\s,;x×]+({_NUMBER}))?"
# A declaration is a whole line. Prose that merely starts like one is left alone.
_DECLARATION = re.compile(
    rf"(offset|scale|units?|coordinates?|(?:all )?positions and radii)(?: are)?(?: in)?[\s:=]*"
    rf"(?:{_SIZES})?\s*({_UNIT})?\.?",
    re.IGNORECASE,
)
_IN_METADATA = re.compile(r'^Meta:.*"units":\s*"([^"]*)"')
_LIKE_A_DECLARATION = re.compile(r"(OFFSET|SCALE)\W*\d|[Uu]nits?\s*[:=](?!.*(pixel|voxel))\s*\S")
_LONGEST_DECLARATION = 2000
# How any line starts that the three patterns above accept. Headers can have hundreds of others.
_MAY_DECLARE = re.compile(
    r"[# \t]*(?:offset|scale|unit|coordinate|all |positions|meta:)", re.IGNORECASE
)
# Marks a declaration that the coordinates already include, so that it is not applied twice.
_APPLIED = "already applied: "


@dataclass
class Header:
    comments: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    electrode: int | None = None
    image: ImageLink | None = None
    markers: list[str] = field(default_factory=list)
    id_ranges: list[tuple[Origin, int, int]] = field(default_factory=list)
    offset: Floats = field(default_factory=lambda: np.zeros(3))
    scale: Floats = field(default_factory=lambda: np.ones(3))
    unit: Floats = field(default_factory=lambda: np.ones(3))

    def provenance(self) -> Provenance:
        lines = tuple(self.comments), tuple(self.steps)
        return Provenance(
            None, *lines, notes=tuple(self.notes), electrode=self.electrode, image=self.image
        )

    def origins(self, ids: Ints) -> Ints:
        origins = np.full(len(ids), int(Origin.FILE))
        if not self.id_ranges:
            return origins
        by_id = np.argsort(ids)
        ordered = ids[by_id]
        for origin, first, last in self.id_ranges:
            origins[by_id[ordered.searchsorted(first) : ordered.searchsorted(last, "right")]] = (
                origin
            )
        return origins


def parse_header(comments: list[str], label: str) -> Header:
    header = Header()
    # There, SCALE records a shrinkage correction that the coordinates already have.
    is_scaled = is_standardised(comments)
    # Text that was pasted from a web page or an e-mail can have non-breaking spaces.
    comments = [c.replace("\xa0", " ").strip() if "morphdiam\xa0" in c else c for c in comments]
    header.steps, header.notes, comments = parse_provenance_lines(comments)
    for comment in comments:
        if ours := comment.startswith("morphdiam ") and _OURS.fullmatch(comment):
            _read_our_line(header, ours[1], ours[2], label)
        elif not comment.startswith(_APPLIED) and _read_declaration(
            header, comment, is_scaled, label
        ):
            header.comments.append(_APPLIED + comment)
        else:
            header.comments.append(comment)
    return header


def _read_our_line(header: Header, key: str, value: str, label: str) -> None:
    if key == "electrode":
        header.electrode = int(node[0]) if (node := re.match(r"\d{1,18}", value)) else None
    elif key == "image":
        header.image = link_in(value)
    elif key == "markers":
        header.markers.append(value)
    elif key == "format":
        if (version := re.match(r"\d{1,9}", value)) and int(version[0]) > FORMAT_VERSION:
            raise MorphdiamError(
                f"{label}: the header has format {value}, from a later version of "
                "napari-morphdiam; upgrade to read it"
            )
    else:
        origin = Origin[key.removeprefix("origin ").upper()]
        for first, last in re.findall(r"(\d{1,19})(?:-(\d{1,19}))?", value):
            low, high = (min(int(end), 2**63 - 1) for end in (first, last or first))
            header.id_ranges.append((origin, low, high))


def _read_declaration(header: Header, comment: str, is_scaled: bool, label: str) -> bool:
    """Note an offset, a scale or a unit, and say whether it changes the coordinates."""
    if not _MAY_DECLARE.match(comment):
        return False
    line = comment[:_LONGEST_DECLARATION].strip("# \t")
    if metadata := _IN_METADATA.match(line):
        line = f"units {metadata[1]}"
    has_commas = "," in line and re.search(r"\d\s+[-+]?\d", line)
    pointed = re.sub(r"(?<=\d),(?=\d)", ".", line) if has_commas else line
    found = _DECLARATION.fullmatch(pointed)
    if found is None:
        if _LIKE_A_DECLARATION.match(line):
            note("unread_declaration", about=label, line=line[:60])
        return False
    key, *numbers, unit = found.groups()
    sizes = np.array([float(number or numbers[0] or 1) for number in numbers])
    size = micrometres_in(unit or "um") or 1
    if key.lower() == "offset":
        header.offset = sizes if all(numbers) else header.offset
        return bool(header.offset.any())
    if key.lower() == "scale":
        header.scale = sizes * size if numbers[0] and not is_scaled else header.scale
        return bool((header.scale != 1).any())
    if unit:
        header.unit = sizes * size
    return bool(unit and (header.unit != 1).any())


def header_lines(cell: Morphology, folder: Path | None) -> list[str]:
    """The image is named only if the file's `folder` is known."""
    lines = [line for text in cell.provenance.comments for line in _LINE_END.split(text)]
    lines.append(f"morphdiam format: {FORMAT_VERSION}")
    lines += [*step_lines(cell), *note_lines(cell.standing_notes())]
    if cell.provenance.electrode is not None:
        lines.append(f"morphdiam electrode: {cell.provenance.electrode}")
    if folder is not None and cell.provenance.image is not None:
        lines.append(f"morphdiam image: {link_text(cell.provenance.image, folder)}")
    lines += [f"morphdiam markers: {line}" for line in marker_lines(cell)]
    for origin in (Origin.TYPED, Origin.IMAGE, Origin.PREDICTED):
        ranges = _id_ranges(cell.ids[cell.origins == origin])
        for start in range(0, len(ranges), _RANGES_PER_LINE):
            listed = " ".join(ranges[start : start + _RANGES_PER_LINE])
            lines.append(f"morphdiam origin {origin.name.lower()}: {listed}")
    return lines


def _id_ranges(ids: Ints) -> list[str]:
    ids = np.sort(ids)
    runs = np.split(ids, np.flatnonzero(np.diff(ids) > 1) + 1) if len(ids) else []
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
