"""The command that traces a whole cell in an image."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.cli import options
from napari_morphdiam.cli.reporting import say
from napari_morphdiam.messages import MorphdiamError, counted


def trace(
    image: options.Image,
    output: Annotated[Path, typer.Option("-o", "--output", help="The SWC file to write.")],
    root: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z",
            help="The point where the cell starts, in µm. By default the soma is searched for.",
        ),
    ] = None,
    tips: Annotated[
        Path | None,
        typer.Option(
            help="A CSV of terminal tips as x,y,z in µm. Only the paths to these tips are traced."
        ),
    ] = None,
    all_cells: Annotated[
        bool,
        typer.Option(
            "--all-cells",
            help="Trace every cell from its soma, and number the files: cell_1.swc, cell_2.swc.",
        ),
    ] = False,
    probability_map: Annotated[
        bool,
        typer.Option(
            "--probability-map",
            help="The image is another program's probability of neurite, to use in place of ours.",
        ),
    ] = False,
    confidence: Annotated[
        float, typer.Option(help="Leave out branches whose confidence, from 0 to 1, is below this.")
    ] = 0.5,
    label: Annotated[
        int | None, typer.Option(help="For a mask, the label value of the cell.")
    ] = None,
    keep_spines: Annotated[
        bool, typer.Option("--keep-spines", help="Keep the spines as branches.")
    ] = False,
    voxel_size: options.ImageVoxelSize = None,
    axes: options.Axes = None,
    channel: options.Index = None,
    time: options.Index = None,
    scene: options.Index = None,
    dark: options.Dark = None,
) -> None:
    """Trace a cell in an image, or skeletonise a mask."""
    from napari_morphdiam.imaging.files import as_volume
    from napari_morphdiam.io.formats import format_of
    from napari_morphdiam.io.tables.coordinates_csv import read_coordinates
    from napari_morphdiam.tree.traversal import child_counts

    if format_of(output) is None:
        raise MorphdiamError(f"{output}: name the file to write, such as cell.swc")
    volume = as_volume(
        image, voxel_size=voxel_size, axes=axes, channel=channel, time=time, scene=scene
    )
    shared: dict[str, Any] = {"confidence": confidence, "dark": dark}
    shared |= {"probability_map": probability_map, "keep_spines": keep_spines}
    if all_cells:
        if root is not None or tips is not None or label is not None:
            raise MorphdiamError(
                "--all-cells finds the roots itself; omit --root, --tips and --label"
            )
        stem, dot, ending = output.name.partition(".")
        cells = enumerate(md.trace_cells(volume, **shared), start=1)
        files = {output.with_name(f"{stem}_{number}{dot}{ending}"): cell for number, cell in cells}
    else:
        files = {
            output: md.trace_cell(
                volume,
                root=None if root is None else re.split(r"[\s,;]+", root.strip("()[] ")),
                tips=None if tips is None else read_coordinates(tips, is_flat=volume.is_flat),
                label=label,
                **shared,
            )
        }
    for file, cell in files.items():
        ends = counted(int((child_counts(cell.parents) == 0).sum()), "tip")
        say(f"{image}: {cell.edge_lengths.sum():,.0f} µm of cable, with {ends}")
        print(md.write(cell, file))
