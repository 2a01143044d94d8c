"""The command that describes cells."""

from pathlib import Path
from typing import Annotated

import typer

import napari_morphdiam as md
from napari_morphdiam.cli.inputs import Paths, for_each, refuse_replacing
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED


@with_reader
def features(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")],
    nodes: Annotated[bool, typer.Option("--nodes", help="A row per node, not per cell.")] = False,
    *,
    read: Reader,
) -> int:
    """Write a table of features, with a row per cell or per node."""
    import pandas as pd

    from napari_morphdiam.io.folders import find_files
    from napari_morphdiam.io.tables import write_csv

    files = find_files(paths)
    refuse_replacing(output, files)
    tables = []

    def describe(file: Path) -> None:
        cell = read(file)
        table = md.node_features(cell) if nodes else md.morphometrics(cell)
        table.insert(0, "file", file.name)
        table["path"] = str(file)
        tables.append(table)

    all_done = for_each(files, describe)
    if tables:
        write_csv(pd.concat(tables), output)
        print(output)
    return 0 if all_done else REFUSED
