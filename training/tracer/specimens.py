"""Random specimens for the network to learn from: real trees, with what else a stain fills.

Lengths are in pixels unless they are said to be in µm. Arrays are in x, y, z order.
"""

from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from numpy.random import Generator

import napari_morphdiam as md
from napari_morphdiam.imaging.autotrace.filters import Values
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import SOMA, distances_to_parents

# For specks, blobs and clumps: the chance, the number per 10,000 pixels, and the radii.
_DEBRIS = (0.55, (1, 120), (0.4, 1.5)), (0.45, (0.3, 14), (1.3, 4.5)), (0.2, (0.3, 2), (3, 8))


@dataclass(frozen=True)
class Tree:
    """In µm, with the soma at the origin."""

    xyz: Floats
    radii: Floats
    parents: Ints


def read_trees(folder: Path, per_class: int = 45) -> list[Tree]:
    manifest = pd.read_csv(folder / "manifest.csv").query("n_nodes < 15000")
    chosen = manifest.sample(frac=1, random_state=0).groupby("cell_class").head(per_class)
    trees = []
    for file in chosen["file"]:
        with collect_warnings():
            cell = md.repair(md.read(folder / file), reroot=True, reduce_soma=True, resample=1.5)
        if anatomy_of(cell).soma and len(cell) > 50:
            radii = np.nan_to_num(cell.radii, nan=0.3).clip(0.12, 3)
            radii[cell.types == SOMA] = np.percentile(radii, 98)
            trees.append(Tree(cell.xyz - cell.xyz[0], radii, cell.parents))
    return trees


def spread(rng: Generator, low: float, high: float) -> float:
    """Draw evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def paint(
    dye: Values, xyz: Floats, radii: Floats, levels: Floats, slice_: float, rounding: float
) -> None:
    """Paint balls, of which the brightest wins. `slice_` is the distance between slices."""
    for i in range(len(xyz)):
        x, y, z = xyz[i]
        radius = max(radii[i], 0.55)
        depth = max(radius / slice_, 0.55)
        for c in range(max(int(z - depth), 0), min(int(z + depth + 1.5), dye.shape[2])):
            for b in range(max(int(y - radius), 0), min(int(y + radius + 1.5), dye.shape[1])):
                for a in range(max(int(x - radius), 0), min(int(x + radius + 1.5), dye.shape[0])):
                    up = (c - z) * (radius + 0.5) / (depth + 0.5)
                    apart = np.sqrt((a - x) ** 2 + (b - y) ** 2 + up**2)
                    value = min(max(radius + 0.5 - apart, 0.0), 1.0)
                    # The way through a ball is longest at its middle.
                    value *= 1 - rounding * min(apart / (radius + 0.5), 1.0) ** 2
                    dye[a, b, c] = max(dye[a, b, c], value * levels[i])


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def _mark(line: Values, size: Values, xyz: Floats, radii: Floats) -> None:
    """Mark the centreline as a ridge of height 1, and note the radius beside it."""
    for i in range(len(xyz)):
        x, y, z = xyz[i]
        sigma = 0.95 + 0.12 * radii[i]
        reach = 2.6 * sigma
        for c in range(max(int(z - 1), 0), min(int(z + 2.5), line.shape[2])):
            up = max(abs(c - z) - 0.35, 0.0) / (0.45 * sigma)
            for b in range(max(int(y - reach), 0), min(int(y + reach + 1), line.shape[1])):
                for a in range(max(int(x - reach), 0), min(int(x + reach + 1), line.shape[0])):
                    aside = max(np.sqrt((a - x) ** 2 + (b - y) ** 2) - 0.35, 0.0) / (0.85 * sigma)
                    value = np.exp(-0.5 * (aside**2 + up**2))
                    if value > line[a, b, c]:
                        line[a, b, c], size[a, b, c] = value, radii[i]


def _waves(rng: Generator, places: Floats, length: float) -> Floats:
    """Smooth noise of unit variance along a coordinate."""
    knots = rng.normal(size=4096)
    return 1.2 * np.interp(places / length % 4095, np.arange(4096), knots)


def _directions(rng: Generator, count: int) -> Floats:
    ways = rng.normal(size=(count, 3))
    return np.asarray(ways / np.linalg.norm(ways, axis=1, keepdims=True))


class CellSummary:
    """The dye in a field of view, and the truth: centrelines, their radii, and somata.

    `cells` has each cell's centreline, from its most proximal point in the field.
    """

    def __init__(self, rng: Generator, shape: tuple[int, int, int], trees: list[Tree]) -> None:
        self.rng, self.shape = rng, np.array(shape)
        self.is_flat = shape[2] == 1
        self.pixel = spread(rng, 0.16, 0.42) if rng.random() < 0.7 else spread(rng, 0.4, 1.3)
        self.slice = rng.uniform(1, 2.3) if self.pixel > 0.6 else rng.uniform(1.6, 4.5)
        self.dye, self.line, self.size, self.soma = (np.zeros(shape, np.float32) for _ in range(4))
        self.cells: list[Floats] = []
        self._is_membrane = rng.random() < 0.2
        self._is_spiny = self.pixel < 0.5 and rng.random() < 0.3
        self._rounding = rng.uniform(0, 0.8)
        for number in range(rng.choice([1, 2, 3, 5], p=[0.5, 0.27, 0.15, 0.08])):
            level = spread(rng, 0.12, 1.3) if number else 1.0
            self._add_cell(trees[rng.integers(len(trees))], level, is_central=not number)
        self._add_debris()

    @property
    def is_thicket(self) -> bool:
        """Whether it is too dense for anybody to trace."""
        return bool((self.line > 0.5).mean() > (0.2 if self.is_flat else 0.08))

    def add_neuropil(self, trees: list[Tree]) -> None:
        """Add the faint neurites of many other cells, as leaky labels and autofluorescence do."""
        level, soma = spread(self.rng, 0.02, 0.25), self.soma.copy()
        own, self.dye = self.dye, np.zeros_like(self.dye)
        line, self.line = self.line, np.zeros_like(self.line)
        for _ in range(self.rng.integers(2, 8)):
            self._add_cell(trees[self.rng.integers(len(trees))], level, is_central=False)
        self.dye, self.line, self.soma = np.maximum(own, self.dye.clip(max=4 * level)), line, soma

    def add_clutter(self) -> None:
        """Add a dense dust of specks, which gathers in clouds and can pass for beaded neurites."""
        rng, extent = self.rng, self.shape * (1, 1, self.slice)
        count = int(self.shape.prod() * spread(rng, 0.001, 0.012) * (1 + self.is_flat))
        clouds = rng.random((12, 3)) * extent
        scatter = rng.normal(0, spread(rng, 10, 50), (count, 3))
        levels = rng.lognormal(np.log(spread(rng, 0.06, 0.7)), rng.uniform(0.4, 0.9), count)
        radii = rng.lognormal(np.log(spread(rng, 0.7, 1.8)), 0.35, count)
        centres = clouds[rng.integers(12, size=count)] + scatter
        self._paint(centres, radii, levels)

    def _voxels(self, xyz: Floats) -> Floats:
        return np.asarray(xyz * (1, 1, 0 if self.is_flat else 1 / self.slice))

    def _paint(self, xyz: Floats, radii: Floats, levels: Floats, dye: Values | None = None) -> None:
        target = self.dye if dye is None else dye
        paint(target, self._voxels(xyz), radii, levels, self.slice, self._rounding)

    def _placed(self, tree: Tree, at_soma: bool, is_central: bool) -> Floats:
        """The tree turned, shrunk and bent, with one of its nodes in the field."""
        rng, angle = self.rng, self.rng.uniform(0, 2 * np.pi)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        # Shrunken trees stand in for the dense arbors of insects.
        scale = 1.0 if self._is_spiny or rng.random() < 0.4 else spread(rng, 0.15, 1)
        xyz = np.c_[tree.xyz[:, :2] @ turn, tree.xyz[:, 2] * rng.uniform(0.2, 1.2)]
        if rng.random() < 0.15:
            xyz = xyz[:, [0, 2, 1]] + 0.5 * xyz[:, [0, 1, 2]] * (0, 1, 0)
        xyz = xyz * scale / self.pixel
        extent = self.shape * (1, 1, self.slice)
        place = rng.uniform(*((0.3, 0.7) if is_central else (-0.1, 1.1)), 3) * extent
        return np.asarray(xyz - xyz[0 if at_soma else rng.integers(len(xyz))] + place)

    def _add_cell(self, tree: Tree, level: float, *, is_central: bool) -> None:
        rng, parents = self.rng, tree.parents
        xyz = self._placed(tree, rng.random() < (0.4 if is_central else 0.2), is_central)
        steps = distances_to_parents(xyz, parents)
        is_first = (traversal.child_counts(parents) > 1)[parents] | (parents < 0)
        branches = traversal.roots_of(traversal.cut(parents, is_first))
        along = traversal.sum_from_root(parents, steps) + 977.0 * branches
        radii = tree.radii / np.median(tree.radii)
        radii = radii ** rng.uniform(0.4, 1.1) * spread(rng, 0.13, 0.8) / self.pixel
        radii = (radii * (spread(rng, 1.3, 3) if rng.random() < 0.1 else 1)).clip(0.2, 10)
        uneven = is_first * rng.normal(0, rng.uniform(0, 0.55), len(xyz))
        logs = traversal.flow_from_root(parents, np.where(is_first, 0.7, 1.0), uneven)
        logs += rng.uniform(0.2, 1.8) * np.log(radii.clip(max=3))

        extent = self.shape * (1, 1, np.inf if self.is_flat else self.slice)
        is_near = ((xyz > -25) & (xyz < extent + 25))[:, : 3 - self.is_flat].all(axis=1)
        edges = np.flatnonzero((parents >= 0) & (is_near | is_near[parents]) & (steps < 400))
        rows = np.repeat(edges, np.ceil(steps[edges] / 0.6).astype(int) + 1)
        if len(rows) < 20:
            self.cells.append(np.empty((0, 3)))
            return
        first = np.searchsorted(rows, rows)
        part = (np.arange(len(rows)) - first) / (np.searchsorted(rows, rows, "right") - first)
        above = parents[rows]
        points = xyz[above] + part[:, None] * (xyz[rows] - xyz[above])
        radii, logs = (v[above] + part * (v[rows] - v[above]) for v in (radii, logs))
        along = along[rows] - (1 - part) * steps[rows]
        centre = xyz[0]
        if not self._is_spiny and rng.random() < 0.45:
            points, radii, logs, along = self._with_twigs(points, radii, logs, along)
        wiggle = rng.uniform(0, 1) ** 2
        for length in (9, 17, 35):
            phases = points @ _directions(rng, 3) * 2 * np.pi / length + rng.uniform(0, 7, 3)
            points = points + wiggle * length / 20 * np.sin(phases)
        beads = _waves(rng, along, spread(rng, 2, 8))
        logs = logs - np.median(logs) + rng.uniform(0, 1) ** 1.5 * 1.1 * beads
        logs += rng.uniform(0, 0.6) * _waves(rng, along, spread(rng, 12, 50))
        radii = radii * np.exp(rng.uniform(0, 0.3) * beads)
        if rng.random() < 0.4:  # boutons and swellings
            swelling = (_waves(rng, along, spread(rng, 4, 14)) - rng.uniform(0.9, 2)).clip(0, 1.2)
            radii = radii + swelling * rng.uniform(0.3, 2) / self.pixel
            logs += swelling * rng.uniform(0.3, 1.5)
        levels = level * np.exp(logs.clip(-4, 3.5))
        if self._is_membrane:
            shell, core = np.zeros_like(self.dye), np.zeros_like(self.dye)
            self._paint(points, radii, levels, shell)
            thick = radii > 1.8
            self._paint(points[thick], radii[thick] - 1.3, levels[thick], core)
            np.maximum(self.dye, shell - rng.uniform(0.3, 0.9) * core, out=self.dye)
        else:
            self._paint(points, radii, levels)
        if self._is_spiny:
            self._add_spines(points, radii, levels)
        _mark(self.line, self.size, self._voxels(points), radii)
        self.cells.append(self._voxels(points))
        if is_near[0] and rng.random() < 0.85:
            self._add_soma(centre, float(np.percentile(levels, 90)), np.percentile(radii, 90))

    def _with_twigs(
        self, points: Floats, radii: Floats, logs: Floats, along: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Short side branches, which the trees of mammals mostly lack."""
        rng = self.rng
        bases = rng.integers(len(points), size=rng.poisson(len(points) * spread(rng, 0.003, 0.025)))
        lengths = radii[bases] + np.exp(rng.uniform(np.log(6), np.log(28), len(bases)))
        own = np.repeat(np.arange(len(bases)), (lengths / 0.6).astype(int))
        out = 0.6 * (np.arange(len(own)) - np.searchsorted(own, own))[:, None]
        ways, bends = (_directions(rng, len(bases))[own] for _ in range(2))
        offsets = out * (ways + 0.5 * bends * out / lengths[own, None])
        dimmer = rng.normal(-rng.uniform(0, 1.2), 0.4, len(bases))[own]
        return (
            np.r_[points, points[bases[own]] + offsets],
            np.r_[radii, np.minimum(radii[bases[own]], np.percentile(radii, 30))],
            np.r_[logs, logs[bases[own]] + dimmer],
            np.r_[along, 977.0 * own + out[:, 0]],
        )

    def _add_spines(self, points: Floats, radii: Floats, levels: Floats) -> None:
        rng = self.rng
        count = rng.poisson(0.5 * len(points) * self.pixel * spread(rng, 0.3, 1.8))
        bases, ways = rng.integers(len(points), size=count), _directions(rng, count)
        reach = radii[bases] + rng.gamma(4, rng.uniform(0.18, 0.36), count) / self.pixel
        heads = rng.lognormal(np.log(rng.uniform(0.18, 0.36)), 0.3, count) / self.pixel
        bright = levels[bases] * rng.lognormal(np.log(rng.uniform(0.3, 1.1)), 0.5, count)
        self._paint(points[bases] + reach[:, None] * ways, heads, bright)
        necks = bright * rng.uniform(0.05, 0.6)
        for part in np.linspace(0.1, 0.9, 9):
            self._paint(points[bases] + part * reach[:, None] * ways, 0 * heads, necks)

    def _ellipsoid(self, centre: Floats, radius: float) -> Floats:
        """The distance from the centre, as a share of that to a lumpy surface."""
        rng = self.rng
        x, y, z = np.ogrid[tuple(slice(n) for n in self.shape)]
        x, y, z = x - centre[0], y - centre[1], (z * self.slice - centre[2]) * (not self.is_flat)
        angle = np.arctan2(y, x)
        lumps = sum(
            rng.uniform(0, 0.45 / n) * np.cos(n * angle + rng.uniform(0, 7)) for n in (2, 3, 4, 5)
        )
        return np.asarray(np.sqrt((x * x + y * y) / (1 + lumps) ** 2 + z * z) / radius)

    def _add_soma(self, centre: Floats, level: float, trunk: float) -> None:
        rng = self.rng
        radius = min(max(spread(rng, 2.2, 11) / self.pixel, 2.6 * trunk, 3.5), 36)
        apart = self._ellipsoid(centre, radius)
        inside = ((1 - apart) * radius + 0.5).clip(0, 1)
        body = inside * (1 - self._rounding * apart.clip(max=1) ** 2)
        if self._is_membrane:
            body *= 1 - rng.uniform(0.3, 0.9) * ((1 - apart) * radius - 1.5).clip(0, 1)
        elif rng.random() < 0.4:
            size = rng.uniform(0.45, 0.8) * radius
            nucleus = self._ellipsoid(centre + rng.normal(0, 0.1 * (radius - size), 3), size)
            body *= 1 - rng.uniform(-0.4, 1.15) * ((1 - nucleus) * size).clip(0, 1)
        level *= spread(rng, 0.6, 8)
        glow = np.exp(-(apart - 1).clip(0) / rng.uniform(0.2, 1.5)) * (1 - inside)
        glow *= spread(rng, 0.01, 0.35) * (rng.random() < 0.6)
        self.dye[:] = self.dye * (1 - inside) + level * (body.clip(0) + glow)
        np.maximum(self.soma, inside, out=self.soma)

    def _add_debris(self) -> None:
        """Specks, irregular blobs and now and then a pipette. None of it is a neurite."""
        rng = self.rng
        extent = self.shape * (1, 1, self.slice)
        room = self.shape.prod() / 1e4 * (1 if self.is_flat else 0.35)
        for chance, number, sizes in _DEBRIS:
            if rng.random() < chance:
                count = rng.poisson(room * spread(rng, *number))
                centres = rng.random((count, 3)) * extent
                radii = np.exp(rng.uniform(np.log(sizes[0]), np.log(sizes[1]), count))
                levels = rng.lognormal(np.log(spread(rng, 0.08, 1.2) / sizes[0] ** 0.5), 0.7, count)
                for _ in range(rng.integers(1, 5)):
                    self._paint(centres, radii * rng.uniform(0.6, 1, count), levels)
                    centres = centres + 0.8 * radii[:, None] * _directions(rng, count)
        if self.soma.any() and rng.random() < 0.12:
            tip = np.argwhere(self.soma > 0.5 * self.soma.max()).mean(axis=0) * (1, 1, self.slice)
            out = np.arange(0, 200, 1.0)
            way = _directions(rng, 1)[0] * (1, 1, 0.2)
            radii = 1.5 + out * rng.uniform(0.08, 0.2)
            levels = spread(rng, 1, 10) * np.ones(len(out))
            self._paint(tip + out[:, None] * way / np.linalg.norm(way), radii, levels)
