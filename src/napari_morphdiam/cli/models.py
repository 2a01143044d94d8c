"""The commands that export, run and solve a model."""

import json
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.output_paths import output_paths_in
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli import options as common
from napari_morphdiam.cli.batches import run_batch, with_runner
from napari_morphdiam.cli.inputs import File, Paths, for_each, refuse_replacing
from napari_morphdiam.cli.model_options import (
    Table,
    Timeout,
    settings_alone,
    with_membrane_options,
    with_model_options,
)
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED, progress_bar
from napari_morphdiam.messages import (
    MorphdiamError,
    Progress,
    format_number,
    format_rounded,
    ignore_progress,
    one_line,
)
from napari_morphdiam.notes import as_records
from napari_morphdiam.options import Front

if TYPE_CHECKING:
    import pandas as pd

Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace model files that were edited.")
]
Intervals = Annotated[
    bool,
    typer.Option(
        "--intervals",
        help="Give each result a 90% interval, for the doubt in the diameters and in a fitted "
        "membrane.",
    ),
]
Name = Annotated[
    str | None,
    typer.Option(
        help="The name of the NEURON template, for a single cell. By default it is Cell_ "
        "followed by the cell's name."
    ),
]


@with_runner
@with_reader
@with_model_options
def export(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write.")],
    overwrite: Overwrite = False,
    name: Name = None,
    *,
    read: Reader,
    runner: Runner,
    **options: Any,
) -> int:
    """Write a model for NEURON or MOOSE, or as NeuroML.

    The folder runs as it is, with `nrniv run.hoc` or `python run_moose.py`.

    For several cells, or a folder of them, each model goes into OUTPUT/NAME/.

    A VALUE is a number with its unit, such as "20 kohm*cm^2", or a bare number in SI units.
    """
    from napari_morphdiam.simulation.folder import export_model

    def export_one(task: Task) -> Outcome:
        model, files = export_model(
            read(task.file), task.target, overwrite=overwrite, name=task.extra, **options
        )
        row = {"n_compartments": model.count, "compartment_error": model.error}
        return Outcome(files, [str(task.target)], [f"{task.name}: {model.described()}"], row)

    job = Job("export", export_one, _identity(read, **options), output)
    return run_batch(runner, job, *_model_tasks(paths, output, name))


def _identity(read: Reader, simulator: str, settings: "md.Settings") -> object:
    from napari_morphdiam.simulation.description.settings import as_table
    from napari_morphdiam.simulation.simulators import exporter_named

    return read.keywords, exporter_named(simulator).name, as_table(settings)


def _model_tasks(
    paths: list[Path], output: Path | None, name: str | None
) -> tuple[list[Path], Iterable[Task] | None]:
    """Each task's `extra` is its model's name, or None for the default."""
    from napari_morphdiam.batch.model_names import model_names
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.simulation.naming import checked_name

    files = find_files(paths, skip=output)
    if name is not None and len(files) > 1:
        raise MorphdiamError(
            f"--name is for one cell, and there are {len(files)}; leave it out, and each gets a "
            "name of its own"
        )
    names = model_names(files) if name is None else [checked_name(name)]
    if output is None:
        return files, None
    if len(paths) == 1 and not paths[0].is_dir():
        return files, [Task(str(paths[0]), paths[0], output, extra=name)]
    named = zip(files, output_paths_in(output, files), names, strict=True)
    return files, (Task(str(file), file, place, extra=own) for file, place, own in named)


@with_runner
@with_reader
@with_model_options
def simulate(
    paths: Paths,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="Keep the model and its traces in this folder."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the measures as JSON.")] = False,
    intervals: Intervals = False,
    overwrite: Overwrite = False,
    timeout: Timeout = None,
    name: Name = None,
    *,
    read: Reader,
    runner: Runner,
    **options: Any,
) -> int:
    """Run a passive model of the cell in NEURON or MOOSE.

    It prints the input resistance, the time constants and the synaptic peaks.

    For several cells, or a folder of them, each model goes into OUTPUT/NAME/.

    A VALUE is a number with its unit, such as "20 kohm*cm^2", or a bare number in SI units.
    """
    from napari_morphdiam.simulation.simulators import simulator_named

    simulator_named(options["simulator"]).command()
    files, tasks = _model_tasks(paths, output, name)
    heads_each = len(files) > 1

    def simulate_one(task: Task) -> Outcome:
        how: dict[str, Any] = {
            "folder": output and task.target,
            "name": task.extra,
            "overwrite": overwrite,
            "timeout": timeout,
            "intervals": intervals,
            "jobs": 1 if heads_each else runner.jobs,  # several cells have the cores already
        }
        with _progress_if(intervals and not heads_each and not runner.scheduler) as progress:
            run = md.simulate(read(task.file), progress=progress, **options | how)
        if as_json:
            named = {"file": task.file.name, **({"path": task.name} if heads_each else {})}
            notes = {"notes": as_records(run.notes, Front.COMMAND)}
            tables = {name: _records(table) for name, table in run.tables.items()}
            more = ({"tables": tables} if tables else {}) | notes
            lines = [json.dumps({**named, "simulator": run.simulator, **run.measures, **more})]
        else:
            lines = [f"{one_line(task.name)}:"] * heads_each + list(_as_lines(run))
        written = sorted(filter(Path.is_file, task.target.iterdir())) if output else []
        return Outcome(written, lines, row=run.measures)

    job = Job(
        "simulate",
        simulate_one,
        [_identity(read, **options), as_json, intervals],
        output,
        is_slow=True,
    )
    return run_batch(runner, job, files, tasks)


def _progress_if(is_wanted: bool) -> AbstractContextManager[Progress]:
    return progress_bar() if is_wanted else nullcontext(ignore_progress)


def _records(table: "pd.DataFrame") -> object:
    return json.loads(table.to_json(orient="records"))  # which has null for NaN


def _as_lines(run: "md.Simulation") -> Iterator[str]:
    from napari_morphdiam.experiments.result import span_of_measure, values_of
    from napari_morphdiam.simulation.description.measures import label_of

    for name, value in values_of(run).items():
        if value is not None:
            line = f"{label_of(name):<36}{format_number(value):>10}"
            yield f"{line}  (90%: {span})" if (span := span_of_measure(run, name)) else line
    for name, table in run.tables.items():
        heading = f"{name}:"
        if "is_simulated" in table:
            heading = f"{name}, at the simulated ones of {len(table):,} sites (-o saves all):"
            table = table[table["is_simulated"]].drop(columns=["is_simulated", "parent"])
        shown = table[[column for column in table if not str(column).endswith(("_low", "_high"))]]
        shown = shown.map(lambda value: format_number(value) if isinstance(value, float) else value)
        for column in (column for column in shown if f"{column}_low" in table):
            low, high = (table[f"{column}_{end}"].map(format_rounded) for end in ("low", "high"))
            shown[column] += " (" + low + " to " + high + ")"
        yield from ("", heading, *shown.to_string(index=False).splitlines())


@with_reader
@with_model_options
def compare(
    paths: Paths,
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", help="The folder to write into or, for a single cell, an .html file."
        ),
    ] = Path("comparison"),
    model: common.Model = "trained",
    cell_type: common.CellType = None,
    timeout: Timeout = None,
    *,
    read: Reader,
    **options: Any,
) -> int:
    """Simulate measured cells beside their predicted versions.

    The report on each cell is written as NAME.html and NAME.csv.
    """
    from napari_morphdiam.io.discovery.folders import find_files

    files = find_files(paths)
    if output.suffix.lower() != ".html":
        targets = dict(zip(files, output_paths_in(output, files, ".html"), strict=True))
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
    frequency: Annotated[str, common.value("The frequency of the injected sinusoid, in Hz.")] = "0",
    transform: Annotated[
        str | None,
        typer.Option(help="Add the morphoelectrotonic transform: away, towards or distance."),
    ] = None,
    intervals: Intervals = False,
    *,
    read: Reader,
    table: Table,
    changes: Table,
) -> int:
    """Compute impedance and attenuation at every node.

    The table also has the electrotonic distance from the soma. No simulator is needed.
    """
    from napari_morphdiam.io.tables.csv_writer import write_csv

    settings = settings_alone(table, changes)
    refuse_replacing(output, [file])

    def map_one(file: Path) -> None:
        given: Any = {"membrane": settings.membrane, "axon": settings.axon, "frequency": frequency}
        given |= {"transform": transform, "intervals": intervals}
        with _progress_if(intervals) as progress:
            found = md.electrotonic_maps(read(file), progress=progress, **given)
        write_csv(found, output)
        print(output)

    return 0 if for_each([file], map_one) else REFUSED
