"""The commands that describe cells and give them diameters."""

from pathlib import Path
from typing import Annotated

import typer

import napari_morphdiam as md
from napari_morphdiam.cli.inputs import Paths, find_files, for_each
from napari_morphdiam.cli.reporting import REFUSED
from napari_morphdiam.messages import MorphdiamError


def features(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")],
    nodes: Annotated[bool, typer.Option("--nodes", help="A row per node, not per cell.")] = False,
) -> int:
    """Write a table of features, with a row per cell or per node."""
    import pandas as pd

    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.io.swc import is_swc
    from napari_morphdiam.io.tables import write_csv

    files = find_files(paths)
    if is_swc(output) or any(is_same_file(output, file) for file in files):
        raise MorphdiamError(f"{output}: the table would replace a cell; name a .csv file")
    tables = []

    def describe(file: Path) -> None:
        cell = md.read(file)
        table = md.node_features(cell) if nodes else md.morphometrics(cell)
        table.insert(0, "file", file.name)
        table["path"] = str(file)
        tables.append(table)

    all_done = for_each(files, describe)
    if tables:
        write_csv(pd.concat(tables), output)
        print(output)
    return 0 if all_done else REFUSED


def predict(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write into.")],
    model: Annotated[
        str,
        typer.Option(
            help="reed2021, reed2021-pooled, reed2021-lai, reed2021-luebke, reed2020, "
            "constant or rall."
        ),
    ] = "reed2021",
    cell_type: Annotated[
        str | None, typer.Option(help="Such as hippocampal_pyramidal, purkinje, spiny_projection.")
    ] = None,
    keep_initial: Annotated[
        bool, typer.Option("--keep-initial", help="Keep each dendrite's first diameter.")
    ] = False,
    diameter: Annotated[
        float | None, typer.Option(help="In µm: of all dendrites (constant) or the tips (rall).")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Allow a result to replace an input.")
    ] = False,
) -> int:
    """Predict dendritic diameters, and write each cell as OUTPUT/<name>.swc."""
    files = find_files(paths, skip=output)
    targets = _targets(files, output, overwrite=overwrite)

    def predict_one(file: Path) -> None:
        cell = md.predict(
            md.read(file),
            model=model,
            cell_type=cell_type,
            keep_initial=keep_initial,
            diameter=diameter,
        )
        print(md.write(cell, targets[file], overwrite=overwrite))

    return 0 if for_each(files, predict_one) else REFUSED


def _targets(files: list[Path], folder: Path, *, overwrite: bool) -> dict[Path, Path]:
    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.io.swc import stem_of

    inputs = {file.resolve() for file in files}
    targets = {file: folder / f"{stem_of(file)}.swc" for file in files}
    first_with_name: dict[str, Path] = {}
    for file, target in targets.items():
        # Windows and macOS do not tell upper from lower case.
        if (first := first_with_name.setdefault(target.name.casefold(), file)) != file:
            raise MorphdiamError(
                f"{first} and {file} would both become {target}; predict them into two folders"
            )
        if not overwrite and (target.resolve() in inputs or is_same_file(target, file)):
            raise MorphdiamError(
                f"{target}: the result would replace an input; choose another folder, or "
                "pass --overwrite"
            )
    return targets
