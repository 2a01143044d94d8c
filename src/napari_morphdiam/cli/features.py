"""The commands that describe cells."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli import options
from napari_morphdiam.cli.batches import run_batch, with_runner
from napari_morphdiam.cli.inputs import Paths, for_each, refuse_replacing
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED
from napari_morphdiam.messages import MorphdiamError, collect_warnings, warn

if TYPE_CHECKING:
    import pandas as pd

Table = Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")]


@with_runner
@with_reader
def features(
    paths: Paths,
    output: Table,
    per: Annotated[
        str | None,
        typer.Option(help="Write a row per node, branch, fork, neurite or cell (the default)."),
    ] = None,
    neurites: options.Neurites = None,
    measure: options.Measures = None,
    nodes: Annotated[
        bool,
        typer.Option("--nodes", help="Write the node features of Reed & Blackwell (2021) instead."),
    ] = False,
    *,
    read: Reader,
    runner: Runner,
) -> int:
    """Write a table of morphometrics.

    Each column's name ends in its unit.
    """
    from napari_morphdiam.features.morphometrics import DEFAULT_KINDS

    if nodes and (per or neurites or measure):
        raise MorphdiamError("--nodes has fixed columns; use --per node to choose others")
    how: dict[str, Any] = {"per": per or "cell", "neurites": neurites or DEFAULT_KINDS}
    describe = functools.partial(md.morphometrics, measures=measure or None, **how)
    return _write_tables(
        paths, output, runner, read, functools.partial(md.node_features) if nodes else describe
    )


@with_runner
@with_reader
def sholl(
    paths: Paths,
    output: Table,
    by: options.ShollBy = "radius",
    step: options.ShollStep = 10,
    neurites: options.Neurites = None,
    common_radius: Annotated[
        bool,
        typer.Option(
            "--common-radius",
            help="Fill each profile with zeros out to the largest cell's extent, so that they can "
            "be averaged.",
        ),
    ] = False,
    *,
    read: Reader,
    runner: Runner,
) -> int:
    """Write Sholl profiles.

    A profile counts the neurites that cross each distance from the soma.
    """
    how: dict[str, Any] = {"by": by, "step": step, "neurites": neurites or "dendrite"}
    revise = functools.partial(_to_common_radius, is_wanted=common_radius)
    return _write_tables(paths, output, runner, read, functools.partial(md.sholl, **how), revise)


def _to_common_radius(table: BinaryIO, *, is_wanted: bool) -> BinaryIO | bytes:
    """This must be asked for, as released scripts expect each profile to stop at its extent."""
    import pandas as pd

    rows, keys = pd.read_csv(table, dtype=str, na_filter=False), ["file", "neurites", "path"]
    table.seek(0)
    if rows.groupby(keys).size().nunique() < 2:
        return table
    if not is_wanted:
        warn(
            "uneven_sholl",
            "each profile stops at its own cell's extent, so a mean over the rows at one distance "
            "is too high; add --common-radius to fill them with zeros",
        )
        return table
    whole = rows[keys].drop_duplicates().merge(rows[["distance_um"]].drop_duplicates(), "cross")
    filled = whole.merge(rows, "left").fillna({"crossings": "0"})[rows.columns]
    return filled.to_csv(index=False, lineterminator="\r\n").encode()


@with_reader
def plot(
    paths: Paths,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The .pdf, .svg or .png to write.")
    ],
    kind: Annotated[
        str, typer.Option(help="The kind of plot: cell, dendrogram, sholl, histogram or scatter.")
    ] = "dendrogram",
    per: Annotated[
        str, typer.Option(help="Plot one value per node, branch, fork or neurite.")
    ] = "branch",
    x: Annotated[
        str,
        typer.Option(
            help="The measure on the x axis of a histogram or scatter plot, named as in `morphdiam"
            " features`."
        ),
    ] = "length_um",
    y: Annotated[
        str | None, typer.Option(help="The measure on the y axis of a scatter plot.")
    ] = None,
    by: options.ShollBy = "radius",
    step: options.ShollStep = 10,
    neurites: options.Neurites = None,
    colour_by: Annotated[
        str,
        typer.Option(
            help="Colour the cell by type, origin, or a column of `morphdiam features` or "
            "`morphdiam maps`."
        ),
    ] = "type",
    view: Annotated[
        str | None,
        typer.Option(
            help="The axes that point right and up, such as xy (the default) or zy. x-y is as "
            "napari shows a cell."
        ),
    ] = None,
    image: Annotated[
        Path | None, typer.Option(help="Draw the cell over the projection of this image.")
    ] = None,
    image_voxel_size: options.ImageVoxelSize = None,
    channel: options.Index = None,
    settings_file: Annotated[
        Path | None,
        typer.Option("--settings", help="A TOML file with the membrane for colouring by a map."),
    ] = None,
    *,
    read: Reader,
) -> int:
    """Draw cells to scale, or plot a cell's morphometrics.

    With --kind cell, several cells make a gallery at one scale. The other kinds are for one cell.
    """
    from napari_morphdiam.figures.pictures import save_figure
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.files import is_same_file

    how: dict[str, Any] = {"per": per, "x": x, "y": y, "by": by, "step": step, "view": view}
    how |= {"image": image, "voxel_size": image_voxel_size, "channel": channel}
    how |= {"membrane": settings_file and md.Settings.load(settings_file).membrane}
    if image and is_same_file(image, output):
        raise MorphdiamError(f"{output}: this would replace the image; use another name")
    files, cells = find_files(paths), []
    if not for_each(files, lambda file: cells.append(read(file))):
        return REFUSED
    figure = md.plot(cells, kind, neurites=neurites or None, colour_by=colour_by, **how)
    print(save_figure(figure, output))
    return 0


def _write_tables(
    paths: list[Path],
    output: Path,
    runner: Runner,
    read: Reader,
    describe: "functools.partial[pd.DataFrame]",
    revise: Callable[[Any], BinaryIO | bytes] = lambda table: table,
) -> int:
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.files import write_files
    from napari_morphdiam.io.tables.csv_writer import csv_bytes

    files = find_files(paths)
    refuse_replacing(output, files)

    def rows_of(cell: "md.Morphology", path: str) -> "pd.DataFrame":
        table = describe(cell).copy()  # in one block, or pandas warns at each new column
        table.insert(0, "file", Path(path).name)
        return table.assign(path=path)

    with collect_warnings():  # a bad option is then refused once, not for every file
        soma = md.Morphology.from_nodes(
            ids=[1], types=[1], xyz=[[0] * 3], radii=[1], parent_ids=[-1]
        )
        heading = csv_bytes(rows_of(soma, "")[:0])

    def describe_one(task: Task) -> Outcome:
        return Outcome(
            payload=csv_bytes(rows_of(read(task.file), task.name), heading=False).decode()
        )

    job = Job(
        describe.func.__name__, describe_one, [read.keywords, describe.keywords], table=output
    )
    with tempfile.TemporaryFile() as gathered:

        def gather(rows: str) -> None:
            gathered.write((b"" if gathered.tell() else heading) + rows.encode())

        def finish() -> None:
            if gathered.tell():
                gathered.seek(0)
                write_files({output: revise(gathered)})
                print(output)

        return run_batch(runner, job, files, gather=gather, finish=finish)
