"""Finding the cells in files and folders."""

import os
from collections.abc import Iterable
from pathlib import Path

from napari_morphdiam.io.discovery.folder_cells import cells_among
from napari_morphdiam.io.formats import has_cell_ending, stem_of
from napari_morphdiam.messages import MorphdiamError, warn


def find_files(paths: Iterable[Path], *, skip: Path | None = None) -> list[Path]:
    """Return each file once.

    `skip` is an output folder, whose files are no inputs if it lies inside.
    """
    files, seen = [], set[str]()
    for path in paths:
        found = _cells_below(path, skip and skip.resolve()) if path.is_dir() else [path]
        if not found:
            raise MorphdiamError(
                f"{path}: the folder has no .swc file, and no tracing in another format; check the "
                "path"
            )
        for file in found:
            if (key := os.path.realpath(file)) not in seen:
                seen.add(key)
                files.append(file)
    return files


def _cells_below(top: Path, skip: Path | None) -> list[Path]:
    files = []
    for above, folders, names in os.walk(top, onerror=_warn_unreadable):
        # Samples are versions of one cell, and count only when their own folder is named.
        folders[:] = [
            name
            for name in folders
            if not name.endswith(".samples") and (not skip or Path(above, name).resolve() != skip)
        ]
        # Names that start with a dot include the "._" companions that macOS writes.
        files += [Path(above, name) for name in names if name[0] != "."]
    return cells_among(sorted(files, key=lambda path: path.parts), top)


def _warn_unreadable(error: OSError) -> None:
    warn(
        "unreadable_folder",
        "cannot read this folder ({cause}), so it is left out",
        about=error.filename,
        cause=error.strerror,
    )


class FileFinder:
    """The file that a table's row names, with or without its folders and its suffix."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._by_stem: dict[str, list[Path]] = {}
        for file in files:
            self._by_stem.setdefault(stem_of(file), []).append(file)

    def named(self, text: str, place: str) -> Path | None:
        named = Path(text.replace("\\", "/"))
        stem = stem_of(named) if has_cell_ending(named) else named.name
        alike, folders = self._by_stem.get(stem, []), named.parent.parts
        if len(alike) > 1:
            fitting = [f for f in alike if f.absolute().parent.parts[-len(folders) :] == folders]
            alike = fitting or alike
            alike = [file for file in alike if file.name == named.name] or alike
        if len(alike) > 1:
            raise MorphdiamError(
                f"{place}: {named} could be {alike[0]} or {alike[1]}; add the folder to the name"
            )
        return alike[0] if alike else None
