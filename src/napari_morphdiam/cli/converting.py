"""The commands that get cells, and put them in another format."""

from pathlib import Path
from typing import Annotated

import typer

import napari_morphdiam as md
from napari_morphdiam.cli.batches import tasks_into
from napari_morphdiam.cli.inputs import Paths, for_each
from napari_morphdiam.cli.options import Overwrite, Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED, report_refusal
from napari_morphdiam.messages import MorphdiamError, check_choice
from napari_morphdiam.notes import Result, restate


@with_reader
def convert(
    paths: Paths,
    output: Annotated[
        Path,
        typer.Option("-o", "--output", help="The .swc, .p or .nml file to write, or a folder."),
    ],
    to: Annotated[
        str | None, typer.Option(help="The format to write into a folder: swc, p or nml.")
    ] = None,
    standard: Annotated[
        bool,
        typer.Option(
            "--standard",
            help="For SWC input, also renumber the nodes from the soma and drop extra columns.",
        ),
    ] = False,
    overwrite: Overwrite = False,
    *,
    read: Reader,
) -> int:
    """Write cells as standard SWC, GENESIS .p or NeuroML 2."""
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.formats import WRITTEN, format_of
    from napari_morphdiam.io.portable_swc import has_own_ids

    files = find_files(paths, skip=output)
    if not output.suffix or output.is_dir():
        to = check_choice(to or "swc", WRITTEN, "format")
        targets = {
            t.file: t.target for t in tasks_into(output, files, overwrite=overwrite, to=f".{to}")
        }
    elif to not in (None, format_of(output)):
        raise MorphdiamError(f"{output}: this name does not fit --to {to}; give only one of them")
    elif len(files) == 1:
        targets = {files[0]: output}
    else:
        raise MorphdiamError(f"{output}: a file holds one cell; name a folder for several")

    def convert_one(file: Path) -> None:
        cell = read(file)
        tidy = standard or not has_own_ids(cell)
        print(md.write(cell, targets[file], standard=tidy, overwrite=overwrite))
        restate(cell.name, cell.standing_notes(), Result.ANY)

    return 0 if for_each(files, convert_one) else REFUSED


def fetch(
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The folder to write into.")
    ] = Path(),
    cells: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[CELL...]", help="NeuroMorpho.Org ids such as NMO_35137, or cell names."
        ),
    ] = None,
    archive: Annotated[str | None, typer.Option(help="Fetch all cells of this archive.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a different file of the same name.")
    ] = False,
) -> int:
    """Download cells from NeuroMorpho.Org.

    Each is written as OUTPUT/NAME.swc, with its credit in the header.
    """
    from napari_morphdiam.io.files import read_bytes
    from napari_morphdiam.io.neuromorpho import client
    from napari_morphdiam.io.swc.file import swc_bytes

    if not cells and not archive:
        raise MorphdiamError("nothing to fetch; give ids, names or --archive")
    status = 0
    for wanted in (*(cells or ()), *(client.archive_records(archive) if archive else ())):
        try:
            if isinstance(wanted, str):
                cell = client.fetch_one(wanted)
            else:
                cell = client.fetch_record(wanted)
            path = output / f"{cell.name}.swc"
            if path.exists() and not overwrite and read_bytes(path) != swc_bytes(cell):
                raise MorphdiamError(f"{path}: a different file is there; move it, or --overwrite")
            print(md.write(cell, path))
        except MorphdiamError as refusal:
            report_refusal(refusal)
            status = REFUSED
    return status
