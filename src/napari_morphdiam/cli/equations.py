"""The commands that work on measured cells: fitting equations, and scoring a model."""

import json
from pathlib import Path
from typing import Annotated

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options
from napari_morphdiam.cli.inputs import Paths, for_each, refuse_replacing
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED, say
from napari_morphdiam.messages import MorphdiamError, counted


@with_reader
def fit(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The JSON file to write.")],
    report: Annotated[
        Path | None,
        typer.Option(
            help="The HTML report to write. By default it is OUTPUT with the ending .html."
        ),
    ] = None,
    test_fraction: Annotated[
        float, typer.Option(help="The share of the cells that is kept for testing.")
    ] = 0.5,
    seed: options.Seed = 0,
    *,
    read: Reader,
) -> None:
    """Fit diameter equations to your own measured cells.

    The method is that of Reed & Blackwell (2021). Use the result with `predict --model OUTPUT`.
    """
    from napari_morphdiam.io.discovery.folders import find_files

    files = find_files(paths)
    report = report or output.parent / f"{output.stem}.html"
    refuse_replacing(output, files)
    refuse_replacing(report, files)
    if report.resolve() == output.resolve():
        raise MorphdiamError(f"{output}: the model and the report need two names; end it in .json")
    result = md.fit(map(read, files), test_fraction=test_fraction, seed=seed)
    result.save(output, report=report)
    print(result.table().to_string(index=False, float_format="{:.4g}".format))
    say(f"Wrote {output} and {report}")


@with_reader
def evaluate(
    paths: Paths,
    model: options.Model = "trained",
    cell_type: options.CellType = None,
    measurements: Annotated[
        int,
        typer.Option(
            min=0,
            help="How many true diameters to give the model, spread evenly along the dendrites.",
        ),
    ] = 0,
    keep_initial: options.KeepInitial = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Also write a CSV with a row per cell.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the medians as JSON.")] = False,
    *,
    read: Reader,
) -> int:
    """Test a diameter model on measured cells.

    It hides their diameters, predicts them, and prints the median scores.
    """
    import pandas as pd

    from napari_morphdiam.diameters.model_choice import checked_model
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.tables.csv_writer import write_csv

    files = find_files(paths)
    if output:
        refuse_replacing(output, files)
    rule, rows = checked_model(model, cell_type, None), []

    def score(file: Path) -> None:
        scores = md.evaluate(
            read(file),
            model=rule,
            cell_type=cell_type,
            measurements=measurements,
            keep_initial=keep_initial,
        )
        rows.append({"file": file.name, **scores, "path": str(file)})

    all_done = for_each(files, score)
    if rows:
        table = pd.DataFrame(rows)
        if output:
            write_csv(table, output)
        medians = table.median(numeric_only=True)
        if as_json:
            print(json.dumps({"n_cells": len(rows), **json.loads(medians.to_json())}))
        else:
            print(f"Medians over {counted(len(rows), 'cell')}")
            print(medians.to_string(float_format="{:.3f}".format))
    return 0 if all_done else REFUSED
