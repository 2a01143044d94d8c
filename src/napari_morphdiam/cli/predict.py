"""The command that gives cells their diameters."""

import glob
from pathlib import Path
from typing import Annotated

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options
from napari_morphdiam.cli.inputs import Paths, for_each, refuse_replacing, targets_in
from napari_morphdiam.cli.options import Reader, with_reader
from napari_morphdiam.cli.reporting import REFUSED, say
from napari_morphdiam.messages import MorphdiamError, warn


@with_reader
def predict(
    paths: Paths,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write into.")],
    model: options.Model = "trained",
    cell_type: options.CellType = None,
    measured: Annotated[
        Path | None,
        typer.Option(help="A CSV of id,diameter in µm; with several inputs, file,id,diameter."),
    ] = None,
    keep_initial: options.KeepInitial = False,
    only_missing: Annotated[
        bool, typer.Option("--only-missing", help="Fill only unknown and placeholder diameters.")
    ] = False,
    placeholder: Annotated[
        float | None, typer.Option(help="The diameter in µm that stands for unknown (detected).")
    ] = None,
    lab_cells: Annotated[
        list[Path] | None, typer.Option(help="Measured cells from the same lab; may be repeated.")
    ] = None,
    input_resistance: Annotated[
        str | None, options.value("A recorded one, such as '120 Mohm', for the membrane below.")
    ] = None,
    preset: options.Preset = "default",
    rm: options.Rm = None,
    ra: options.Ra = None,
    uncertainty: Annotated[
        bool,
        typer.Option(
            "--uncertainty",
            help="Write NAME.intervals.csv; say where to measure next, and the input resistance.",
        ),
    ] = False,
    samples: Annotated[
        int, typer.Option(min=0, help="Write so many plausible cells into NAME.samples/.")
    ] = 0,
    seed: options.Seed = 0,
    include_axon: Annotated[
        bool, typer.Option("--include-axon", help="Also taper the axon from 1.2 to 0.3 µm.")
    ] = False,
    diameter: Annotated[
        float | None, typer.Option(help="In µm: of all dendrites (constant) or the tips (rall).")
    ] = None,
    overwrite: options.Overwrite = False,
    *,
    read: Reader,
) -> int:
    """Predict dendritic diameters, and write each cell as OUTPUT/NAME.swc."""
    from napari_morphdiam.diameters.choice import checked_model
    from napari_morphdiam.io.files import write_files
    from napari_morphdiam.io.folders import find_files
    from napari_morphdiam.io.formats import file_bytes
    from napari_morphdiam.io.swc import swc_bytes
    from napari_morphdiam.io.tables import csv_bytes

    files = find_files(paths, skip=output)
    if input_resistance is not None and len(files) > 1:
        raise MorphdiamError("an input resistance belongs to one cell; predict that cell alone")
    lab_files = find_files(lab_cells or ())
    targets = targets_in(output, files, overwrite=overwrite, spare=lab_files)
    rule = checked_model(model, cell_type, diameter)
    measurements = _measurements_by_file(measured, files) if measured else {}
    membrane = md.Membrane(rm=rm, ra=ra, preset=preset)
    references = [md.read(file) for file in lab_files]

    def predict_one(file: Path) -> None:
        estimate = md.estimate(
            read(file),
            model=rule,
            cell_type=cell_type,
            measured=measurements.get(file),
            keep_initial=keep_initial,
            only_missing=only_missing,
            placeholder=placeholder,
            input_resistance=input_resistance,
            membrane=membrane,
            lab_cells=references,
            include_axon=include_axon,
        )
        target = targets[file]
        contents = {target: file_bytes(estimate.cell, target)}
        if uncertainty:
            table = target.with_suffix(".intervals.csv")
            refuse_replacing(table, [measured] if measured else [])
            contents[table] = csv_bytes(estimate.intervals())
        for number, cell in enumerate(estimate.samples(samples, seed=seed) if samples else (), 1):
            name = f"{target.stem}_{number:03}.swc"
            contents[target.with_suffix(".samples") / name] = swc_bytes(cell)
        write_files(contents)
        _remove_stale(target, spare=[*contents, *files, *lab_files, *filter(None, [measured])])
        print(target)
        if estimate.suggestion:
            say(f"{file}: {estimate.about_type()}")
        if uncertainty:
            say(f"{file}: {estimate.advice(seed=seed)}")

    return 0 if for_each(files, predict_one) else REFUSED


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


def _measurements_by_file(table: Path, files: list[Path]) -> dict[Path, dict[int, float]]:
    from napari_morphdiam.io.formats import format_of, stem_of
    from napari_morphdiam.io.measured_csv import read_measured

    by_name = read_measured(table)
    if "" in by_name:
        if len(files) > 1:
            raise MorphdiamError(f"{table}: with several inputs it needs a `file` column; add one")
        return {files[0]: by_name[""]}
    by_stem = {stem_of(file): file for file in files}
    found: dict[Path, dict[int, float]] = {}
    for name, diameters in by_name.items():
        stem = stem_of(Path(name.replace("\\", "/"))) if format_of(name) else name
        if stem in by_stem:
            found.setdefault(by_stem[stem], {}).update(diameters)
        else:
            warn(f"{table}: {name} is not among the inputs, so its measurements are not used")
    if not found:
        raise MorphdiamError(f"{table}: its `file` column names none of the inputs; correct it")
    for file in files:
        if file not in found:
            warn(f"{table} has no measurements for {file}")
    return found
