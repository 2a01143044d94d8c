"""The commands that export, run and solve a model."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options as common
from napari_morphdiam.cli.inputs import File, Paths, for_each, refuse_replacing, targets_in
from napari_morphdiam.cli.model_options import (
    Table,
    Timeout,
    with_membrane_options,
    with_model_options,
)
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED, say
from napari_morphdiam.messages import MorphdiamError, format_number

Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace model files that were edited.")
]


@with_reader
@with_model_options
def export(
    file: File,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write.")],
    overwrite: Overwrite = False,
    *,
    read: Reader,
    **options: Any,
) -> int:
    """Write a folder that runs with `nrniv run.hoc` or `python run_moose.py`.

    A VALUE is a bare number in SI units, or has its unit: --rm "20 kohm*cm^2".
    """
    from napari_morphdiam.simulation.folder import export_model

    def export_one(file: Path) -> None:
        model = export_model(read(file), output, overwrite=overwrite, **options)
        print(output)
        say(model.described())

    return 0 if for_each([file], export_one) else REFUSED


@with_reader
@with_model_options
def simulate(
    file: File,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Keep the model and its traces here.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the measures as JSON.")] = False,
    overwrite: Overwrite = False,
    timeout: Timeout = None,
    *,
    read: Reader,
    **options: Any,
) -> int:
    """Run a passive model, and print its input resistance, time constants and synaptic peaks.

    A VALUE is a bare number in SI units, or has its unit: --rm "20 kohm*cm^2".
    """
    from napari_morphdiam.simulation.measures import label_of

    def simulate_one(file: Path) -> None:
        run = md.simulate(
            read(file), folder=output, overwrite=overwrite, timeout=timeout, **options
        )
        if as_json:
            print(json.dumps({"file": file.name, "simulator": run.simulator, **run.measures}))
            return
        for name, value in run.measures.items():
            if value is not None:
                print(f"{label_of(name):<36}{format_number(value):>10}")

    return 0 if for_each([file], simulate_one) else REFUSED


@with_reader
@with_model_options
def compare(
    paths: Paths,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="A folder, or for one cell an .html file.")
    ] = Path("comparison"),
    model: common.Model = "trained",
    cell_type: common.CellType = None,
    timeout: Timeout = None,
    *,
    read: Reader,
    **options: Any,
) -> int:
    """Simulate measured cells beside their predicted versions; write NAME.html and NAME.csv."""
    from napari_morphdiam.io.folders import find_files

    files = find_files(paths)
    if output.suffix.lower() != ".html":
        targets = targets_in(output, files, overwrite=False, to="html")
    elif len(files) == 1:
        targets = {files[0]: output}
    else:
        raise MorphdiamError(f"{output}: a report holds one cell; name a folder for several")

    def compare_one(file: Path) -> None:
        found = md.compare(read(file), model=model, cell_type=cell_type, timeout=timeout, **options)
        print(found.save(targets[file]))
        print(found.differences().map(format_number).to_string(index_names=False))

    return 0 if for_each(files, compare_one) else REFUSED


@with_reader
@with_membrane_options
def maps(
    file: File,
    output: Annotated[Path, typer.Option("-o", "--output", help="The CSV file to write.")],
    frequency: Annotated[str, common.value("Of the sinusoid, in Hz.")] = "0",
    transform: Annotated[
        str | None,
        typer.Option(help="Add the morphoelectrotonic transform: away, towards or distance."),
    ] = None,
    *,
    read: Reader,
    table: Table,
    changes: Table,
) -> int:
    """Write each node's impedances, attenuations and electrotonic distance. Needs no simulator."""
    from napari_morphdiam.io.tables import write_csv
    from napari_morphdiam.simulation.settings import from_table

    if changes:
        raise MorphdiamError(f"maps run no protocol; leave out --set {next(iter(changes))}")
    settings = from_table(table)
    refuse_replacing(output, [file])

    def map_one(file: Path) -> None:
        given: Any = {"membrane": settings.membrane, "axon": settings.axon, "frequency": frequency}
        write_csv(md.electrotonic_maps(read(file), transform=transform, **given), output)
        print(output)

    return 0 if for_each([file], map_one) else REFUSED
