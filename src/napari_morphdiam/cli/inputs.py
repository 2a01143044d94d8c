"""The PATH... argument: files and folders, each worked through in turn."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

import typer

from napari_morphdiam.cli.reporting import printed_warnings, report
from napari_morphdiam.messages import MorphdiamError

Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="SWC files, or folders to search for them.")
]


def find_files(paths: Iterable[Path], *, skip: Path | None = None) -> list[Path]:
    """Each file once. `skip` is an output folder, whose files are no inputs if it lies inside."""
    from napari_morphdiam.io.swc import is_swc

    files: dict[Path, Path] = {}
    for path in paths:
        found = [path]
        if path.is_dir():
            # Names that start with a dot include the "._" companions that macOS writes.
            found = sorted(f for f in path.rglob("[!.]*") if is_swc(f) and not f.is_dir())
            if skip and path.resolve() in skip.resolve().parents:
                found = [f for f in found if skip.resolve() not in f.resolve().parents]
        if not found:
            raise MorphdiamError(f"{path}: the folder has no .swc or .swc.gz file; check the path")
        for file in found:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def for_each(files: Iterable[Path], work: Callable[[Path], None]) -> bool:
    """Report each refusal and go on to the next file. True if there was none."""
    all_done = True
    for file in files:
        try:
            with printed_warnings():
                work(file)
        except MorphdiamError as refusal:
            report("error", naming(file, refusal))
            all_done = False
    return all_done


def naming(file: Path, refusal: MorphdiamError) -> str:
    """The library names a cell by its stem; a command's user wants the path that they gave."""
    from napari_morphdiam.io.swc import stem_of

    text, prefix = refusal.args[0], f"{stem_of(file)}: "
    return f"{file}: {text.removeprefix(prefix)}" if text.startswith(prefix) else str(text)
