"""Putting a tracing and its gold standard into one frame, and into the voxels of a preset."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import warn
from napari_morphdiam.scoring.alignment import Frame, frame_between
from napari_morphdiam.scoring.diadem.thresholds import Thresholds, about_preset
from napari_morphdiam.scoring.mismatch import POOR_OVERLAP, mismatch
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import is_surely_not_in_pixels

FITTED = "{correction}, and is scored so; these numbers were fitted, which flatters the scores"


@dataclass(frozen=True)
class FrameCorrection:
    """`frame` takes the gold standard onto the test. `is_in_voxels` says which of them is."""

    frame: Frame
    is_in_voxels: tuple[bool, bool] = (False, False)

    def __str__(self) -> str:
        if any(self.is_in_voxels):
            which = "test" if self.is_in_voxels[0] else "gold standard"
            return f"the {which} is in the image's voxels"
        return f"the gold standard fits the test if it is {self.frame}"


def _voxels_of(test: Morphology, gold: Morphology, voxel: Floats | None) -> Frame | None:
    """Return the frame that takes the image's voxels to the µm of whichever cell knows them."""
    if voxel is not None:
        return Frame.of_voxels(voxel)
    link = test.provenance.image or gold.provenance.image
    return Frame.of_image(link) if link else None


def correction_for(
    test: Morphology, gold: Morphology, voxel: Floats | None = None
) -> FrameCorrection | None:
    """Return None if the two lie on each other already, or would in no frame."""
    doubt = mismatch(test, gold, Thresholds())
    if doubt is None or doubt.code != POOR_OVERLAP:
        return None
    corrections = []
    if grid := _voxels_of(test, gold, voxel):
        corrections += [
            FrameCorrection(grid, (False, True)),
            FrameCorrection(grid.inverse(), (True, False)),
        ]
    if (link := gold.provenance.image) and link.is_flipped:  # the test may be in its image's frame
        corrections.append(
            FrameCorrection(
                Frame.of_voxels(np.abs(link.voxel)).after(Frame.of_image(link).inverse())
            )
        )
    frame = frame_between(gold, test, [correction.frame for correction in corrections])
    if frame is None:
        return None
    return next(
        (correction for correction in corrections if correction.frame is frame),
        FrameCorrection(frame),
    )


def in_one_frame(
    test: Morphology, gold: Morphology, *, preset: str | None, voxel: Floats | None, align: bool
) -> tuple[Morphology, Morphology]:
    """Return the two as they are to be scored. A frame is fitted only if `align` asks for it."""
    grid = _voxels_of(test, gold, voxel)
    is_asked = align or voxel is not None or (preset and grid)
    correction = correction_for(test, gold, voxel) if is_asked else None
    in_um = [cell for cell in (gold, test) if is_surely_not_in_pixels(cell)]
    if correction is not None:
        if not (align or any(correction.is_in_voxels)):
            return test, gold
        if correction.frame.is_fitted:
            warn("aligned", FITTED, about=gold.name, correction=str(correction))
        # A preset is for the one in voxels, and all else for the one in µm.
        is_gold_coarse = correction.is_in_voxels[1] or (
            not correction.is_in_voxels[0] and gold not in in_um
        )
        moves_test = is_gold_coarse == bool(preset)
        if moves_test:
            test = correction.frame.inverse().applied(test)
        else:
            gold = correction.frame.applied(gold)
        if any(correction.is_in_voxels) or len(in_um) < 2:
            return test, gold
    if preset and grid and (in_um or voxel is not None):
        return grid.inverse().applied(test), grid.inverse().applied(gold)
    if preset and in_um:
        text = "{name} is in µm, but {preset}; use {option:image_voxel_size}, or no preset"
        warn("preset_in_pixels", text, name=in_um[0].name, preset=about_preset(preset))
    return test, gold
