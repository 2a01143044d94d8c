"""Saving a cell by Ctrl-S or the Save button."""

import re
from pathlib import Path
from typing import Any

from napari.utils.history import get_save_history, update_save_history
from qtpy.QtWidgets import QFileDialog

from napari_morphdiam.io.formats import WRITTEN, format_of, stem_of
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.viewer.model.open_cell import Version

_KINDS = {
    f"{one.title} ({' '.join(f'*.{end} *.{end}.gz' for end in one.endings)})": f".{key}"
    for key, one in WRITTEN.items()
}


def file_name(name: str) -> str:
    """Return the name without what some system would refuse, or take for a folder."""
    return re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name)


def default_folder(version: Version | None) -> Path:
    known = version and (version.file or version.cell.provenance.source)
    if version and not known and (link := version.owner.find_image()):
        known = link.path
    return known.parent if known and known.parent.is_dir() else Path(get_save_history()[0])


def save(version: Version, parent: Any, *, ask: bool) -> str | None:
    """Say what was done. Only a file that this version wrote is replaced without a question."""
    path = version.file
    if ask or path is None or not version.owns_its_file:
        if (path := _asked_for(version, parent)) is None:
            return None
        update_save_history(str(path))
    version.save(path)
    return f"Saved {path}"


def _asked_for(version: Version, parent: Any) -> Path | None:
    default, known = default_folder(version) / f"{file_name(version.name)}.swc", version.origin
    if known and format_of(known) in ("swc", "eswc") and stem_of(known) == version.name:
        default = known
    chosen, kind = QFileDialog.getSaveFileName(
        parent, f"Save {version.label}", str(default), ";;".join(_KINDS)
    )
    if not chosen or format_of(chosen) or Path(chosen).suffix.lower() == ".csv":
        return Path(chosen) if chosen else None
    path = Path(chosen + _KINDS.get(kind, ".swc"))
    if path.exists():  # the dialog asked only about the name without its ending
        raise MorphdiamError(
            f"{path} already exists; to replace it, type the file name with its ending"
        )
    return path
