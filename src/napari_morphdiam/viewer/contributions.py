"""The reader, the writer and the sample that the manifest offers to napari."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import napari
from napari.utils.notifications import show_warning

from napari_morphdiam.imaging.files import is_image
from napari_morphdiam.io.discovery import sniffing
from napari_morphdiam.io.discovery.unsupported import UnsupportedFormat
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.formats import format_of
from napari_morphdiam.io.neurolucida import asc
from napari_morphdiam.io.reading import read
from napari_morphdiam.io.writing import write
from napari_morphdiam.messages import Message, MorphdiamError, collect_warnings
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.samples.pyramidal_cell import sample_cell
from napari_morphdiam.viewer.binding import BINDING, CellLayers
from napari_morphdiam.viewer.camera import SEE_THROUGH
from napari_morphdiam.viewer.channels import read_part
from napari_morphdiam.viewer.layers import LayerData
from napari_morphdiam.viewer.model.open_cell import OpenCell
from napari_morphdiam.viewer.notifications import in_window
from napari_morphdiam.viewer.session import session_of

Paths = PathLike | Sequence[PathLike]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read_layers if all(holds_cell(Path(file)) for file in _listed(path)) else None


def get_image_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read_images if all(is_image(Path(file)) for file in _listed(path)) else None


def holds_cell(path: Path) -> bool:
    """Several of the endings are also those of images and of other people's tables and notes."""
    if path.suffix.lower() == ".h5":
        return asc.may_be_morphology(path)
    if format_of(path) not in (None, "xml"):
        return True
    if isinstance(found := sniffing.format_in(path), UnsupportedFormat):
        return found.is_tracing  # opening it says how to export the cell
    return found != "swc" or sniffing.has_heading(path)


def read_layers(path: Paths) -> list[LayerData]:
    with _telling_napari():
        cells = [read(file) for file in _listed(path)]
    return _shown(cells)


def read_images(path: Paths) -> list[LayerData]:
    with _telling_napari():
        layers = [read_part(Path(file)).layer_data() for file in _listed(path)]
    return layers + _shown([])


@contextmanager
def _telling_napari() -> Iterator[None]:
    try:
        with collect_warnings() as warnings:
            yield
    except MorphdiamError as refusal:  # which napari shows as it is
        raise MorphdiamError(Message.literal(refusal.code, in_window(refusal))) from None
    for text in warnings:
        show_warning(in_window(text))


def sample_layers() -> list[LayerData]:
    return _shown([sample_cell()])


def flawed_sample_layers() -> list[LayerData]:
    return _shown([sample_cell(), sample_cell(flawed=True)])


def stack_sample_layers() -> list[LayerData]:
    from napari_morphdiam.imaging.rendering import SAMPLE_VOXEL, sample_stack

    stack, gold = sample_stack()
    image = {
        "name": "synthetic stack",
        "scale": SAMPLE_VOXEL[::-1],
        "units": ("um",) * 3,
        "axis_labels": ("z", "y", "x"),
        "contrast_limits": (30, 1100),
        "projection_mode": "max",
        "metadata": {SEE_THROUGH: True},
    }
    hidden = [(data, state | {"visible": False}, kind) for data, state, kind in _shown([gold])]
    return [(stack, image, "image"), *hidden]


def write_layers(path: str, layer_data: list[LayerData]) -> list[str]:
    try:
        _write(Path(path), layer_data)
    except MorphdiamError as refusal:
        # napari takes any ValueError to mean that there is no writer, and drops its text.
        raise OSError(in_window(refusal)) from None
    return [path]


def _write(path: Path, layer_data: list[LayerData]) -> None:
    """napari's dialog has already asked about replacing the file."""
    for _, state, _ in layer_data:
        if BINDING not in state["metadata"]:
            raise MorphdiamError(
                f"layer {state['name']!r} holds no cell; select the layers of an open cell"
            )
    bindings = {state["metadata"][BINDING] for _, state, _ in layer_data}
    if len(bindings) != 1:
        raise MorphdiamError(
            f"a file holds one cell, not {len(bindings)}; select the layers of a single cell"
        )
    if (binding := bindings.pop()).nodes is not None:
        binding.pick_up()
        binding.cell.shown.save(path)
    else:  # nothing watches these layers, so any edits are in the points alone
        data, state, _ = min(layer_data, key=lambda layer: layer[2] != "points")
        write(binding.cell_from(data, state), path, overwrite=True)


def _listed(path: Paths) -> list[PathLike]:
    return list(path) if isinstance(path, list | tuple) else [path]  # type: ignore[list-item]


def _shown(cells: list[Morphology]) -> list[LayerData]:
    if (viewer := napari.current_viewer()) is not None:
        from napari_morphdiam.viewer.docking import greet

        session_of(viewer)
        greet(viewer)
    return [layer for cell in cells for layer in CellLayers(OpenCell(cell)).layer_data()]
