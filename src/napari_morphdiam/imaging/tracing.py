"""`trace`: the path between two clicks that follows the neurite."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_morphdiam.imaging.files import Image, as_volume
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.paths import evenly
from napari_morphdiam.tree.scaling import VoxelSize

# The search stays in a box about the clicks, with a margin of this many µm or of their distance.
_MARGIN, _MARGIN_SHARE = 6.0, 0.3
_MOST_READ, _MOST_SEARCHED = 150_000_000, 3_000_000
# What a step through the background costs more than one through the neurite is this, squared.
_CONTRAST = 30
_NODE_SPACING = 1.0
# Micrometres along traced cable, beyond which a new path forks off it instead of doubling it.
_LONGEST_DOUBLED = 3.0


def trace(
    image: Image,
    points: ArrayLike,
    *,
    cell: Morphology | None = None,
    dark: bool = False,
    voxel_size: VoxelSize | None = None,
    axes: str | None = None,
    channel: int | None = None,
    time: int | None = None,
) -> Morphology:
    """Follow the neurite through these points, each x, y, z in µm, and return the tracing.

    Given a `cell`, the path is added to it, from the node nearest to the first point. `dark` is for
    neurites darker than the background. The other options are those of `measure`.
    """
    volume = as_volume(image, voxel_size=voxel_size, axes=axes, channel=channel, time=time)
    clicks = np.array(points, dtype=float)
    if clicks.ndim != 2 or clicks.shape[1] != 3 or len(clicks) < 2:
        raise MorphdiamError("tracing needs two or more points, each as x, y and z")
    cell = edits.started_at(clicks[0], name="traced") if cell is None else cell
    node = edits.nearest_node(cell, clicks[0])
    for click in clicks[1:]:
        cell, node = extended(cell, volume, node, click, dark=dark)
    return cell


def extended(
    cell: Morphology, volume: Volume, node: int, target: Floats, *, dark: bool
) -> tuple[Morphology, int]:
    """The cell with a path from `node` to `target`, and the id of its end."""
    from scipy.spatial import KDTree

    start = cell.xyz[cell.rows_of(node)[0]]
    if np.array_equal(start, target):
        return cell, node
    spacing = max(_NODE_SPACING, 2 * volume.pixel)
    points = evenly(_route(volume, start, target, dark), spacing)[1:]
    distances, rows = map(np.asarray, KDTree(cell.xyz).query(points))
    doubled = int(np.r_[distances[:-1] < 0.75 * spacing, False].argmin())
    if doubled * spacing > _LONGEST_DOUBLED:
        node, points = int(cell.ids[rows[doubled - 1]]), points[doubled:]
    anatomy = anatomy_of(cell)
    if anatomy.soma and anatomy.in_soma[cell.rows_of(node)[0]]:
        buried = np.linalg.norm(points[:-1] - anatomy.soma.centre, axis=1) < anatomy.soma.radius
        points = points[int(np.r_[buried, False].argmin()) :]
    return edits.with_path(cell, points, parent=node)


def _route(volume: Volume, start: Floats, end: Floats, dark: bool) -> Floats:
    from scipy.ndimage import gaussian_filter, gaussian_filter1d
    from skimage.graph import MCP_Geometric
    from skimage.transform import downscale_local_mean

    ends = np.array([start, end])
    if not volume.holds(ends).all():
        raise MorphdiamError(f"that path starts or ends outside {volume.name}; click on the image")
    margin = max(_MARGIN, 8 * volume.pixel, _MARGIN_SHARE * float(np.linalg.norm(end - start)))
    low = (volume.indices(ends).min(axis=0) - margin / volume.voxel).clip(0)
    high = np.minimum(volume.indices(ends).max(axis=0) + margin / volume.voxel, volume.shape - 1)
    if (size := (high - low + 1).prod()) > _MOST_READ:
        raise MorphdiamError("those points are too far apart to search between; click closer")
    block, first = volume.block(low, high)
    # A large box is searched in coarser voxels, as near to cubes as they can be.
    bins = np.ones(3, dtype=int)
    while size / bins.prod() > _MOST_SEARCHED:
        bins[np.where(np.array(block.shape) > 2 * bins, bins * volume.voxel, np.inf).argmin()] += 1
    if (bins > 1).any():
        whole = np.array(block.shape) // bins * bins
        block = downscale_local_mean(block[: whole[0], : whole[1], : whole[2]], tuple(bins))
    step = volume.voxel * bins
    corner = volume.origin + volume.voxel * (first + (bins - 1) / 2)
    indices = np.round((ends - corner) / step).clip(0, np.array(block.shape) - 1).astype(int)

    light: Any = gaussian_filter(
        block.astype(np.float32) * (-1 if dark else 1), 1.2 * step[0] / step
    )
    light -= np.median(light[::2, ::2])
    usual = max(np.sqrt(light[tuple(indices.T)].clip(0).prod()), light.max() / 20, 1e-30)
    # The root keeps a thick bright neurite from drawing the path off a thin faint one.
    costs = 1 / (1 / _CONTRAST + np.sqrt(light.clip(0) / usual) ** 1.5) ** 2
    search = MCP_Geometric(costs.astype(float), sampling=tuple(step))
    search.find_costs([indices[0]], [indices[1]])
    path = corner + step * np.array(search.traceback(indices[1]))
    if volume.is_flat:
        path[:, 2] = start[2]
    path = evenly(np.r_[[start], path[1:-1], [end]], step[0])
    # Mirrored through the ends, so that smoothing the staircase of voxels leaves them in place.
    padded = np.pad(path, ((8, 8), (0, 0)), mode="reflect", reflect_type="odd")
    return np.vstack([start, gaussian_filter1d(padded, 1.5, axis=0)[9:-9], end])


def brightest_on(volume: Volume, near: Floats, far: Floats, *, dark: bool) -> Floats:
    """The place on a line of sight where the neurite most likely is."""
    count = int(2 * abs(volume.indices(far) - volume.indices(near)).max()) + 1
    points = np.linspace(near, far, count)
    points = points[volume.holds(points)]
    if not len(points):
        raise MorphdiamError(f"that is outside {volume.name}; click on the image")
    beside = volume.voxel * np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    light = np.empty(len(points))
    for rows in volume.neighbourhoods(points):
        light[rows] = volume.sample(points[rows, None] + beside).mean(axis=1) * (-1 if dark else 1)
    # The middle of the peak, which in a soma or a saturated neurite is a plateau.
    peak = int(light.argmax())
    stretches = np.cumsum(light < light[peak] - 0.25 * np.ptp(light))
    on_peak = (stretches == stretches[peak]) & (light >= light[peak] - 0.25 * np.ptp(light))
    return np.asarray(points[on_peak].mean(axis=0))
