"""The PATH... argument: files and folders, each worked through in turn."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

import typer

from napari_morphdiam.cli.reporting import printed_warnings, report
from napari_morphdiam.messages import MorphdiamError

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A cell file, or an id such as NMO_35137.")
]
Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Cell files, or folders to search for them.")
]


def refuse_replacing(output: Path, inputs: Iterable[Path]) -> None:
    """For a table, model or report, which must take the place of no input and of no cell."""
    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.io.formats import format_of

    if (
        format_of(output)
        or output.suffix == ".toml"
        or any(is_same_file(output, file) for file in inputs)
    ):
        raise MorphdiamError(f"{output}: this would replace a cell or an input; use another name")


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
    from napari_morphdiam.io.formats import stem_of

    text, prefix = refusal.args[0], f"{stem_of(file)}: "
    return f"{file}: {text.removeprefix(prefix)}" if text.startswith(prefix) else str(text)


def targets_in(
    folder: Path, files: list[Path], *, overwrite: bool, spare: Iterable[Path] = (), to: str = "swc"
) -> dict[Path, Path]:
    """Where each file's result goes. It may replace neither an input nor a file to `spare`."""
    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.io.formats import stem_of

    inputs = {file.resolve() for file in (*files, *spare)}
    targets = {file: folder / f"{stem_of(file)}.{to}" for file in files}
    first_with_name: dict[str, Path] = {}
    for file, target in targets.items():
        # Windows and macOS do not tell upper from lower case.
        if (first := first_with_name.setdefault(target.name.casefold(), file)) != file:
            raise MorphdiamError(
                f"{first} and {file} would both become {target}; write them into two folders"
            )
        if not overwrite and (target.resolve() in inputs or is_same_file(target, file)):
            raise MorphdiamError(
                f"{target}: the result would replace an input; choose another folder, or "
                "pass --overwrite"
            )
    return targets
