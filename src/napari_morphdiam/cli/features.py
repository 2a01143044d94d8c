"""The commands that describe cells."""

import functools
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli import options
from napari_morphdiam.cli.batches import run_batch, with_runner
from napari_morphdiam.cli.inputs import File, Paths, for_each, refuse_replacing
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED
from napari_morphdiam.messages import MorphdiamError, collect_warnings

if TYPE_CHECKING:
    import pandas as pd

Table = Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")]
By = Annotated[
    str,
    typer.Option(
        help="How Sholl distances are measured: radius (straight) or path (along the neurite)."
    ),
]
Step = Annotated[float, typer.Option(help="The spacing of the Sholl distances, in µm.")]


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
    from napari_morphdiam.features.morphometrics import USUAL_KINDS

    if nodes and (per or neurites or measure):
        raise MorphdiamError("--nodes has fixed columns; use --per node to choose others")
    how: dict[str, Any] = {"per": per or "cell", "neurites": neurites or USUAL_KINDS}
    describe = functools.partial(md.morphometrics, measures=measure or None, **how)
    return _write_tables(
        paths, output, runner, read, functools.partial(md.node_features) if nodes else describe
    )


@with_runner
@with_reader
def sholl(
    paths: Paths,
    output: Table,
    by: By = "radius",
    step: Step = 10,
    neurites: options.Neurites = None,
    *,
    read: Reader,
    runner: Runner,
) -> int:
    """Write Sholl profiles.

    A profile counts the neurites that cross each distance from the soma.
    """
    how: dict[str, Any] = {"by": by, "step": step, "neurites": neurites or "dendrite"}
    return _write_tables(paths, output, runner, read, functools.partial(md.sholl, **how))


@with_reader
def plot(
    file: File,
    output: Annotated[Path, typer.Option("-o", "--output", help="The .png or .svg to write.")],
    kind: Annotated[
        str, typer.Option(help="The kind of plot: dendrogram, sholl, histogram or scatter.")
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
    by: By = "radius",
    step: Step = 10,
    neurites: options.Neurites = None,
    *,
    read: Reader,
) -> int:
    """Draw a dendrogram, or plot a cell's morphometrics.

    The plot can be a Sholl profile, a histogram or a scatter plot.
    """
    from napari_morphdiam.figures.pictures import save_figure

    how: dict[str, Any] = {"per": per, "x": x, "y": y, "by": by, "step": step}

    def plot_one(file: Path) -> None:
        print(
            save_figure(md.plot(read(file), kind, neurites=neurites or "dendrite", **how), output)
        )

    return 0 if for_each([file], plot_one) else REFUSED


def _write_tables(
    paths: list[Path],
    output: Path,
    runner: Runner,
    read: Reader,
    describe: "functools.partial[pd.DataFrame]",
) -> int:
    from napari_morphdiam.io.files import write_files
    from napari_morphdiam.io.folders import find_files
    from napari_morphdiam.io.tables import csv_bytes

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
                write_files({output: gathered})
                print(output)

        return run_batch(runner, job, files, gather=gather, finish=finish)
