"""SWC comment lines that carry meaning: our own record, and declared offsets and units."""

import re
from dataclasses import dataclass, field

import numpy as np

from napari_morphdiam.messages import MorphdiamError, one_line
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.scaling import is_standardised, micrometres_in

FORMAT_VERSION = 1
_RANGES_PER_LINE = 8
_OURS = re.compile(r"morphdiam (format|step|origin (?:typed|image|predicted)): (.*)")
_NUMBER = r"[\s,;]+([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
_TRIPLE = re.compile(
    rf"\s*(OFFSET|SCALE)[:=]?{_NUMBER}(?:{_NUMBER}{_NUMBER})?\s*(\D*)$", re.IGNORECASE
)
_UNITS = re.compile(
    r"""(?:^\s*(?:units?|coordinates?)\b[\s:=]*|"units":\s*"|positions and radii in\s+)"""
    r"(\d+\.?\d*)?\s*(nm|nanomet[a-z]+|mm|millimet[a-z]+|[uµμ]m|micro[a-z]+)\b",
    re.IGNORECASE,
)
_LONGEST_DECLARATION = 2000
# Marks a declaration that the coordinates already include, so that it is not applied twice.
_APPLIED = "already applied: "


@dataclass
class Header:
    comments: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    id_ranges: list[tuple[Origin, int, int]] = field(default_factory=list)
    offset: Floats = field(default_factory=lambda: np.zeros(3))
    scale: Floats = field(default_factory=lambda: np.ones(3))
    micrometres_per_unit: float = 1.0

    def origins(self, ids: Ints) -> Ints:
        by_id = np.argsort(ids)
        ordered = ids[by_id]
        origins = np.full(len(ids), int(Origin.FILE))
        for origin, first, last in self.id_ranges:
            origins[by_id[ordered.searchsorted(first) : ordered.searchsorted(last, "right")]] = (
                origin
            )
        return origins


def parse_header(comments: list[str], label: str) -> Header:
    header = Header()
    # There, SCALE records a shrinkage correction that the coordinates already have.
    is_scaled = is_standardised(comments)
    for comment in comments:
        if ours := _OURS.fullmatch(comment):
            _read_our_line(header, ours[1], ours[2], label)
        elif not comment.startswith(_APPLIED) and _read_declaration(header, comment, is_scaled):
            header.comments.append(_APPLIED + comment)
        else:
            header.comments.append(comment)
    return header


def _read_our_line(header: Header, key: str, value: str, label: str) -> None:
    if key == "step":
        header.steps.append(value)
    elif key == "format":
        if (version := re.match(r"\d{1,9}", value)) and int(version[0]) > FORMAT_VERSION:
            raise MorphdiamError(
                f"{label}: its header is of format {value}, from a later napari-morphdiam; upgrade"
            )
    else:
        origin = Origin[key.removeprefix("origin ").upper()]
        for first, last in re.findall(r"(\d{1,19})(?:-(\d{1,19}))?", value):
            low, high = (min(int(end), 2**63 - 1) for end in (first, last or first))
            header.id_ranges.append((origin, low, high))


def _read_declaration(header: Header, comment: str, is_scaled: bool) -> bool:
    """Note an offset, a scale or a unit, and say whether it changes the coordinates."""
    comment = comment[:_LONGEST_DECLARATION]
    if triple := _TRIPLE.match(comment):
        values = np.array([float(value or triple[2]) for value in triple.groups()[1:4]])
        if triple[1].upper() == "OFFSET":
            header.offset = values
            return bool(values.any())
        if not is_scaled and (values > 0).all():
            header.scale = values * (micrometres_in(triple[5]) or 1)
        return bool((header.scale != 1).any())
    if units := _UNITS.search(comment):
        header.micrometres_per_unit = float(units[1] or 1) * (micrometres_in(units[2]) or 1)
        return header.micrometres_per_unit != 1
    return False


def header_lines(cell: Morphology) -> list[str]:
    lines = [line for text in cell.provenance.comments for line in re.split(r"\r\n?|\n", text)]
    lines.append(f"morphdiam format: {FORMAT_VERSION}")
    lines += [f"morphdiam step: {one_line(step)}" for step in cell.provenance.steps]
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
