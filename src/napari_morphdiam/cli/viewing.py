"""The commands that show the product: the demo and the viewer."""

from pathlib import Path
from typing import Annotated

import typer

from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import printed_warnings, say
from napari_morphdiam.messages import format_number


def demo(
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to fill.")] = Path(
        "demo"
    ),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also replace model files that were edited.")
    ] = False,
) -> None:
    """Run the whole job on a built-in cell.

    It predicts the diameters, and runs the cell in NEURON and MOOSE. It needs no display.
    """
    from napari_morphdiam.demo import run_demo

    table = run_demo(output, overwrite=overwrite, progress=lambda _, text: say(text))
    if not table.empty:
        print(table.map(format_number).to_string())
    say(f"The models, figure.png and table.csv are in {output}")


@with_reader
def view(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Cells, images or folders of slices to open."),
    ] = None,
    *,
    read: Reader,
) -> None:
    """Open napari with the workbench docked."""
    from napari_morphdiam.imaging.files import is_image
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.viewer.launch import launch

    images = [file for file in files or () if is_image(file)]
    with printed_warnings():
        cells = list(map(read, find_files(file for file in files or () if file not in images)))
    launch(cells, images)
