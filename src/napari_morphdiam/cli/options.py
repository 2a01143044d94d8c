"""Options that several commands have."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from napari_morphdiam.options import OPTIONS, flag_of

if TYPE_CHECKING:
    from napari_morphdiam.tree.morphology import Morphology


def value(text: str) -> Any:
    """Return an option that takes a bare number in SI units, or a number with its unit."""
    return typer.Option(help=text, metavar="VALUE")


Model = Annotated[
    str,
    typer.Option(
        help="The diameter model: trained, reed2021 (also with -pooled, -lai or -luebke), "
        "reed2020, constant, rall, or a model file. `morphdiam plugins` lists any others."
    ),
]
CellType = Annotated[
    str | None,
    typer.Option(
        help="The cell type, such as neocortical_pyramidal, interneuron or purkinje. The "
        "trained model also works without one."
    ),
]
KeepInitial = Annotated[
    bool, typer.Option("--keep-initial", help="Take each dendrite's first diameter as measured.")
]
Neurites = Annotated[
    list[str] | None,
    typer.Option(
        help="The neurites to use: dendrite, basal, apical, axon, all or an SWC type code. May"
        " be repeated."
    ),
]
Measures = Annotated[
    list[str] | None,
    typer.Option(help="Use only this measure, such as length_um. May be repeated."),
]
ShollBy = Annotated[
    str,
    typer.Option(
        help="How Sholl distances are measured: radius (straight) or path (along the neurite)."
    ),
]
ShollStep = Annotated[float, typer.Option(help="The spacing of the Sholl distances, in µm.")]
Measured = Annotated[
    Path | None,
    typer.Option(
        help="A CSV of measured diameters in µm, with the columns id,diameter. For several "
        "cells, the columns are file,id,diameter."
    ),
]
Seed = Annotated[
    int, typer.Option(min=0, help="The random seed. The same seed gives the same result.")
]
Rm = Annotated[str | None, value("The specific membrane resistance (default 1.6 ohm*m^2).")]
Cm = Annotated[str | None, value("The specific membrane capacitance (default 0.0186 F/m^2).")]
Ra = Annotated[str | None, value("The axial resistivity (default 1.98 ohm*m).")]
Image = Annotated[
    Path,
    typer.Argument(
        metavar="IMAGE", help="A TIFF, CZI, LIF, ND2, LSM, PNG or OME-Zarr, or a folder of slices."
    ),
]
ImageVoxelSize = Annotated[
    str | None,
    typer.Option(
        metavar="X,Y,Z", help="The voxel size in µm, if the image file does not record it."
    ),
]
Axes = Annotated[str | None, typer.Option(help="The order of the image's axes, such as zcyx.")]
Index = Annotated[
    int | None, typer.Option(help="The one to use if the image has several, counted from 0.")
]
Dark = Annotated[
    bool | None,
    typer.Option(
        "--dark/--bright",
        help="Whether the neurites are darker or brighter than the background. By default this"
        " is detected.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Allow a result to replace an input.")]

Command = Callable[..., Any]
#: Reads a PATH. Its `keywords` are what it was told about the file.
Reader: TypeAlias = functools.partial["Morphology"]


def shared(builder: Callable[..., dict[str, Any]]) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the builder's options, and passes it what they build.

    The command takes that in `**options` or in a keyword-only argument, which Typer never sees.
    """
    added = inspect.signature(builder, eval_str=True).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> Any:
            built = builder(**{name: values.pop(name) for name in added})
            return command(**values, **built)

        # Options that an inner decorator added are keyword-only too, but have defaults.
        parameters = [
            parameter
            for parameter in inspect.signature(command, eval_str=True).parameters.values()
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD
            or parameter.default is not parameter.empty
        ]
        parameters += (p.replace(kind=p.KEYWORD_ONLY) for p in added.values())
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def keeping_work(command: Command) -> Command:
    """Decorate a command, so that no file of the user's is replaced without a copy."""

    @functools.wraps(command)
    def run(**values: Any) -> Any:
        from napari_morphdiam.io.backups import Backups, with_backups

        inputs = list(filter(None, [values.get("settings_file")]))
        with with_backups(Backups(values.get("overwrite", False), inputs)):
            return command(**values)

    return run


def described(name: str) -> Any:
    """Return the option of this name in the table that all fronts share."""
    return typer.Option(flag_of(name), metavar=OPTIONS[name].metavar, help=OPTIONS[name].help)


def _reader(
    *,
    units: Annotated[str | None, described("units")] = None,
    voxel_size: Annotated[str | None, described("voxel_size")] = None,
    section_types: Annotated[str | None, described("section_types")] = None,
) -> dict[str, Any]:
    from napari_morphdiam.catalogue import file_or_offered

    given: dict[str, Any] = {"units": units, "voxel_size": voxel_size}
    given |= {"section_types": section_types} if section_types else {}
    return {"read": functools.partial(file_or_offered, **given)}


with_reader = shared(_reader)
