"""What a fitted membrane remembers of its fit, and the table that holds it in a settings file."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_morphdiam.io.files import checksum_of
from napari_morphdiam.messages import MorphdiamError, format_rounded
from napari_morphdiam.notes import Note, new_note, stored_note
from napari_morphdiam.options import Front
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.morphology import Morphology

#: The prior of a fit: the middle of the published RAs in Ω·m, and the spread of their logarithms.
TYPICAL_RA, RA_SPREAD = 1.6, 0.45
# The units that papers use, and how many of them make one of SI's.
_HABITUAL = {"rm": ("kΩ·cm²", 10), "cm": ("µF/cm²", 100), "ra": ("Ω·cm", 100)}
# Shares by which the size of one and the same cell may change in a file, and by repairs.
_ROUNDED, _REPAIRED = 0.003, 0.1
_THREE_DIGITS = 0.005
_FIRST_LINE = "# Fitted by napari-morphdiam."
_REMARK = re.compile(
    r"^# (RM|CM|RA) ([\d,.]+) \S+ \((not fitted)?(not determined; )?"
    r"(?:90% interval ([\d,.]+) to ([\d,.]+))?",
    re.MULTILINE,
)


def in_words(key: str, *values: float) -> str:
    """Return a value, or a range, of RM, CM or RA."""
    unit, factor = _HABITUAL[key]
    return " to ".join(format_rounded(factor * value) for value in values) + f" {unit}"


def dendritic_size(cell: Morphology) -> tuple[float, ...]:
    """Return the dendrites' length, and their spread along their three axes, in µm.

    They tell cells apart whatever their names, diameters and orientations.
    """
    anatomy = anatomy_of(cell)
    lengths = anatomy.lengths * (anatomy.dendrite & ~anatomy.stems)
    if not lengths.any():
        return (0.0,) * 4
    middles = (cell.xyz + cell.xyz[anatomy.parents]) / 2
    variances = np.linalg.eigvalsh(np.cov(middles.T, aweights=lengths, bias=True))[::-1]
    return tuple(round(float(size), 1) for size in (lengths.sum(), *np.sqrt(variances.clip(0))))


@dataclass(frozen=True)
class FitRecord:
    """`values` has RM, CM, RA and the rest as the fit left them, in SI units.

    `size` is the cell's `dendritic_size`. `figure` gives the picture of the fit as PNG.
    `noise` has the intervals as they would be if the diameters were exact. `numbers` names what was
    fitted in place of a recording.
    """

    values: Mapping[str, float]
    cell: str = ""
    size: tuple[float, ...] = ()
    recordings: tuple[str, ...] = ()
    intervals: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    held: tuple[str, ...] = ()
    input_resistance_mohm: float | None = None
    rms_mv: float | None = None
    notes: tuple[Note, ...] = ()
    figure: Callable[[], bytes] | None = field(default=None, repr=False, compare=False)
    noise: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    numbers: tuple[str, ...] = ()

    def has(self, key: str, value: float) -> bool:
        return math.isclose(self.values.get(key, math.nan), value, rel_tol=_THREE_DIGITS)

    def has_shape_of(self, cell: Morphology, tolerance: float = _ROUNDED) -> bool:
        """This is True also where the record does not know its cell."""
        if len(self.size) != 4:
            return True
        scales = np.array([self.size[0], *[self.size[1]] * 3])
        return bool(
            (abs(np.subtract(dendritic_size(cell), self.size)) <= 0.1 + tolerance * scales).all()
        )

    def is_of(self, cell: Morphology) -> bool:
        """Return whether it is that cell under any name, or a repaired version under a similar
        name.
        """
        is_named_alike = cell.name.startswith(self.cell) or self.cell.startswith(cell.name)
        return self.has_shape_of(cell, _REPAIRED if is_named_alike else _ROUNDED)

    def table(self) -> dict[str, Any]:
        """Return the record without the figure, and without what is not known."""
        table = {key: value for key, value in vars(self).items() if value and key != "figure"}
        if self.notes:
            table["notes"] = [
                {"code": note.code, "message": note.worded(Front.COMMAND), "fields": note.fields}
                for note in self.notes
            ]
        return table


def figure_entry(name: str, picture: bytes) -> dict[str, str]:
    """Return an entry for a settings file, so that no other picture beside it can pass for its
    figure.
    """
    return {"file": name, "sha256": hashlib.sha256(picture).hexdigest()}


def fit_from_table(table: Any, folder: Path) -> FitRecord:
    def number(key: str) -> float | None:
        return float(table[key]) if key in table else None

    def ranges(name: str) -> dict[str, tuple[float, ...]]:
        found = {key: (float(a), float(b)) for key, (a, b) in table.get(name, {}).items()}
        if not all(0 < low <= high < math.inf for low, high in found.values()):
            raise ValueError
        return dict(found)

    try:
        return FitRecord(
            {key: float(value) for key, value in table["values"].items()},
            str(table.get("cell", "")),
            tuple(map(float, table.get("size", ()))),
            tuple(map(str, table.get("recordings", ()))),
            ranges("intervals"),
            tuple(map(str, table.get("held", ()))),
            number("input_resistance_mohm"),
            number("rms_mv"),
            tuple(
                stored_note(str(note["code"]), str(note["message"]), note.get("fields", {}))
                for note in table.get("notes", ())
            ),
            _figure_in(folder, table.get("figure")),
            ranges("noise"),
            tuple(map(str, table.get("numbers", ()))),
        )
    except (KeyError, TypeError, ValueError, AttributeError):
        raise MorphdiamError(
            "its record of the fit, under [fit], is damaged; fit again, or delete that part"
        ) from None


def _figure_in(folder: Path, entry: Mapping[str, str] | None) -> Callable[[], bytes] | None:
    if entry is None:
        return None
    path = folder / Path(entry["file"]).name
    is_there = checksum_of(path) == entry["sha256"]
    return partial(bytes, path.read_bytes()) if is_there else None


def fit_from_remarks(text: str) -> FitRecord | None:
    """Release 0.2.0 recorded a fit only in comments, to three digits, and not its cell."""
    if not text.startswith(_FIRST_LINE):
        return None
    values, intervals, held, notes = {}, {}, list[str](), []
    for name, value, is_held, is_open, *ends in _REMARK.findall(text):
        key = name.lower()
        found = [_plain(number) / _HABITUAL[key][1] for number in (value, *filter(None, ends))]
        values[key], held = found[0], held + [key] * bool(is_held)
        if len(found) == 3:
            intervals[key] = tuple(found[1:])
        if is_open:
            span = in_words(key, *found[1:])
            notes.append(new_note("undetermined_value", value=key, name=name, range=span))
    if "\n# The fit does not match the recording" in text:
        notes.append(new_note("misfit", misfit="the fit does not match the recording"))
    megohms = re.search(r"^# Input resistance ([\d.]+) ", text, re.MULTILINE)
    return FitRecord(
        values,
        intervals=intervals,
        held=tuple(held),
        input_resistance_mohm=_plain(megohms[1]) if megohms else None,
        notes=tuple(notes),
    )


def _plain(number: str) -> float:
    try:
        return float(number.replace(",", ""))
    except ValueError:  # the comment was edited
        return math.nan
