"""What the network sees of a rendered field, beside the truth."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from napari_morphdiam.imaging.shaft.coarse_pass import CoarsePass
from napari_morphdiam.imaging.shaft.inputs import Inputs, inputs_of
from napari_morphdiam.imaging.shaft.profile_data import ProfileData, profile_data_of
from napari_morphdiam.imaging.shaft.sample_points import SamplePoints
from napari_morphdiam.imaging.volume import Volume, volume_of
from napari_morphdiam.messages import ignore_progress
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.morphology import BASAL, Morphology
from training.measuring import microscopes
from training.measuring.dendrites import Grower, Neurites, log_uniform, sometimes, spines_of, waves
from training.measuring.microscopes import Optics, Values

#: How often each of the `STAINS` is rendered.
STAIN_SHARES = (0.72, 0.19, 0.09)
#: The kinds of field: any at all, deep in a brain, perfect tubes through perfect optics, masks,
#: smooth neurites with large varicosities, the shadows of an opaque stain, and heavy saturation.
ANY, TWO_PHOTON, TEXTBOOK, DRAWN = "any", "two-photon", "textbook", "drawn"
VARICOSE, SHADOW, CLIPPED = "varicose", "shadow", "clipped"
_SPINY = {
    ANY: 0.45,
    TWO_PHOTON: 0.75,
    TEXTBOOK: 0.25,
    DRAWN: 0,
    VARICOSE: 0,
    SHADOW: 0.25,
    CLIPPED: 0.3,
}


@dataclass(frozen=True)
class Example:
    """`truth` has a row per sample point: its log radius, whether it is saturated and whether
    crossed, the spines' volume over the shaft's, and its weight in the loss. `sigma` is the blur in
    µm.
    """

    inputs: Inputs
    truth: Values
    stain: int
    sigma: float


@dataclass(frozen=True)
class Field:
    """The traced neurites, with the spines' volume and whether another crosses, by node."""

    neurites: Neurites
    tubes: Floats
    balls: Floats
    spine_volumes: Floats
    is_crossed: Mask


def _field(rng: Generator, optics: Optics, kind: str, *, is_flat: bool) -> Field:
    size, pixel, plain = optics.voxel * (optics.shape - 1), optics.voxel[0], optics.is_plain
    radius = rng.lognormal(np.log(0.42 + 0.2 * pixel), 0.48)
    if rng.random() < 0.08:
        radius = log_uniform(rng, 0.6, 5)
    style = {
        "plain": rng.random() < (0.5 if plain else 0.12),
        "even": rng.random() < (0.75 if plain else 0.1),
    }
    style = {name: is_so or kind in (TEXTBOOK, DRAWN) for name, is_so in style.items()}
    radius = radius if kind != DRAWN else pixel * log_uniform(rng, 1.2, 8)
    grower = Grower(rng, size, pixel, min(radius, size[1] / 10, size[2] / 4), **style)
    if kind in (TEXTBOOK, DRAWN) and rng.random() < 0.7:
        grower.wander = grower.steps = grower.beading = 0
        grower.between *= rng.random() < 0.75
    if kind in (VARICOSE, SHADOW, CLIPPED) and rng.random() < 0.6:
        grower.wander = grower.steps = grower.roughness = grower.unroundness = 0
        grower.dye_between = grower.granularity = 0
    if kind == VARICOSE:
        grower.beading, grower.beaded_share = rng.uniform(0.8, 3), rng.uniform(0.25, 1)
    spacing = rng.uniform(1, 1.7) * (1.3 + 3 * grower.radius + 7 * optics.sigmas[0] + 3 * pixel)
    count = max(int(size[1] / spacing / (1 + 10 * grower.forking)), 1) if rng.random() < 0.93 else 1
    neurites = grower.grown(
        count + 2 * grower.is_deep * (count > 1), size[1] / count if rng.random() < 0.75 else None
    )
    shading = sometimes(rng, 0.75, 0.35) * waves(rng, neurites.xyz, log_uniform(rng, 7, 40))
    shading += sometimes(rng, 0.5, 0.04) * rng.choice([-1, 1]) * neurites.xyz[:, 2]
    neurites.dye[:] *= np.exp(shading * (not style["even"] or rng.random() < 0.2))

    density = log_uniform(rng, 0.3, 3.2) if rng.random() < _SPINY[kind] else 0
    necks, heads, volumes = spines_of(rng, neurites, density)
    speck = log_uniform(rng, 0.25, 0.9)
    specks = rng.poisson(sometimes(rng, 0.35 * (not plain), 25 / speck**2.5))
    balls = [heads, rng.random((specks, 5)) * (*size, speck, 1.5 * np.median(neurites.dye))]
    tubes, is_crossed = [neurites.tubes(), necks], np.zeros(len(volumes), bool)
    if rng.random() < 0.3:
        grower.radius *= rng.uniform(0.4, 1.2)
        others = grower.grown(int(rng.integers(1, 4)), None)
        others.dye[:] *= np.median(neurites.dye)
        tubes.append(others.tubes())
        squeeze = (1, 1, (not is_flat) * (radius + optics.sigmas[0]) / (radius + optics.sigmas[2]))
        apart, nearest = KDTree(others.xyz * squeeze).query(neurites.xyz * squeeze)
        is_crossed = apart < neurites.radii + others.radii[nearest] + 1.5 * optics.sigmas[0]
        is_crossed &= (others.dye * others.radii**2)[nearest] > neurites.dye * neurites.radii**2 / 5
    return Field(neurites, np.concatenate(tubes), np.concatenate(balls), volumes, is_crossed)


def _drawing(rng: Generator, dye: Values) -> Values:
    """A mask of the neurites, or bars of their width. It has no blur to tell a width by."""
    width = dye.sum(axis=2, keepdims=True)
    is_inside = width > 0.3 * np.median(width[width > 0])
    if rng.random() < 0.4:
        return np.asarray(dye > 0.4 * np.percentile(dye[dye > 0], 90), np.float32)
    middles = (dye * np.arange(dye.shape[2])).sum(axis=2, keepdims=True) / (width + 1e-12)
    is_level = abs(np.arange(dye.shape[2]) - middles.round()) <= rng.integers(4)
    return np.asarray(is_inside & is_level, np.float32)


def _tracing(rng: Generator, neurites: Neurites, optics: Optics) -> Floats:
    """The nodes' places as somebody would trace them."""
    slips = np.column_stack([waves(rng, neurites.xyz, 4) for _ in range(3)])
    xyz = neurites.xyz + sometimes(rng, 0.7, 1) * slips * (optics.sigmas + neurites.radii.min() / 2)
    xyz += sometimes(rng, 0.5, 0.5) * rng.normal(size=xyz.shape) * (0.15, 0.15, 0.5)
    if rng.random() < 0.2:
        xyz[:, 2] = np.round(xyz[:, 2] / optics.voxel[2]) * optics.voxel[2]
    return np.asarray(xyz)


def binned_volume(image: Values, voxel: Floats, binning: int = 1) -> Volume:
    origin = voxel * (binning - 1) / 2 * (1, 1, 0)
    size = voxel * (binning, binning, 1)
    return volume_of(image, name="rendered", voxel=size, origin=origin, axes="xyz")


def _truth(field: Field, profile_data: ProfileData, is_saturated: Mask) -> Floats:
    sample_points, neurites = profile_data.sample_points, field.neurites
    nodes = np.searchsorted(sample_points.node_places, sample_points.places)
    before = np.where(neurites.parents[nodes] == nodes - 1, nodes - 1, nodes)
    places = sample_points.node_places
    share = (places[nodes] - sample_points.places) / (places[nodes] - places[before]).clip(1e-9)
    radii = neurites.radii[nodes] + share * (neurites.radii[before] - neurites.radii[nodes])
    spines = (field.spine_volumes / neurites.lengths.clip(0.1))[nodes] / (np.pi * radii**2)
    weights = profile_data.in_view * np.where(profile_data.stretches.is_clear, 1, 0.4)
    columns = np.log(radii), is_saturated[nodes], field.is_crossed[nodes]
    return np.column_stack([*columns, sample_points.smoothed(spines, 4).clip(0, 3), weights])


def later_pair_of(seed: int) -> list[Example]:
    """Of the kinds that the first stage of training sees too seldom, and of any."""
    return pair_of(seed, ([TWO_PHOTON] * 8 + [TEXTBOOK] * 4 + [DRAWN] + [ANY] * 7)[seed % 20])


def last_pair_of(seed: int) -> list[Example]:
    """Render the kinds that the first two stages get wrong most."""
    return pair_of(seed, (VARICOSE, SHADOW, TEXTBOOK, CLIPPED)[seed % 4])


def pair_of(seed: int, kind: str = ANY) -> list[Example]:
    """One field as it was imaged and after processing, or nothing if either shows too little."""
    rng = np.random.default_rng(seed)
    is_plain = rng.random() < {
        ANY: 0.33,
        TWO_PHOTON: 0.15,
        VARICOSE: 0.6,
        SHADOW: 0.6,
        CLIPPED: 0.6,
    }.get(kind, 1)
    optics = microscopes.optics_of(rng, plain=is_plain, two_photon=kind == TWO_PHOTON)
    stain = int(rng.choice(3, p=STAIN_SHARES)) * (kind != DRAWN)
    stain = 2 if kind == SHADOW else stain
    is_flat = rng.random() < (0.5 if stain == 2 else 0.1) and optics.shape[2] < 60
    field = _field(rng, optics, kind, is_flat=is_flat)
    dye = microscopes.dye_in(
        optics,
        field.tubes,
        field.balls,
        stain,
        log_uniform(rng, 2, 30) * (1 + 3 * (kind == SHADOW)),
    )
    light = microscopes.light_of(rng, optics, dye) if kind != DRAWN else _drawing(rng, dye)
    is_maximum = kind == DRAWN or (stain != 2 and rng.random() < 0.6)
    if is_flat and not is_maximum:
        light = light.sum(axis=2, keepdims=True)
    seen = light.max(axis=2, keepdims=True) if is_flat else light
    peaks = binned_volume(seen, optics.voxel).sample(field.neurites.xyz)
    usual = float(np.percentile(peaks, 60)) + 1e-12
    saturating = kind == CLIPPED or rng.random() < (0.2 if optics.is_plain else 0.45)
    ceilings = (0.05, 0.6) if kind == CLIPPED else (0.35, 2.5)
    image, ceiling = microscopes.exposed(rng, optics, light / usual, ceilings * saturating)
    image = image.max(axis=2, keepdims=True) if is_flat else image

    xyz, parents = _tracing(rng, field.neurites, optics), field.neurites.parents
    ids = np.arange(len(xyz))
    cell = Morphology.from_nodes(
        ids=ids, types=BASAL + 0 * ids, xyz=xyz, radii=np.nan * ids, parent_ids=parents
    )
    examples = []
    for copy, added, binning in (
        (image, 0.0, 1),
        microscopes.processed(rng, image, optics.voxel[0]),
    ):
        volume = binned_volume(copy, optics.voxel, binning)
        sample_points = SamplePoints(xyz * (1, 1, not is_flat), parents, volume)
        if volume.holds(sample_points.xyz).sum() < 10:
            return []
        coarse_pass = CoarsePass(volume, sample_points, dark=False, saturation=None)
        profile_data = profile_data_of(cell, volume, sample_points, coarse_pass, ignore_progress)
        if (profile_data.is_seen & profile_data.in_view).sum() < max(
            0.3 * profile_data.in_view.sum(), 5
        ):
            return []
        sigma = np.linalg.norm([optics.sigmas[:2].mean(), added, volume.pixel / 2])
        truth = _truth(field, profile_data, peaks / usual > ceiling).astype(np.float32)
        inputs = inputs_of(profile_data)
        halves = {
            name: getattr(inputs, name).astype(np.float16)
            for name in ("sample_points", "stretches")
        }
        examples.append(Example(replace(inputs, **halves), truth, stain, float(sigma)))
    return examples
