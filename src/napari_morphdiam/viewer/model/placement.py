"""A placement is a 4 × 4 matrix that takes x, y and z to micrometres."""

import dataclasses

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.notes import Topic
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import CONVERTED
from napari_morphdiam.tree.soma import with_same_diameter_steps


def is_identity(frame: Floats) -> bool:
    return np.allclose(frame, np.eye(4), rtol=0, atol=1e-9)


def applied(frame: Floats, xyz: Floats) -> Floats:
    return np.asarray(xyz @ frame[:3, :3].T + frame[:3, 3])


def lateral_scale(frame: Floats) -> float:
    return float(np.linalg.norm(frame[:3, :2], axis=0).mean())


def placed(
    cell: Morphology, frame: Floats, by: str = "its layer's scale and translation"
) -> Morphology:
    """Radii were measured in the xy plane, so they scale as it does."""
    if is_identity(frame):
        return cell
    xyz = with_same_diameter_steps(cell, applied(frame, cell.xyz))
    moved = dataclasses.replace(cell, xyz=xyz, radii=cell.radii * lateral_scale(frame))
    step = Message(CONVERTED, "converted to um by {by}", by=by)
    return moved.with_step(step).with_notes(settled=Topic.UNITS)
