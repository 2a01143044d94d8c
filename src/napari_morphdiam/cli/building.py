"""The command that does the whole job."""

from pathlib import Path
from typing import Annotated, Any

import typer

from napari_morphdiam.batch.runner import Runner
from napari_morphdiam.cli import options
from napari_morphdiam.cli.batches import reporter, status_of, with_runner
from napari_morphdiam.cli.checking import with_repairs
from napari_morphdiam.cli.inputs import Paths, measurements_by_file
from napari_morphdiam.cli.model_options import with_model_options
from napari_morphdiam.cli.models import Overwrite
from napari_morphdiam.cli.options import Reader, with_reader


@with_runner
@with_reader
@with_model_options
@with_repairs
def build(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to fill.")] = Path(
        "built"
    ),
    diameters: Annotated[
        str,
        typer.Option(
            help="Which diameters to predict: missing (unknown and placeholder ones) or all."
        ),
    ] = "missing",
    model: options.Model = "trained",
    cell_type: options.CellType = None,
    measured: options.Measured = None,
    overwrite: Overwrite = False,
    *,
    read: Reader,
    runner: Runner,
    repairs: dict[str, Any],
    simulator: str,
    settings: Any,
) -> int:
    """Check, repair, predict and export any number of cells.

    Each goes into OUTPUT/NAME/. After an interruption, run the command again to continue.

    It always repairs with --add-soma --reroot --join --drop-repeats, except that
    --drop-pieces takes the place of --join.
    """
    from napari_morphdiam.batch.building import Recipe
    from napari_morphdiam.io.discovery.folders import find_files

    files = find_files(paths, skip=output)

    recipe = Recipe(read, repairs, diameters, model, cell_type, simulator, settings, overwrite)
    with reporter(len(files)) as take:
        summary = recipe.run(files, output, runner, take, measurements_by_file(measured, files))
    return status_of(summary)
