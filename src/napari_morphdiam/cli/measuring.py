"""The command that measures a tracing's diameters in its image."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options
from napari_morphdiam.cli.batches import tasks_into
from napari_morphdiam.cli.reporting import say
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.notes import Result, restate


def measure(
    image: options.Image,
    tracing: Annotated[
        Path, typer.Argument(metavar="SWC", help="The tracing of the cell in that image.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            help="The folder for NAME.swc and NAME.measured.csv. Without it, the table is printed.",
        ),
    ] = None,
    voxel_size: options.ImageVoxelSize = None,
    in_voxels: Annotated[
        bool,
        typer.Option("--in-voxels", help="The tracing's coordinates are in voxels of the image."),
    ] = False,
    units: Annotated[
        str | None, typer.Option(help="The unit of the tracing's coordinates: nm, um, mm or m.")
    ] = None,
    axes: options.Axes = None,
    channel: options.Index = None,
    time: options.Index = None,
    scene: options.Index = None,
    blur: Annotated[
        float | None,
        typer.Option(
            help="The point-spread function's full width at half maximum in xy, in µm. By default "
            "it is estimated."
        ),
    ] = None,
    dark: options.Dark = None,
    saturation: Annotated[
        float | None,
        typer.Option(
            help="The grey value at which the detector saturates, or inf for none. By default it "
            "is detected."
        ),
    ] = None,
    stain: Annotated[
        str | None,
        typer.Option(
            help="The kind of label: filled, membrane or opaque. By default it is detected where "
            "possible."
        ),
    ] = None,
    fill: Annotated[
        bool, typer.Option(help="Predict the diameters that cannot be measured reliably.")
    ] = True,
    model: options.Model = "trained",
    cell_type: options.CellType = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Measure a tracing's diameters in its image.

    Diameters that cannot be measured are predicted.
    """
    from napari_morphdiam.diameters.model_choice import checked_model
    from napari_morphdiam.imaging.files import as_volume
    from napari_morphdiam.io.files import write_files
    from napari_morphdiam.io.portable_swc import with_swc_columns
    from napari_morphdiam.io.tables.csv_writer import csv_bytes
    from napari_morphdiam.io.writing import file_bytes

    if in_voxels and units:
        raise MorphdiamError("the tracing is either in voxels or in --units; give one")
    rule = checked_model(model, cell_type, None)
    target = output and next(tasks_into(output, [tracing], overwrite=overwrite)).target
    volume = as_volume(
        image, voxel_size=voxel_size, axes=axes, channel=channel, time=time, scene=scene
    )
    cell = md.read(tracing, units=units, voxel_size=volume.voxel.tolist() if in_voxels else None)
    if in_voxels:
        cell = dataclasses.replace(cell, xyz=cell.xyz + volume.origin)
    found = md.measure(cell, volume, blur=blur, dark=dark, saturation=saturation, stain=stain)
    say(f"{tracing}: {found.about_image()}; {found.summary()}")
    if target is None:
        sys.stdout.write(found.nodes.to_csv(index=False, float_format="%.5g", lineterminator="\n"))
        return
    cell = found.filled(model=rule, cell_type=cell_type) if fill else found.cell
    table, nodes = target.with_suffix(".measured.csv"), with_swc_columns(found.nodes, cell)
    write_files({target: file_bytes(cell, target), table: csv_bytes(nodes)})
    restate(cell.name, cell.notes, Result.SIZES)
    print(target)
