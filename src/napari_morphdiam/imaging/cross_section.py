"""One node's cross-section, to look at; and a diameter from a line drawn across a neurite."""

from dataclasses import dataclass

import numpy as np

from napari_morphdiam.imaging.shaft.blur import expected_blur
from napari_morphdiam.imaging.shaft.coarse_pass import CoarsePass
from napari_morphdiam.imaging.shaft.profile_data import profile_data_of
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints
from napari_morphdiam.imaging.shaft.thickness import thickness_of
from napari_morphdiam.imaging.shaft.tube_fit import SAMPLES, fit_tubes, profile_of
from napari_morphdiam.imaging.volume import Volume
from napari_morphdiam.messages import MorphdiamError, ignore_progress
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats
from napari_morphdiam.tree.morphology import Morphology

_NEARBY = 10.0  # µm of cable about the node, which tell its direction and the blur
_PIXELS = 61


@dataclass(frozen=True)
class CrossSection:
    """`picture` is `reach` µm to each side; its rows run up, or along the neurite if `is_flat`.

    `profile` is at `places` across it, and `curve` is the tube of this `diameter` that fits it.
    """

    picture: Floats
    reach: float
    is_flat: bool
    places: Floats
    profile: Floats
    curve: Floats
    diameter: float


def cross_section(
    cell: Morphology,
    volume: Volume,
    node: int,
    *,
    blur: float | None = None,
    stain: str | None = None,
) -> CrossSection:
    piece, row = _piece_at(cell, node)
    sample_points = SamplePoints(piece.xyz * (1, 1, not volume.is_flat), piece.parents, volume)
    if not sample_points.has_sample_points[row] or not volume.holds(
        sample_points.xyz[sample_points.nearest[row]]
    ):
        raise MorphdiamError(f"node {node} is not on a traced neurite inside {volume.name}")
    volume, at = volume.cached(), sample_points.nearest[row]
    coarse_pass = CoarsePass(volume, sample_points, dark=None, saturation=None)
    profile_data = profile_data_of(piece, volume, sample_points, coarse_pass, ignore_progress)
    if not profile_data.is_seen.any():
        raise MorphdiamError(f"no neurite stands out from the background at node {node}")
    expected = expected_blur(blur, volume)
    found = thickness_of(profile_data, expected, stain)
    kind, sigma = found.stain, found.sigma if blur is None or not expected else expected.sigma
    profile, window = (
        profile_data.sections.profiles[at].astype(float),
        profile_data.sections.windows[at],
    )
    tube = fit_tubes(profile[None], np.array([window]), kind, sigma)
    places = window * np.linspace(-1, 1, SAMPLES)
    fine = window * np.linspace(-2, 2, 8 * SAMPLES + 1)
    shape = np.interp(places, fine, profile_of(kind, tube.variances, sigma, fine)[0])

    reach = 1.3 * window + 0.5
    offsets = reach * np.linspace(-1, 1, _PIXELS)[:, None]
    upward = (sample_points.along if volume.is_flat else sample_points.up)[at]
    plane = (
        profile_data.sections.centres[at]
        + offsets * sample_points.across[at]
        + (offsets * upward)[:, None]
    )
    return CrossSection(
        volume.sample(plane),
        float(reach),
        volume.is_flat,
        places,
        profile,
        np.polyval(np.polyfit(shape, profile, 1), shape),
        float(2 * np.sqrt(max(tube.variances[0] - sigma**2, 0) / kind.variance)),
    )


def drawn_across(
    cell: Morphology, start: Floats, end: Floats, sight: Floats, preferred: list[int]
) -> tuple[int, float]:
    """Return the node that a line crosses as seen along `sight`, and its length across that
    neurite.

    A `preferred` node wins if it is within the line's length.
    """

    def as_seen(vectors: Floats) -> Floats:
        return np.asarray(vectors - (vectors @ sight)[..., None] * sight)

    line, anatomy = as_seen(end - start), anatomy_of(cell)
    length, places = float(np.linalg.norm(line)), as_seen(cell.xyz - (start + end) / 2)
    above = np.where(anatomy.parents < 0, np.arange(len(cell)), anatomy.parents)
    edges = places[above] - places
    shares = (-(places * edges).sum(axis=1) / (edges**2).sum(axis=1).clip(1e-12)).clip(0, 1)
    misses = np.linalg.norm(places + shares[:, None] * edges, axis=1)
    if misses.min() > length:
        raise MorphdiamError("the drag crossed no traced neurite; drag from one edge to the other")
    edge = int(misses.argmin())
    is_upper = shares[edge] > 0.5 and not anatomy.stems[edge]
    near = [r for r in cell.rows_of(preferred) if np.linalg.norm(places[r]) < max(length, 1)]
    node = int(cell.ids[near[0] if near else above[edge] if is_upper else edge])
    if (
        anatomy.soma
        and np.linalg.norm(as_seen(anatomy.soma.centre - (start + end) / 2)) < length / 4
    ):
        return int(cell.ids[anatomy.soma.hub]), length

    piece, row = _piece_at(cell, node)
    close = as_seen(piece.xyz - piece.xyz[row])
    close = close[np.argsort(np.linalg.norm(close, axis=1))]
    close = close[: max(3, (np.linalg.norm(close, axis=1) < max(length, 1.5)).sum())]
    along = np.linalg.svd(close - close.mean(axis=0), full_matrices=False)[2][0]
    width = float(np.linalg.norm(line - (line @ along) * along))
    if width < length / 2:
        raise MorphdiamError("the drag ran along the neurite; drag across it")
    return node, width


def _piece_at(cell: Morphology, node: int) -> tuple[Morphology, int]:
    """Return an unbranched path through the node, and the node's row in it."""
    cell = cell.rearranged(anatomy_of(cell).parents)
    row = first = last = int(cell.rows_of(node)[0])
    rows, lengths = [row], cell.edge_lengths
    behind = ahead = 0.0
    while cell.parents[first] >= 0 and behind < _NEARBY:
        behind, first = behind + lengths[first], int(cell.parents[first])
        rows.append(first)
    while last + 1 < len(cell) and cell.parents[last + 1] == last and ahead < _NEARBY:
        ahead, last = ahead + lengths[last + 1], last + 1
        rows.append(last)
    parents = np.where(np.arange(len(cell)) == first, -1, cell.parents)
    piece = cell.rearranged(parents, np.isin(np.arange(len(cell)), rows))
    return piece, int(piece.rows_of(node)[0])
