"""What a cell remembers of the image that it lies on."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ImageLink:
    """The image's file, the part of it that shows the cell, and its place.

    Attributes
    ----------
    voxel
        The step from one voxel to the next along x, y and z, in the cell's µm. It is negative where
        the cell's axis runs against the image's, as Neurolucida's y and z do.
    origin
        The middle of the first voxel.
    """

    path: Path
    voxel: tuple[float, ...]
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    axes: str | None = None
    channel: int | None = None
    time: int | None = None
    scene: int | None = None

    @property
    def is_flipped(self) -> bool:
        return min(self.voxel) < 0
