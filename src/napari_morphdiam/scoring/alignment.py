"""Finding the change of units or frame that puts one tracing onto another of the same cell."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.messages import Message
from napari_morphdiam.notes import Topic
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.image_link import ImageLink
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.scaling import CONVERTED

_PROBES, _ROUNDS = 400, 30
# Shares of cable: of the tracing that is covered more, and of the one that is covered less.
_MOSTLY, _PARTLY = 0.75, 0.5
# What is within this share of the cell's size counts as covered.
_REACH = 0.02
# A fit must cover this much more than a simpler frame does.
_BETTER = 0.05


@dataclass(frozen=True)
class Frame:
    """Takes a position to `scale * xyz + shift`. It `is_fitted` unless an image gives it."""

    scale: Floats
    shift: Floats
    is_fitted: bool = False

    @classmethod
    def of_voxels(cls, voxel: Floats, origin: Floats | None = None) -> "Frame":
        return cls(np.asarray(voxel, float), np.zeros(3) if origin is None else origin)

    @classmethod
    def of_image(cls, link: ImageLink) -> "Frame":
        return cls(np.array(link.voxel), np.array(link.origin))

    def inverse(self) -> "Frame":
        return Frame(1 / self.scale, -self.shift / self.scale, self.is_fitted)

    def after(self, first: "Frame") -> "Frame":
        return Frame(self.scale * first.scale, self.scale * first.shift + self.shift)

    def applied(self, cell: Morphology) -> Morphology:
        xyz, radii = cell.xyz * self.scale + self.shift, cell.radii * abs(self.scale[:2]).mean()
        step = Message(CONVERTED, "aligned with another tracing: {how}", how=str(self))
        moved = dataclasses.replace(cell, xyz=xyz, radii=radii).with_provenance(image=None)
        return moved.with_step(step).with_notes(settled=Topic.UNITS)

    def __str__(self) -> str:
        scale, shift = (
            ", ".join(f"{x:.4g}" for x in v) for v in (self.scale, self.shift.round(2) + 0.0)
        )
        parts = [f"scaled by ({scale})"] * bool((self.scale != 1).any())
        return " and ".join(parts + [f"moved by ({shift})"] * bool(self.shift.round(2).any()))


def _points_on(cell: Morphology, count: int) -> Floats:
    """Place the points evenly along its cable, since a sparse tracing has no node near most of
    that.
    """
    reached = np.cumsum(cell.edge_lengths)
    places = (np.arange(count) + 0.5) / count * reached[-1]
    rows = reached.searchsorted(places)
    back = (reached[rows] - places) / cell.edge_lengths[rows].clip(1e-300)
    return np.asarray(cell.xyz[rows] + back[:, None] * (cell.xyz[cell.parents] - cell.xyz)[rows])


def frame_between(moved: Morphology, fixed: Morphology, known: list[Frame]) -> Frame | None:
    """Return a frame in which `moved` lies on `fixed`: one of the `known`, or else a fitted one."""
    from scipy.spatial import KDTree

    if not (moved.edge_lengths.any() and fixed.edge_lengths.any()):
        return None
    ours, theirs = _points_on(moved, 5 * _PROBES), _points_on(fixed, 5 * _PROBES)
    index, reach = KDTree(theirs), _REACH * np.linalg.norm(np.ptp(theirs, axis=0))

    def pairs(frame: Frame) -> tuple[Floats, Floats, Floats]:
        """Return points of ours, their partners, and the distances; first from ours, then from
        theirs.
        """
        placed = ours * frame.scale + frame.shift
        (out, near), (back, far) = index.query(placed[::5]), KDTree(placed).query(theirs[::5])
        return np.r_[ours[::5], ours[far]], np.r_[theirs[near], theirs[::5]], np.r_[out, back]

    def cover(frame: Frame) -> float:
        shares = (pairs(frame)[2] < reach).reshape(2, -1).mean(axis=1)
        return float(shares.mean() * (shares.max() > _MOSTLY and shares.min() > _PARTLY))

    def refined(frame: Frame, *, scales: bool, shifts: bool) -> Frame:
        """Refine the frame by iterated closest points, with one scale for x and y."""
        for _ in range(_ROUNDS):
            a, b, apart = pairs(frame)
            weights = 1 / (1 + (apart / max(np.median(apart), reach / 10)) ** 2)
            mean_a, mean_b = (np.average(v, 0, weights) * shifts for v in (a, b))
            a, b, scale = (a - mean_a) * np.sign(frame.scale), b - mean_b, frame.scale
            if scales:
                pooled = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
                products, squares = (pooled @ (weights @ (a * v)) for v in (b, a))
                sizes = np.where(products > 1e-9, products / squares.clip(1e-300), abs(scale))
                scale = np.sign(scale) * sizes
            frame = Frame(scale, mean_b - scale * mean_a, is_fitted=True)
        return frame

    if known and cover(best := max(known, key=cover)):
        return best
    spreads = [np.r_[[np.hypot(*v.std(axis=0)[:2])] * 2, v[:, 2].std()] for v in (ours, theirs)]
    sizes = np.where(np.minimum(*spreads) > 1e-9, spreads[1] / spreads[0].clip(1e-9), 1)
    found = [refined(Frame(sizes, np.zeros(3)), scales=True, shifts=False)]
    for scales, y, z in itertools.product((False, True), (1, -1), (1, -1)):
        scale = (sizes if scales else np.ones(3)) * (1, y, z)
        start = Frame(scale, theirs.mean(axis=0) - scale * ours.mean(axis=0))
        found.append(refined(start, scales=scales, shifts=True))
    covers = np.array(list(map(cover, found)))
    return found[int(np.argmax(covers >= covers.max() - _BETTER))] if covers.any() else None
