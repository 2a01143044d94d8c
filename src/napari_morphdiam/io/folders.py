"""Finding the cells in files and folders."""

from collections.abc import Iterable
from pathlib import Path

from napari_morphdiam.io.formats import format_of
from napari_morphdiam.messages import MorphdiamError


def find_files(paths: Iterable[Path], *, skip: Path | None = None) -> list[Path]:
    """Each file once. `skip` is an output folder, whose files are no inputs if it lies inside."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = [path]
        if path.is_dir():
            # Names that start with a dot include the "._" companions that macOS writes.
            found = sorted(f for f in path.rglob("[!.]*") if format_of(f) and not f.is_dir())
            # Samples are versions of one cell, and count only when their own folder is named.
            found = [f for f in found if f.parent == path or f.parent.suffix != ".samples"]
            if skip and path.resolve() in skip.resolve().parents:
                found = [f for f in found if skip.resolve() not in f.resolve().parents]
        if not found:
            raise MorphdiamError(
                f"{path}: the folder has no .swc file, nor any other cell; check the path"
            )
        for file in found:
            files.setdefault(file.resolve(), file)
    return list(files.values())
