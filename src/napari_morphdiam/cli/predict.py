"""The command that gives cells their diameters."""

import dataclasses
import glob
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli import options
from napari_morphdiam.cli.batches import run_batch, tasks_into, with_runner
from napari_morphdiam.cli.inputs import Paths, measurements_by_file, refuse_replacing
from napari_morphdiam.cli.model_options import Table, settings_alone, with_membrane_options
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.messages import MorphdiamError


@with_runner
@with_reader
@with_membrane_options
def predict(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write into.")],
    model: options.Model = "trained",
    cell_type: options.CellType = None,
    measured: options.Measured = None,
    keep_initial: options.KeepInitial = False,
    only_missing: Annotated[
        bool, typer.Option("--only-missing", help="Fill only unknown and placeholder diameters.")
    ] = False,
    placeholder: Annotated[
        float | None,
        typer.Option(
            help="The diameter in µm that stands for an unknown one. By default it is detected."
        ),
    ] = None,
    lab_cells: Annotated[
        list[Path] | None,
        typer.Option(
            help="Fully measured cells from the same lab, which calibrate the prediction. May be "
            "repeated."
        ),
    ] = None,
    input_resistance: Annotated[
        str | None,
        options.value(
            "A recorded input resistance, such as '120 Mohm'. The diameters are scaled to "
            "match it with the membrane given below."
        ),
    ] = None,
    uncertainty: Annotated[
        bool,
        typer.Option(
            "--uncertainty",
            help="Write NAME.intervals.csv, and say which diameters to measure next and how many "
            "are needed.",
        ),
    ] = False,
    sites: Annotated[
        str | None,
        typer.Option(
            metavar="IDS",
            help="As --uncertainty, but choose the diameters that tell most about the EPSPs of "
            "synapses at these nodes.",
        ),
    ] = None,
    samples: Annotated[
        int,
        typer.Option(
            min=0, help="Write this many plausible versions of the cell into NAME.samples/."
        ),
    ] = 0,
    seed: options.Seed = 0,
    include_axon: Annotated[
        bool, typer.Option("--include-axon", help="Also taper the axon from 1.2 to 0.3 µm.")
    ] = False,
    diameter: Annotated[
        float | None,
        typer.Option(
            help="The diameter in µm of all dendrites for the constant model, or of the tips for "
            "the rall model."
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    *,
    read: Reader,
    runner: Runner,
    table: Table,
    changes: Table,
) -> int:
    """Predict dendritic diameters from the tree.

    Each cell is written as OUTPUT/NAME.swc.
    """
    from napari_morphdiam.diameters.model_choice import checked_model, identity_of
    from napari_morphdiam.io.discovery.folders import find_files
    from napari_morphdiam.io.files import checksum_of, write_files
    from napari_morphdiam.io.portable_swc import has_own_ids, portable, with_swc_columns
    from napari_morphdiam.io.swc.file import swc_bytes
    from napari_morphdiam.io.writing import file_bytes

    files = find_files(paths, skip=output)
    if input_resistance is not None and len(files) > 1:
        raise MorphdiamError("an input resistance belongs to one cell; predict that cell alone")
    if sites is not None and len(files) > 1:
        raise MorphdiamError("node ids belong to one cell; predict that cell alone")
    uncertainty = uncertainty or sites is not None
    lab_files = find_files(lab_cells or ())
    tasks = tasks_into(output, files, overwrite=overwrite, spare=lab_files)
    rule = checked_model(model, cell_type, diameter)
    measurements = measurements_by_file(measured, files)
    passive = settings_alone(table, changes)
    how: dict[str, Any] = {
        "cell_type": cell_type,
        "keep_initial": keep_initial,
        "only_missing": only_missing,
        "placeholder": placeholder,
        "input_resistance": input_resistance,
        "membrane": passive.membrane,
        "axon": passive.axon,
        "include_axon": include_axon,
    }
    references = [md.read(file) for file in lab_files]
    samples_given = [file for file in files if file.parent.suffix == ".samples"]
    spare = [path.resolve() for path in (*samples_given, *lab_files, *filter(None, [measured]))]

    def predict_one(task: Task) -> Outcome:
        cell, target = read(task.file), task.target
        estimate = md.estimate(cell, model=rule, measured=task.extra, lab_cells=references, **how)
        contents = {target: file_bytes(estimate.cell, target)}
        notes = [estimate.about_type()]
        if uncertainty:
            from napari_morphdiam.io.tables.csv_writer import csv_bytes

            intervals = target.with_suffix(".intervals.csv")
            refuse_replacing(intervals, spare)
            contents[intervals] = csv_bytes(with_swc_columns(estimate.intervals(), estimate.cell))
            notes += [
                estimate.advice(sites=sites or ""),
                *_places_to_measure(estimate, sites or "", target),
            ]
        elif estimate.has_uncertainty:
            notes.append(f"{estimate} See --uncertainty.")
        for number, cell in enumerate(estimate.samples(samples, seed=seed) if samples else (), 1):
            name = f"{target.stem}_{number:03}.swc"
            contents[target.with_suffix(".samples") / name] = swc_bytes(
                cell if has_own_ids(cell) else portable(cell)
            )
        write_files(contents)
        _remove_stale(target, spare=[*contents, *spare])
        said, row = (
            [f"{task.name}: {note}" for note in notes if note],
            estimate.cell.provenance.steps[-1],
        )
        return Outcome(list(contents), [str(target)], said, {"steps": row})

    settings = [read.keywords, how, identity_of(model), diameter, uncertainty, samples, seed, sites]
    job = Job("predict", predict_one, [*settings, *map(checksum_of, lab_files)], output)
    tasks = (dataclasses.replace(task, extra=measurements.get(task.file)) for task in tasks)
    return run_batch(runner, job, files, tasks)


def _places_to_measure(estimate: "md.Estimate", sites: str, target: Path) -> Iterator[str]:
    from napari_morphdiam.diameters.estimate import DEFAULT_COUNT
    from napari_morphdiam.io.portable_swc import swc_columns

    nodes = estimate.measure_next(DEFAULT_COUNT, sites=sites)
    places = swc_columns(estimate.cell, nodes) if nodes else {}
    for node, swc_id, x, y, z in zip(nodes, *places.values(), strict=True):
        other = f", and is node {swc_id} in {target}" * bool(swc_id != node)
        yield f"node {node} is at ({x:.2f}, {y:.2f}, {z:.2f}) µm{other}"


def _remove_stale(target: Path, *, spare: list[Path]) -> None:
    """An earlier prediction's intervals and samples would pass for this one's."""
    samples = target.with_suffix(".samples").glob(
        f"{glob.escape(target.stem)}_[0-9][0-9][0-9]*.swc"
    )
    found = [path for path in (target.with_suffix(".intervals.csv"), *samples) if path.exists()]
    spared = {path.resolve() for path in spare} if found else set()
    for path in found:
        if path.resolve() not in spared:
            path.unlink()
