"""The hint at the next step, from what a cell still lacks."""

from dataclasses import dataclass
from typing import Literal

from napari_morphdiam.imaging import overlap
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.notes.kinds import SIGNS_OF_UNITS
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check.problems import placeholder_in
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import doubt_about_units

Action = Literal[
    "open", "calibrate", "trace", "lay", "check", "repair", "measure", "predict", "model", "save"
]


@dataclass(frozen=True)
class Hint:
    text: str
    button: str = ""
    action: Action | None = None


OPEN = Hint("Open a tracing or an image, or drop one on the window.", "Open a file…", "open")
CALIBRATE = Hint("The image's voxel size is not known yet.", "Enter the size", "calibrate")
USE_SIZE = Hint("The image's file gives its voxel size.", "Use that size", "calibrate")
TRACE = Hint("Trace a cell in this image, or open its tracing.", "Trace it", "trace")
CONVERT = Hint("This layer is converted to a cell when you first use it.", "Check it", "check")
SAVE = Hint("The model is exported, but the cell is not saved.", "Save the cell…", "save")
DONE = Hint("The model is exported. You can study the cell further in the Analyse and Score steps.")
NO_SOMA = Hint(
    "A model needs a soma. If this is an axon alone, give it that type instead.",
    "Add a soma",
    "repair",
)
AXON_ALONE = Hint("This is an axon alone. You can study it in the Analyse and Score steps.")
MODEL = Hint("The cell is ready to simulate.", "Export and simulate…", "model")


def hint_for(cell: Morphology, volume: Volume | None) -> Hint:
    anatomy = anatomy_of(cell)
    is_in_image = volume is not None and overlap.lies_in(cell, volume)
    if volume is not None and not is_in_image and overlap.seems_in_voxels(cell, volume):
        text = "The cell lies outside the image and seems to be in voxels."
        return Hint(text, "Lay on image", "lay")
    if volume is not None and overlap.turned_onto(cell, volume):
        return Hint("The cell has Neurolucida's axes, not the image's.", "Lay on image", "lay")
    if not is_in_image and (doubt := doubt_about_units(cell)):
        return Hint(f"Check the cell's units: {SIGNS_OF_UNITS[doubt][0]}.", "Check", "check")
    if len(cell) < 2:
        return Hint(
            "Click the terminal tips, or trace the whole cell automatically.", "Trace it", "trace"
        )
    if "join" in needed_repairs(cell):
        return Hint("The cell is in disconnected pieces.", "Join them", "repair")
    if anatomy.soma is None and anatomy.dendrite.any() and not is_in_image:
        return NO_SOMA
    if anatomy.soma and not anatomy.soma.radius > 0 and not is_in_image:
        return Hint("The soma has no radius. Set one in the Check step.", "Check", "check")
    if not (cell.radii[anatomy.dendrite] > 0).all():
        lack = "Some dendrites have no diameters"
    elif placeholder_in(cell):
        lack = "These diameters are placeholders"
    elif not (cell.radii[anatomy.axon] > 0).all():
        lack = "The axon has no diameters"
    elif anatomy.soma is None:
        return NO_SOMA if anatomy.dendrite.any() else AXON_ALONE
    else:
        return MODEL
    if is_in_image:
        return Hint(f"{lack}: measure them in the image.", "Measure them", "measure")
    return Hint(f"{lack}: predict them.", "Predict them", "predict")


def needed_repairs(cell: Morphology) -> list[str]:
    """Return the options of `repair` without which there is no sound model."""
    anatomy = anatomy_of(cell)
    is_in_pieces = (anatomy.parents < 0).sum() > 1
    return ["add_soma"] * (anatomy.soma is None) + ["join"] * bool(is_in_pieces)
