"""A cell's true thickness as triangles: a cone per edge, and a ball for a round soma."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.morphology import Morphology

# Micrometres; what a zero or unknown radius is drawn with.
_HAIRLINE = 0.1
_BALL_RINGS, _BALL_SIDES = 16, 24


@dataclass(frozen=True)
class Mesh:
    """`rows` names the node whose colour each vertex takes."""

    xyz: Floats
    faces: Ints
    rows: Ints

    @property
    def zyx(self) -> Floats:
        # Stored by column, because napari takes each column's extent again and again.
        return np.asfortranarray(self.xyz[:, ::-1])


def drawn_radii(cell: Morphology) -> Floats:
    return np.where(cell.radii > 0, cell.radii, _HAIRLINE)


def tube_mesh(cell: Morphology, drawn: Mask | None = None) -> Mesh:
    """A node that is not `drawn` is passed over."""
    anatomy = anatomy_of(cell)
    drawn = np.ones(len(cell), dtype=bool) if drawn is None else drawn
    parents = traversal.roots_of(traversal.cut(anatomy.parents, drawn))[anatomy.parents]
    soma, radii = anatomy.soma, drawn_radii(cell)
    has_ball = soma is not None and soma.shape != "cylinders"
    rows = np.flatnonzero(drawn & (anatomy.parents >= 0) & ~(anatomy.in_soma & has_ball))
    rows = rows[(cell.xyz[rows] != cell.xyz[parents[rows]]).any(axis=1)]
    above = parents[rows]
    # A stem keeps its own thickness up to the soma, as it does in a simulation.
    start_radii = np.where(anatomy.stems[rows], radii[rows], radii[above])
    sides = 4 if not drawn.all() else 10 if len(rows) < 10_000 else 6
    xyz = _cones(cell.xyz[above], cell.xyz[rows], start_radii, radii[rows], sides)
    faces = _bands(2 * sides * np.arange(len(rows)), sides)
    owners = np.repeat(rows, 2 * sides)
    if soma is not None and has_ball:
        return _with_ball(Mesh(xyz, faces, owners), soma.centre, soma.radius, soma.hub)
    if not len(rows):
        return _with_ball(Mesh(xyz, faces, owners), cell.xyz[0], radii[0], 0)
    return Mesh(xyz, faces, owners)


def _cones(starts: Floats, ends: Floats, radii_a: Floats, radii_b: Floats, sides: int) -> Floats:
    along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    # One pair of corners lies in the xy plane, so that the 2D view shows the exact width.
    across = np.cross(along, np.where(abs(along[:, 2:]) < 0.999, [0, 0, 1], [1, 0, 0]))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)[:, None]
    ring = np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(along, across)[:, None]
    rings = [p[:, None] + r[:, None, None] * ring for p, r in ((starts, radii_a), (ends, radii_b))]
    return np.concatenate(rings, axis=1).reshape(-1, 3)


def _bands(first_vertices: Ints, sides: int) -> Ints:
    """Return triangles that join each ring of vertices to the ring stored after it."""
    here = np.arange(sides)
    beside = (here + 1) % sides
    band = np.r_[np.c_[here, here + sides, beside], np.c_[beside, here + sides, beside + sides]]
    return np.asarray(first_vertices[:, None, None] + band).reshape(-1, 3)


def _with_ball(mesh: Mesh, centre: Floats, radius: float, row: int) -> Mesh:
    polar = np.linspace(np.pi, 0, _BALL_RINGS + 1)[:, None]
    around = np.linspace(0, 2 * np.pi, _BALL_SIDES, endpoint=False)
    x, y = np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)
    unit = np.stack([x, y, np.broadcast_to(np.cos(polar), x.shape)], axis=-1).reshape(-1, 3)
    faces = _bands(len(mesh.xyz) + _BALL_SIDES * np.arange(_BALL_RINGS), _BALL_SIDES)
    return Mesh(
        np.r_[mesh.xyz, centre + (radius if radius > 0 else _HAIRLINE) * unit],
        np.r_[mesh.faces, faces],
        np.r_[mesh.rows, np.full(len(unit), row)],
    )
