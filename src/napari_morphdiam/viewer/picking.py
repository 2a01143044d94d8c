"""What a click points at: a node of the cell, or a place in the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_morphdiam.imaging.path_tracing import brightest_on
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.viewer import frames

_PICKING_PIXELS = 5


@dataclass(frozen=True)
class ViewRay:
    """A click's line of sight, in µm along x, y and z. What is shown lies within `depth` of it."""

    point: Floats
    direction: Floats
    depth: float
    pixel: float

    @classmethod
    def of(cls, viewer: Any, event: Any) -> "ViewRay":
        dims = viewer.dims
        unit = frames.micrometres_per(dims.units[-1] if dims.units else None) or 1

        def xyz(values: Any) -> Floats:
            return np.append(np.asarray(values, dtype=float)[::-1], 0)[:3]

        point, pixel = unit * xyz(event.position), unit / viewer.scene.camera.zoom
        if len(dims.displayed) == 3:
            return cls(point, xyz(event.view_direction), np.inf, pixel)
        hidden = next(axis for axis in range(3) if dims.ndim - 1 - axis not in dims.displayed)
        depth = unit * xyz(dims.thickness)[hidden] / 2
        return cls(point, np.eye(3)[hidden], depth, pixel)

    def node_in(self, cell: Morphology, slice_depth: float) -> int | None:
        """Return the nearest node, or else the distal end of the nearest edge, if
        either is close.
        """
        anatomy, apart = anatomy_of(cell), cell.xyz - self.point
        behind = apart @ self.direction
        beside = apart - behind[:, None] * self.direction
        radii = np.nan_to_num(cell.radii) * anatomy.in_soma
        above = np.where(anatomy.parents < 0, np.arange(len(cell)), anatomy.parents)
        edges = beside[above] - beside
        along = (-(beside * edges).sum(axis=1) / (edges**2).sum(axis=1).clip(1e-12)).clip(0, 1)
        for shares in (0 * along, along):
            misses = np.linalg.norm(beside + shares[:, None] * edges, axis=1)
            is_hit = misses <= np.maximum(radii, _PICKING_PIXELS * self.pixel)
            depths = abs(behind + shares * (behind[above] - behind))
            if (is_hit := is_hit & (depths <= max(self.depth, slice_depth) + radii)).any():
                return int(cell.ids[np.where(is_hit, misses, np.inf).argmin()])
        return None

    def level_with(self, xyz: Floats) -> Floats:
        """Return the place on the line that is nearest to `xyz`, among those that are shown."""
        behind = np.clip((xyz - self.point) @ self.direction, -self.depth, self.depth)
        return np.asarray(self.point + behind * self.direction)

    def place_in(self, volume: Volume, *, dark: bool) -> Floats:
        if volume.is_flat:
            return self.level_with(volume.origin)
        half = volume.voxel * volume.shape / 2
        middle, reach = volume.origin + half, 1.01 * np.linalg.norm(half) * self.direction
        ends = self.level_with(middle - reach), self.level_with(middle + reach)
        return brightest_on(volume, *ends, dark=dark)
