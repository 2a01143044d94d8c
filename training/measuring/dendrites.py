"""Random neurites with known radii, spines and uneven dye. Lengths are in µm."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from napari_morphdiam.tree.arrays import Floats, Ints
from napari_morphdiam.tree.morphology import distances_to_parents


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sometimes(rng: Generator, chance: float, most: float) -> float:
    """Return 0, or with this chance a value of up to `most`."""
    return float(rng.uniform(0, most) * (rng.random() < chance))


def waves(rng: Generator, places: Floats, length: float) -> Floats:
    """A random function of the rows of `places`, of spread 1, which changes over this length."""
    frequencies = rng.normal(size=(places.shape[1], 8)) / length
    return np.asarray(np.sin(places @ frequencies + rng.uniform(0, 7, 8)).sum(axis=1) / 2)


@dataclass(frozen=True)
class Neurites:
    """A row per node, in depth-first order. `flattening` is the log of width over height."""

    xyz: Floats
    parents: Ints
    radii: Floats
    dye: Floats
    flattening: Floats

    @property
    def lengths(self) -> Floats:
        return distances_to_parents(self.xyz, self.parents)

    def tubes(self) -> Floats:
        """A row per edge: its two ends, their radii, its dye and its flattening."""
        rows = np.flatnonzero(self.parents >= 0)
        above = self.parents[rows]
        first = np.where(above == rows - 1, self.radii[above], self.radii[rows])
        ends = self.xyz[above], self.xyz[rows], first, self.radii[rows]
        return np.column_stack([*ends, self.dye[rows], self.flattening[rows]])


class Grower:
    """Grows the neurites of one field, which share a style.

    `plain` ones are perfect tubes, and `even` ones have the same dye throughout.
    """

    def __init__(
        self, rng: Generator, field: Floats, pixel: float, radius: float, *, plain: bool, even: bool
    ) -> None:
        self.rng, self.field, self.radius = rng, field, radius
        self.step = max(log_uniform(rng, 0.25, 0.9), 1.2 * pixel)
        real, ragged = not plain, 3 if rng.random() < 0.12 else 1
        self.between = rng.uniform(0.08, 0.75) if rng.random() < 0.94 else 0.0
        self.wander = sometimes(rng, 0.4 if plain else 0.9, 0.3)
        self.roughness = real * ragged * sometimes(rng, 0.8, 0.2)
        self.steps = sometimes(rng, 0.35, 0.35)
        self.beading = sometimes(rng, 0.25, 1.4)
        self.beaded_share = 1.0
        self.unroundness = real * sometimes(rng, 0.85, 0.35)
        self.tortuosity = sometimes(rng, 0.5 if plain else 0.95, 0.45)
        self.winding = log_uniform(rng, 0.8, 4) * max(1, radius, self.step)
        self.dye_between = (not even) * sometimes(rng, 0.7, 0.55)
        self.granularity = (not even) * ragged * sometimes(rng, 0.5, 0.18)
        self.slope = log_uniform(rng, 0.05, 0.8) * min(3 * field[2] / field[0], 1)
        self.is_deep = field[2] > 0.7 * field[0]
        self.is_level = not self.is_deep and rng.random() < 0.85
        self.forking = sometimes(rng, 0.7, 0.12) / max(1, radius, 4 * pixel)

    def grown(self, count: int, spacing: float | None) -> Neurites:
        """So many trees, side by side at this spacing or else at random."""
        rng, parts = self.rng, list[tuple[Floats, ...]]()
        turn = rng.normal(0, 0.2) * (rng.random() < 0.8)
        for number in range(count):
            start = self.field * rng.uniform((0, 0, 0.3), (1, 1, 0.7))
            heading = np.array([*rng.normal(size=2), 0])
            if self.is_deep:  # in any direction, and now and then straight along z
                heading[2] = rng.normal() * (10 if rng.random() < 0.15 else 1)
                start = self.field * (
                    rng.uniform(0.2, 0.8, 3) - 0.3 * heading / np.linalg.norm(heading)
                ).clip(0.1, 0.9)
            elif spacing is not None:
                start[:2] = 0, (number + 0.5) * spacing - turn * self.field[0] / 2
                heading[:2] = 1, turn
            else:
                start[:2] -= (
                    0.3 * self.field[:2] * np.sign(heading[:2]) * (start[:2] > 0.3 * self.field[:2])
                )
            size = np.log(self.radius) + self.between * rng.normal()
            self._branch(parts, -1, start, heading, size, self.dye_between * rng.normal())
        xyz, parents, logs, dye, flattening = map(np.concatenate, zip(*parts, strict=True))
        radii = (self.radius * np.exp(logs - np.median(logs))).clip(0.05, 9)
        return Neurites(xyz, parents.astype(int), radii, np.exp(dye), flattening)

    def _branch(
        self,
        parts: list[tuple[Floats, ...]],
        parent: int,
        start: Floats,
        heading: Floats,
        size: float,
        dye: float,
    ) -> None:
        rng, count = self.rng, int(1.2 * self.field.max() / self.step)
        along: Floats = self.step * np.arange(count, dtype=np.float64)[:, None]
        heading = heading / np.linalg.norm(heading) + (0, 0, self.slope * rng.normal())
        bends = [waves(rng, along, self.winding) for _ in range(3)]
        ways = heading + self.tortuosity * np.column_stack(bends)
        xyz = start + self.step * np.cumsum(ways / np.linalg.norm(ways, axis=1)[:, None], axis=0)
        if self.is_level:  # it bends away from the stack's ends, or most would soon leave it
            middle, reach = self.field[2] / 2, 0.3 * self.field[2]
            xyz[:, 2] = middle + reach * np.sin(
                np.arcsin(np.clip((start[2] - middle) / reach, -1, 1))
                + (xyz[:, 2] - start[2]) / reach
            )
        is_out = (abs(xyz - self.field / 2) > self.field / 2 + 1).any(axis=1)
        in_field = max(int(np.argmax(is_out & (along[:, 0] > 4))) or count, 4)
        if rng.random() < (0.1 if parent < 0 else 0.35):  # it ends in a tip
            in_field = min(in_field, 2 + int(rng.exponential(20 if parent < 0 else 7) / self.step))
        to_fork = int((3 + rng.exponential(1 / max(self.forking, 1e-6))) / self.step) + 3
        count = min(in_field, to_fork)
        along, xyz = along[:count], xyz[:count]

        scale = max(1, np.exp(size))
        logs = size + self.wander * waves(rng, along, 9 * scale)
        logs += self.roughness * waves(rng, along, log_uniform(rng, 0.3, 1.2) * scale)
        jumps = rng.normal(size=count) * (rng.random(count) < self.step / 10)
        logs += self.steps * (np.cumsum(jumps) - np.cumsum(jumps).mean())
        is_beaded = self.beaded_share == 1 or rng.random() < self.beaded_share
        for place in rng.uniform(
            0, along[-1, 0], rng.poisson(is_beaded * along[-1, 0] / 7 / scale)
        ):
            bead = np.exp(-(((along[:, 0] - place) / (rng.uniform(0.5, 1.2) * scale)) ** 2))
            logs += np.log1p(self.beading * rng.uniform(0.4, 1.2) * bead / (1 + np.exp(size)))
        dyes = dye + self.granularity * waves(rng, along, 0.8)
        dyes += 0.3 * self.dye_between * waves(rng, along, 12)
        flattening = self.unroundness * (0.7 * rng.normal() + waves(rng, along, 2 * scale))
        first = sum(len(part[0]) for part in parts)
        parts.append((xyz, np.r_[parent, first + np.arange(count - 1)], logs, dyes, flattening))
        if to_fork < in_field and len(parts) < 30:
            side = np.cross(heading, (0, 0.01, 1)) * rng.choice([-1, 1])
            for turn, thinning in ((rng.uniform(0.5, 1.5), 1.4), (-rng.uniform(0, 0.5), 0.5)):
                child = size - self.between * rng.uniform(-0.3, thinning)
                tint = 0.7 * (dye + self.dye_between * rng.normal())
                self._branch(parts, first + count - 1, xyz[-1], heading + turn * side, child, tint)


def spines_of(rng: Generator, neurites: Neurites, density: float) -> tuple[Floats, Floats, Floats]:
    """Return the necks as tubes, the heads as balls, and the spines' volume on each edge.

    A ball is a row of its centre, radius and dye.
    """
    lengths = neurites.lengths
    rows = np.repeat(np.arange(len(lengths)), rng.poisson(density * lengths))
    count, axes = len(rows), neurites.xyz[neurites.parents[rows]] - neurites.xyz[rows]
    ways = np.cross(axes, rng.normal(size=axes.shape))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    bases = neurites.xyz[rows] + rng.random((count, 1)) * axes + neurites.radii[rows, None] * ways
    heads = rng.lognormal(np.log(rng.uniform(0.15, 0.31)), rng.uniform(0.03, 0.45), count)
    heads = heads.clip(max=0.6)
    necks = rng.uniform(-0.15, rng.uniform(0.8, 1.7), count)
    thin = rng.uniform(0.02, 0.11) * rng.lognormal(0, 0.25, count)
    dye = neurites.dye[rows] * (1 if rng.random() < 0.6 else rng.uniform(0.6, 1.3))
    tops = bases + necks.clip(0.01)[:, None] * ways
    volumes = np.pi * (4 / 3 * heads**3 + thin**2 * necks.clip(0))
    return (
        np.column_stack([bases, tops, thin, thin, dye, 0 * dye]),
        np.column_stack([bases + (necks + heads)[:, None] * ways, heads, dye]),
        np.asarray(np.bincount(rows, volumes, len(lengths)), dtype=float),
    )
