"""The cable equation for many versions of a cell at once, on short stretches of cable.

Each lump is solved as a uniform cable with its true membrane and axial resistance. Arrays have a
row per lump, then one entry per version, and then one per frequency.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from napari_morphdiam.simulation.cable.ladder import Phasors
from napari_morphdiam.simulation.cable.solution import Cable
from napari_morphdiam.simulation.description.membrane import (
    PARTS,
    SPECIFIC,
    Membrane,
    parts_of,
    spine_gains,
)
from napari_morphdiam.tree import traversal
from napari_morphdiam.tree.arrays import Floats, Mask
from napari_morphdiam.tree.soma import frustum_area

# In length constants at 100 Hz.
_LONGEST, _HERTZ = 0.1, 100


@dataclass(frozen=True)
class Sizes:
    """Of each lump: µm² with spines, the integral of 1 / cross-section, and its far end's share."""

    areas: Floats
    axial: Floats
    shares: Floats

    def of(self, versions: Mask) -> "Sizes":
        return Sizes(self.areas[:, versions], self.axial[:, versions], self.shares[:, versions])


def specific_values(membranes: Sequence[Membrane]) -> Floats:
    """Return RM, CM and RA, each with a row per part of the cell and a column per membrane."""
    return np.array([[[m.of(part, key) for m in membranes] for part in PARTS] for key in SPECIFIC])


class CableEnsemble:
    """A lump ends at each of `nodes`, and `ends` says which, by id. None is the soma, lump 0."""

    def __init__(
        self,
        cable: Cable,
        nodes: Iterable[int] = (),
        *,
        longest: float = _LONGEST,
        has_spines: bool = True,
    ) -> None:
        self._cable, self._has_spines, cones = cable, has_spines, cable.cones
        rows = cones.cell.rows_of(ids := np.fromiter(nodes, np.int64))
        parents, radii = cones.cell.parents, np.nan_to_num(cones.cell.radii)
        _, cm, ra = cable.specific()
        thinnest = np.minimum(radii, radii[cones.starts]).clip(1e-3)
        spans = cable.lengths * np.sqrt(2e-6 * np.pi * _HERTZ * cm * ra / thinnest) / longest

        # Long cones are cut into pieces, and the pieces of a run are then gathered into lumps.
        counts = np.ceil(spans).clip(1).astype(np.int64)
        lasts = np.cumsum(counts) - 1
        self._owners = owners = np.repeat(np.arange(len(counts)), counts)
        self._far = 1 - (lasts[owners] - np.arange(len(owners))) / counts[owners]
        self._near = self._far - 1 / counts[owners]
        parts = parts_of(cones.anatomy.types)
        is_end = traversal.child_counts(parents) != 1
        is_end[[0, *rows, *parents[1:][parts[1:] != parts[parents[1:]]]]] = True
        closes = np.diff(np.cumsum((spans / counts)[owners]).astype(np.int64), append=-1) != 0
        closes[lasts[is_end]] = True
        of_piece = np.cumsum(closes) - closes
        self._firsts, self._of_piece = np.flatnonzero(np.r_[True, closes[:-1]]), of_piece
        above = np.arange(-1, len(owners) - 1)
        above[lasts - counts + 1] = lasts[parents]
        self.parents = np.r_[-1, of_piece[above[self._firsts[1:]]]]
        self.ends: dict[int | None, int] = {None: 0}
        self.ends |= zip(ids.tolist(), of_piece[lasts[rows]].tolist(), strict=True)
        self._parts = parts[owners[self._firsts]]

    def __len__(self) -> int:
        return len(self.parents)

    def sizes(self, diameters: Sequence[Floats] | Floats) -> Sizes:
        """Return the sizes for each version's diameters, in the row order of `cable.cones.cell`."""
        return Sizes(*np.stack([self._sizes(one / 2) for one in diameters], axis=-1))

    def _sizes(self, radii: Floats) -> Floats:
        cable, cones, owners = self._cable, self._cable.cones, self._owners
        lengths = cable.lengths[owners] * (self._far - self._near)
        known = np.where(radii > 0, radii, 1)  # which the points of a soma's outline need not be
        start, end = known[cones.starts][owners], known[owners]
        near, far = start + (end - start) * self._near, start + (end - start) * self._far
        areas = frustum_area(lengths, near, far) * (lengths > 0)
        axial = lengths / (np.pi * near * far)
        paths = cable.paths[owners] - cable.lengths[owners] * (1 - self._far)
        if self._has_spines:
            areas *= spine_gains(cable.membrane, cones.anatomy.types[owners], paths, lengths, areas)
        if sphere := cones.sphere:
            growth = radii[0] / cones.cell.radii[0] if cones.cell.radii[0] > 0 else 1
            areas[0] = 4 * np.pi * (growth * sphere.radius) ** 2
        before = np.cumsum(axial) - axial
        to_membrane = before - before[self._firsts][self._of_piece] + axial * far / (near + far)
        area, total, moment = np.add.reduceat([areas, axial, areas * to_membrane], self._firsts, 1)
        return np.array([area, total, moment / (area * total + 1e-300)])

    def solved(self, sizes: Sizes, specific: Floats, rates: Phasors) -> tuple[Phasors, Phasors]:
        """Return the input impedances in MΩ, and the voltages for 1 at the soma, of all lumps.

        `rates` are Laplace's s, which is 2πi times a frequency.
        """
        series, loads = self._loads(sizes, specific, rates)
        gains = 1 / (1 + loads * series)
        inputs, squares = series * gains, gains**2
        inputs[0] = 1 / loads[0]
        for lump, parent in enumerate(self.parents.tolist()[1:], 1):
            inputs[lump] += squares[lump] * inputs[parent]
            gains[lump] *= gains[parent]
        return inputs, gains

    def at_soma(self, sizes: Sizes, specific: Floats, rates: Phasors) -> Phasors:
        return np.asarray(1 / self._loads(sizes, specific, rates)[1][0])

    def _loads(self, sizes: Sizes, specific: Floats, rates: Phasors) -> tuple[Phasors, Phasors]:
        rm, cm, ra = specific[..., None]
        per_area = 1e-6 * (1 / rm + rates * cm)
        areas, axial, shares = (
            sizes.areas[..., None],
            sizes.axial[..., None],
            sizes.shares[..., None],
        )
        reach = np.sqrt(per_area * ra)[self._parts] * np.sqrt(areas * axial) + 1e-5
        grown = np.exp(reach)
        series = (grown - 1 / grown) / reach * (ra[self._parts] * axial / 2)
        shunts = (grown - 1) / ((grown + 1) * reach) * per_area[self._parts] * (2 * areas)
        loads = shunts * shares
        near = shunts - loads
        loads[0] = shunts[0]
        for lump in range(len(self) - 1, 0, -1):
            below = loads[lump]
            loads[self.parents[lump]] += near[lump] + below / (1 + below * series[lump])
        return series, loads

    def meeting(self, first: int, second: int) -> int:
        """Return the lump at which the ways from these two to the soma join."""
        while first != second:
            first, second = min(first, second), int(self.parents[max(first, second)])
        return first
