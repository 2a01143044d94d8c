"""Which of a folder's files are cells, where labels, settings and results have the same endings."""

import json
import re
from pathlib import Path

from napari_morphdiam.io.discovery import sniffing, unsupported
from napari_morphdiam.io.formats import AMBIGUOUS, BY_ENDING, ending_of, format_of, stem_of
from napari_morphdiam.messages import warn

_FORMAT_FOLDER = re.compile(rf"({'|'.join(BY_ENDING)})s?\d*", re.IGNORECASE)
# Our models are of a cell that has its own file, and so are those that call Import3d.
_NO_CELL_OF_ITS_OWN = re.compile(r"written by napari-morphdiam|new\s+Import3d_")
_CREATE, _DIAMETER = re.compile(r"^[^/\n]*\bcreate\s", re.MULTILINE), re.compile(r"\bdiam\b")
_SEGMENT = re.compile(r"<(\w+:)?segment\s")


def cells_among(files: list[Path], top: Path) -> list[Path]:
    """Return the cells in their order. What may be a cell, but is left out, gets a warning."""
    copies = {_copy_in_model(file) for file in files if file.name == "model.json"}
    files = [file for file in files if file not in copies]
    cells = {file for file in files if format_of(file) not in (None, *AMBIGUOUS)}
    others = [file for file in files if file not in cells]
    taken = {_identity(file, top) for file in cells}
    found = [file for file in others if ending_of(file) in AMBIGUOUS and _holds_cell(file)]
    if twins := [file for file in found if _identity(file, top) in taken]:
        _warn_left_out(twins, top, "as copies of cells that are present in another format")
    cells |= {*found} - {*twins}
    # Among tracings, a hoc file without points is more likely a part of a model than a cell.
    stylised = [file for file in others if _is_stylised(file)]
    if stylised and cells:
        _warn_left_out(stylised, top, "as hoc without 3-D points")
    cells = cells or {*stylised}
    taken |= {_identity(file, top) for file in cells}
    if unread := [f for f in others if _is_unread_tracing(f) and _identity(f, top) not in taken]:
        _warn_left_out(unread, top, "in a format that is not read", "learn how to export it")
    return [file for file in files if file in cells]


def _identity(file: Path, top: Path) -> tuple[str, ...]:
    """Downloads often hold each cell twice, side by side or in folders such as swc and json."""
    folders = (
        name for name in file.relative_to(top).parts[:-1] if not _FORMAT_FOLDER.fullmatch(name)
    )
    return (*folders, stem_of(file))


def _holds_cell(file: Path) -> bool:
    found = sniffing.format_in(file)
    if found == "hoc":
        return "pt3dadd" in _own_hoc(file)
    if found in ("nml", "morphml"):  # as against channels and networks
        return bool(_SEGMENT.search(sniffing.text_of(sniffing.start_of(file))))
    if found == "swc":
        return sniffing.has_heading(file)
    # napari's points are saved beside the cell that they show.
    return isinstance(found, str) and found != "points"


def _copy_in_model(record: Path) -> Path | None:
    """Return an export's copy of its cell, which would otherwise count as one more."""
    try:
        entries = json.loads(record.read_bytes())
        return record.with_name(entries["cell_file"]) if entries["is_cell_a_copy"] else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def _is_stylised(file: Path) -> bool:
    text = _own_hoc(file) if BY_ENDING.get(ending_of(file)) == "hoc" else ""
    return "pt3dadd" not in text and bool(_CREATE.search(text) and _DIAMETER.search(text))


def _own_hoc(file: Path) -> str:
    text = sniffing.text_of(sniffing.start_of(file))
    return "" if _NO_CELL_OF_ITS_OWN.search(text) else text


def _is_unread_tracing(file: Path) -> bool:
    kind = sniffing.format_in(file) if ending_of(file) in ("dat", "ims", "am", "xml") else None
    kind = kind or unsupported.by_ending(file)
    return isinstance(kind, unsupported.UnsupportedFormat) and kind.is_tracing


def _warn_left_out(files: list[Path], top: Path, cause: str, remedy: str = "read it") -> None:
    shown = ", ".join(str(file.relative_to(top)) for file in files[:5]) + ", …" * (len(files) > 5)
    warn(
        "files_left_out",
        "{count:# file} left out, {cause} ({files}); name a file directly to {remedy}",
        about=top,
        count=len(files),
        cause=cause,
        files=shown,
        remedy=remedy,
    )
