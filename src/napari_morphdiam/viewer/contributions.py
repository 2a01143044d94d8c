"""The reader, the writer and the sample that the manifest offers to napari."""

from collections.abc import Callable, Sequence

import napari
from napari.utils.notifications import show_warning

from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.formats import read, write
from napari_morphdiam.io.names import format_of
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.growth import sample_cell
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer.layers import CELL, HISTORY, LayerData, cell_from_data, layers_of
from napari_morphdiam.viewer.scene import SEE_THROUGH, watch

Paths = PathLike | Sequence[PathLike]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read_layers if all(map(format_of, _listed(path))) else None


def read_layers(path: Paths) -> list[LayerData]:
    with collect_warnings() as warnings:
        cells = [read(file) for file in _listed(path)]
    for text in warnings:
        show_warning(text)
    return _shown(cells)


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
        # napari's dialog has already asked about replacing the file.
        written = write(_the_one_cell(layer_data), path, overwrite=True)
    except MorphdiamError as refusal:
        # napari takes any ValueError to mean that there is no writer, and drops its text.
        raise OSError(str(refusal)) from None
    for _, state, _ in layer_data:
        if history := state["metadata"].get(HISTORY):
            history.mark_saved()
    return [str(written)]


def _the_one_cell(layer_data: list[LayerData]) -> Morphology:
    # Sorted so that a cell's Points layer, which has any edits, wins over its tube.
    cells = {
        id(state.get("metadata", {}).get(CELL)): cell_from_data(data, state)
        for data, state, _ in sorted(layer_data, key=lambda layer: layer[2] == "points")
    }
    if len(cells) != 1:
        raise MorphdiamError(f"a file holds one cell, not {len(cells)}; select one cell's layers")
    (cell,) = cells.values()
    return cell


def _listed(path: Paths) -> list[PathLike]:
    return list(path) if isinstance(path, list | tuple) else [path]  # type: ignore[list-item]


def _shown(cells: list[Morphology]) -> list[LayerData]:
    if (viewer := napari.current_viewer()) is not None:
        watch(viewer)
    return [layer for cell in cells for layer in layers_of(cell)]
