"""The commands that describe cells."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options
from napari_morphdiam.cli.inputs import File, Paths, for_each, refuse_replacing
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED
from napari_morphdiam.messages import MorphdiamError, collect_warnings

if TYPE_CHECKING:
    import pandas as pd

Table = Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")]
By = Annotated[str, typer.Option(help="The Sholl distance: radius or path.")]
Step = Annotated[float, typer.Option(help="Between the Sholl distances, in µm.")]


@with_reader
def features(
    paths: Paths,
    output: Table,
    per: Annotated[
        str | None,
        typer.Option(help="A row per node, branch, fork, neurite or cell (the default)."),
    ] = None,
    neurites: options.Neurites = None,
    measure: options.Measures = None,
    nodes: Annotated[
        bool, typer.Option("--nodes", help="Reed & Blackwell's features, with a row per node.")
    ] = False,
    *,
    read: Reader,
) -> int:
    """Write a table of morphometrics. Each column's name ends in its unit."""
    from napari_morphdiam.features.morphometrics import USUAL_KINDS

    if nodes and (per or neurites or measure):
        raise MorphdiamError("--nodes has fixed columns; use --per node to choose others")
    how: dict[str, Any] = {"per": per or "cell", "neurites": neurites or USUAL_KINDS}

    def describe(cell: "md.Morphology") -> "pd.DataFrame":
        if nodes:
            return md.node_features(cell)
        return md.morphometrics(cell, measures=measure or None, **how)

    return _write_tables(paths, output, read, describe)


@with_reader
def sholl(
    paths: Paths,
    output: Table,
    by: By = "radius",
    step: Step = 10,
    neurites: options.Neurites = None,
    *,
    read: Reader,
) -> int:
    """Write Sholl profiles: the crossings at each distance from the soma."""
    how: dict[str, Any] = {"by": by, "step": step, "neurites": neurites or "dendrite"}
    return _write_tables(paths, output, read, lambda cell: md.sholl(cell, **how))


@with_reader
def plot(
    file: File,
    output: Annotated[Path, typer.Option("-o", "--output", help="The .png or .svg to write.")],
    kind: Annotated[
        str, typer.Option(help="dendrogram, sholl, histogram or scatter.")
    ] = "dendrogram",
    per: Annotated[str, typer.Option(help="node, branch, fork or neurite.")] = "branch",
    x: Annotated[str, typer.Option(help="A column of `features`, for the last two.")] = "length_um",
    y: Annotated[str | None, typer.Option(help="Another, for a scatter plot.")] = None,
    by: By = "radius",
    step: Step = 10,
    neurites: options.Neurites = None,
    *,
    read: Reader,
) -> int:
    """Draw a cell's dendrogram or Sholl profile, or a histogram or scatter plot of its measures."""
    from napari_morphdiam.charts import save_figure

    how: dict[str, Any] = {"per": per, "x": x, "y": y, "by": by, "step": step}

    def plot_one(file: Path) -> None:
        print(
            save_figure(md.plot(read(file), kind, neurites=neurites or "dendrite", **how), output)
        )

    return 0 if for_each([file], plot_one) else REFUSED


def _write_tables(
    paths: list[Path],
    output: Path,
    read: Reader,
    describe: Callable[["md.Morphology"], "pd.DataFrame"],
) -> int:
    import pandas as pd

    from napari_morphdiam.io.folders import find_files
    from napari_morphdiam.io.tables import write_csv

    files = find_files(paths)
    refuse_replacing(output, files)
    with collect_warnings():  # a bad option is then refused once, not for every file
        describe(
            md.Morphology.from_nodes(ids=[1], types=[1], xyz=[[0] * 3], radii=[1], parent_ids=[-1])
        )
    tables = []

    def add(file: Path) -> None:
        table = describe(read(file))
        table.insert(0, "file", file.name)
        tables.append(pd.concat([table, pd.Series(str(file), table.index, name="path")], axis=1))

    all_done = for_each(files, add)
    if tables:
        write_csv(pd.concat(tables), output)
        print(output)
    return 0 if all_done else REFUSED
