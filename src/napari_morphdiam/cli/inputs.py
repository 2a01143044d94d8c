"""The PATH... argument: files and folders, each worked through in turn."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated

import typer

from napari_morphdiam.batch.tasks import naming
from napari_morphdiam.cli.reporting import printed_warnings, report_refusal
from napari_morphdiam.messages import MorphdiamError, warn

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A cell file, or an id such as NMO_35137.")
]
Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Cell files, or folders to search for them.")
]


def refuse_replacing(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write a table, model or report in the place of an input or a cell."""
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
            report_refusal(naming(file, refusal))
            all_done = False
    return all_done


def measurements_by_file(table: Path | None, files: list[Path]) -> dict[Path, dict[int, float]]:
    from napari_morphdiam.io.discovery.folders import FileFinder
    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.io.tables.measured_csv import read_measured

    if table is None:
        return {}
    is_beside = is_same_file(table, files[0].parent / f"{files[0].stem}.measured.csv")
    by_name = read_measured(table, is_beside_its_swc=is_beside and files[0].suffix == ".swc")
    if "" in by_name:
        if len(files) > 1:
            raise MorphdiamError(f"{table}: with several inputs it needs a `file` column; add one")
        return {files[0]: by_name[""]}
    finder = FileFinder(files)
    found: dict[Path, dict[int, float]] = {}
    for name, diameters in by_name.items():
        if file := finder.named(name, str(table)):
            found.setdefault(file, {}).update(diameters)
        else:
            warn(
                "unmatched_measurements",
                "{file} is not among the inputs, so its measurements are not used",
                about=table,
                file=name,
            )
    if not found:
        raise MorphdiamError(f"{table}: its `file` column names none of the inputs; correct it")
    for file in files:
        if file not in found:
            warn(
                "no_measurements", "{table} has no measurements for {file}", table=table, file=file
            )
    return found
