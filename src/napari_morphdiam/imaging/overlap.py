"""Whether a tracing lies on an image: as it is, or once its numbers are taken for voxels."""

import dataclasses

import numpy as np

from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import Message
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import CONVERTED, converted, is_known_in_micrometres

_PROBES, _NEARLY_ALL = 300, 0.9
#: Of `contrast`. Unrelated places give about a tenth.
ON_NEURITES = 0.5
# Voxels to the side of a node, where there is mostly background.
_ASIDE = 12 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])


def laid_on(cell: Morphology, volume: Volume) -> Morphology:
    """Return the cell in µm, if its numbers count the image's voxels."""
    cell = converted(cell, volume.voxel)
    return dataclasses.replace(cell, xyz=cell.xyz + volume.origin)


def turned_onto(cell: Morphology, volume: Volume) -> Morphology | None:
    """Return the cell in the image's frame, if it has Neurolucida's and fits the image
    better so.
    """
    if (link := cell.provenance.image) is None or not link.is_flipped:
        return None
    xyz = (cell.xyz - link.origin) * np.sign(link.voxel) + volume.origin
    step = Message(CONVERTED, "turned from Neurolucida's axes onto those of its image")
    turned = dataclasses.replace(cell, xyz=xyz).with_step(step).with_provenance(image=volume.link())
    return turned if share_inside(turned, volume) > share_inside(cell, volume) else None


def _probes(cell: Morphology) -> Floats:
    return cell.xyz[:: 1 + len(cell) // _PROBES]


def share_inside(cell: Morphology, volume: Volume) -> float:
    return float(volume.holds(_probes(cell)).mean())


def lies_in(cell: Morphology, volume: Volume) -> bool:
    """Judge this without a look at the voxels. A stack may show only a part of the cell."""
    return share_inside(cell, volume) > 0 and not seems_in_voxels(cell, volume)


def seems_in_voxels(cell: Morphology, volume: Volume) -> bool:
    """Return whether it fits into the image only that way."""
    if is_known_in_micrometres(cell) or share_inside(cell, volume) >= _NEARLY_ALL:
        return False
    return bool(volume.holds(_probes(cell) * volume.voxel + volume.origin).mean() >= _NEARLY_ALL)


def contrast(cell: Morphology, volume: Volume) -> float:
    """Return the share of the nodes that stand out from the places beside them, as bright or as
    dark.
    """
    xyz = _probes(cell)
    inside, brighter, darker = xyz[volume.holds(xyz)], 0, 0
    for rows in volume.neighbourhoods(inside) if len(inside) else ():
        intensity = volume.sample(inside[rows, None] + np.r_[[[0, 0, 0]], _ASIDE] * volume.voxel)
        # Two of the places beside a node may lie further along its neurite.
        beside = np.sort(intensity[:, 1:], axis=1)
        brighter += int((intensity[:, 0] > beside[:, 1]).sum())
        darker += int((intensity[:, 0] < beside[:, 2]).sum())
    return abs(brighter - darker) / len(xyz)


def placed_at(volume: Volume, voxel: Floats, origin: Floats) -> Volume:
    return dataclasses.replace(volume, voxel=voxel, origin=origin)


def fits_better(first: Morphology, second: Morphology, volume: Volume) -> bool:
    """Judge by the neurites under them or, if neither lies on any, by how much of each
    is inside.
    """
    contrasts = contrast(first, volume), contrast(second, volume)
    if max(contrasts) >= ON_NEURITES:
        return contrasts[0] > contrasts[1]
    is_inside = share_inside(second, volume) >= _NEARLY_ALL or is_known_in_micrometres(second)
    return not is_inside and share_inside(first, volume) > share_inside(second, volume)
