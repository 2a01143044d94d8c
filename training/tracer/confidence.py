"""Fitting the model of `imaging.arbor.confidence` to tracings whose truth is known."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree
from sklearn.neural_network import MLPClassifier

import napari_morphdiam as md
from napari_morphdiam.imaging.autotrace.confidence import Model, stretches_of
from napari_morphdiam.imaging.autotrace.tracer import Tracer
from napari_morphdiam.imaging.files import as_volume
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Ints, Mask
from napari_morphdiam.tree.check.doubled_cable import samples_of
from napari_morphdiam.tree.morphology import distances_to_parents
from training.tracer.microscopes import image_of, make_harsh
from training.tracer.specimens import CellSummary, Tree

FLAT, STACK = (288, 288, 1), (160, 160, 18)
# Pixels within which traced cable is the true cable, and between the points of the truth.
_TOLERANCE, _SPACING = 3.0, 0.5
# People do not trace what has less than this share of the dye in the brighter neurites.
_FAINTEST = 0.08
_SCENES, _NETWORKS, _HIDDEN = 65, 8, 24
_STAKE, _ALPHA, _EPOCHS = 0.5, 0.05, 20
_SHARES = {"real": 0.45, "rendered flat": 0.15, "rendered stack": 0.4}


@dataclass(frozen=True)
class Judged:
    """The stretches of one tracing that hang on a right one, and whether each is right."""

    table: Floats
    is_right: Mask
    kind: str
    log_beyond: Floats
    firsts: Ints


def judged(tracer: Tracer, root: Floats, truth: Floats, cable: Floats, kind: str) -> Judged | None:
    """A stretch is right if it, with the best of what follows, adds more true cable than false.

    `truth` has points along the true cell, and `cable` the µm that each stands for.
    """
    with collect_warnings():
        nodes = tracer.candidates(root)
    if (count := len(nodes.xyz)) < 10:
        return None
    stretches, parents = stretches_of(nodes, tracer.foreground), nodes.parents
    squeeze = np.array([1, 1, 0.6]) / tracer.foreground.pixel
    apart, nearest = map(np.asarray, KDTree(nodes.xyz * squeeze).query(truth * squeeze))
    found = np.bincount(nearest, cable * (apart < _TOLERANCE), count)
    firsts, is_first = stretches.firsts, np.isin(np.arange(count), stretches.firsts)
    stretch = traversal.roots_of(traversal.cut(parents, is_first))
    lengths = np.bincount(stretch, distances_to_parents(nodes.xyz, parents), count)
    gain = 2 * np.minimum(np.bincount(stretch, found, count), lengths) - lengths
    for first in firsts[np.argsort(-traversal.sum_from_root(parents, is_first)[firsts])]:
        gain[stretch[parents[first]]] += max(gain[first], 0)
    is_wrong = is_first & (gain <= 0)
    hangs = traversal.sum_from_root(parents, is_wrong)[parents[firsts]] == 0
    return Judged(
        stretches.table()[hangs],
        ~is_wrong[firsts][hangs],
        kind,
        stretches.features["longest path beyond"][hangs],
        firsts[hangs],
    )


def rendered(trees: list[Tree], shape: tuple[int, int, int], count: int, seed: int) -> list[Judged]:
    rng, found = np.random.default_rng([seed, *shape]), list[Judged]()
    kind = "rendered flat" if shape[2] == 1 else "rendered stack"
    while len(found) < count:
        specimen = CellSummary(rng, shape, trees)
        voxel, points = specimen.pixel * np.array([1, 1, specimen.slice]), specimen.cells[0]
        points = points[((points >= 0) & (points <= np.array(shape) - 1)).all(axis=1)]
        if specimen.is_thicket or len(points) < 200:
            continue
        dye = specimen.dye[tuple(points.round().astype(int).T)]
        is_plain = specimen.dye > _FAINTEST * np.percentile(dye, 75)
        if rng.random() < 0.6:
            specimen.add_neuropil(trees)
        if rng.random() < 0.7:
            make_harsh(specimen)
        image, is_seen = image_of(specimen)
        is_seen &= maximum_filter(is_plain, (5, 5, 1))
        if len(points := points[is_seen[tuple(points.round().astype(int).T)]] * voxel) < 200:
            continue
        steps = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
        try:
            volume = as_volume(image.T, voxel_size=voxel, axes="zyx")
            tracer = Tracer.of(volume, None, dark=False)
            one = judged(tracer, points[0], points, steps.clip(max=0.8 * voxel[0]), kind)
        except md.MorphdiamError:
            continue
        found += [one] if one else []
    return found


def bigneuron(folder: Path) -> pd.DataFrame:
    """Read the manifest. Every third image of each kind is `held_back` from fitting and tuning."""
    table = pd.read_csv(folder / "manifest.csv")
    return table.assign(
        held_back=table.groupby("kind").cumcount() % 3 == 2,
        file=[f"{folder / str(number)}.tif" for number in table["id"]],
    )


def real(entry: dict[Any, Any]) -> Judged | None:
    """Judge the tracing of one row of `bigneuron`."""
    file, pixel = Path(entry["file"]), entry["pixel_um"]
    volume = as_volume(tifffile.imread(file), voxel_size=(pixel, pixel, 1))
    tracer = Tracer.of(volume, None, dark=False)
    with collect_warnings():
        gold = md.read(file.with_suffix(".swc"))
    samples = samples_of(gold, _SPACING * tracer.foreground.pixel)
    cable = (gold.edge_lengths / np.bincount(samples.rows, minlength=len(gold)).clip(1))[
        samples.rows
    ]
    root = np.array([entry["root_x"], entry["root_y"], 0], dtype=float)
    return judged(tracer, root, samples.xyz * (1, 1, 0), cable, str(entry["kind"]))


def examples(trees: list[Tree], folder: Path, seed: int) -> list[Judged]:
    """Rendered tracings, and those of the BigNeuron images that are not held back."""
    entries = bigneuron(folder).query("not held_back").to_dict("records")
    with ProcessPoolExecutor() as pool:
        shapes = enumerate([STACK] * 4 + [FLAT] * 2)
        batches = [
            pool.submit(rendered, trees, shape, _SCENES, 100 * seed + 50 + n) for n, shape in shapes
        ]
        found = [one for one in pool.map(real, entries) if one]
        return [one for batch in batches for one in batch.result()] + found


def fit(tracings: list[Judged], seed: int) -> Model:
    """No tracing, and no kind of real image, may outweigh the others by its size."""
    table = np.vstack([one.table for one in tracings])
    is_right = np.concatenate([one.is_right for one in tracings])
    sizes = np.array([len(one.table) for one in tracings])
    kinds = pd.Series([one.kind for one in tracings])
    sources = np.where(kinds.isin(_SHARES), kinds, "real")
    shares = np.sqrt(sizes) / np.sqrt(kinds.map(kinds.value_counts()).to_numpy())
    for source, total in _SHARES.items():
        shares[sources == source] *= total / max(shares[sources == source].sum(), 1e-9)
    # A stretch counts for more if more hangs on it. That is a feature, so the odds stay true.
    stakes = np.exp(_STAKE * np.concatenate([one.log_beyond for one in tracings]))
    weights = stakes * np.repeat(shares / np.add.reduceat(stakes, np.cumsum(sizes) - sizes), sizes)
    lowest, highest = np.percentile(table, (0.02, 99.98), axis=0)
    mean, deviation = table.mean(axis=0), table.std(axis=0).clip(1e-6)
    inputs = (table.clip(lowest, highest) - mean) / deviation
    networks = []
    for number in range(_NETWORKS):
        rng = np.random.default_rng([seed, number])
        rows = rng.choice(len(table), 60_000, p=weights / weights.sum())
        network = MLPClassifier(
            (_HIDDEN,),
            "tanh",
            alpha=_ALPHA,
            batch_size=500,
            learning_rate_init=0.004,
            max_iter=_EPOCHS,
        ).set_params(random_state=int(rng.integers(2**31)))
        with warnings.catch_warnings(action="ignore"):  # it is stopped early on purpose
            networks.append(network.fit(inputs[rows], is_right[rows]))
    return {
        "lowest": lowest,
        "highest": highest,
        "mean": mean,
        "deviation": deviation,
        "hidden": np.hstack([network.coefs_[0] for network in networks]),
        "hidden.bias": np.hstack([network.intercepts_[0] for network in networks]),
        "output": np.hstack([network.coefs_[1][:, 0] for network in networks]) / _NETWORKS,
        "output.bias": np.mean([network.intercepts_[1] for network in networks], axis=0),
    }
