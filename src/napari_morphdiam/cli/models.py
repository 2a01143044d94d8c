"""The commands that export and run a model."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli.inputs import for_each
from napari_morphdiam.cli.model_options import with_model_options
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED
from napari_morphdiam.messages import format_number

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A cell file, or an id such as NMO_35137.")
]


@with_reader
@with_model_options
def export(
    file: File,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write.")],
    *,
    read: Reader,
    **options: Any,
) -> int:
    """Write a folder that runs with `nrniv run.hoc` or `python run_moose.py`.

    A VALUE is a bare number in SI units, or has its unit: --rm "20 kohm*cm^2".
    """

    def export_one(file: Path) -> None:
        print(md.export(read(file), output, **options))

    return 0 if for_each([file], export_one) else REFUSED


@with_reader
@with_model_options
def simulate(
    file: File,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Keep the model and its traces here.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the measures as JSON.")] = False,
    *,
    read: Reader,
    **options: Any,
) -> int:
    """Run a passive model, and print its input resistance, time constants and synaptic peaks.

    A VALUE is a bare number in SI units, or has its unit: --rm "20 kohm*cm^2".
    """
    from napari_morphdiam.simulation.measures import LABELS

    def simulate_one(file: Path) -> None:
        run = md.simulate(read(file), folder=output, **options)
        if as_json:
            print(json.dumps({"file": file.name, "simulator": run.simulator, **run.measures}))
            return
        for name, value in run.measures.items():
            if value is not None:
                print(f"{LABELS[name]:<36}{format_number(value):>10}")

    return 0 if for_each([file], simulate_one) else REFUSED
