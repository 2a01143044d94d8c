"""What an amplifier records of a step of current, as a sum of exponentials.

Times are in ms and resistances in MΩ here, so that all values are of a handy size.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_morphdiam.simulation.cable.ladder import Phasors
from napari_morphdiam.tree.arrays import Floats

# A four-pole Bessel filter that delays by 1 ms. Its corner is at 336 Hz.
_BESSEL = np.poly1d([1, 10, 45, 105, 105])
_INSTANT = 1e-5


class Exponentials(NamedTuple):
    """The response to an impulse: the sum of `residues` × exp(`poles` × time)."""

    poles: Phasors
    residues: Phasors

    @classmethod
    def relaxing(cls, taus: Floats | list[float], sizes: Floats | list[float]) -> Exponentials:
        """Return parts that each charge to their size with their time constant."""
        rates = 1 / np.asarray(taus, complex)
        return cls(-rates, rates * sizes)

    def _at(self, rates: Phasors) -> Phasors:
        return np.asarray(1 / (rates[:, None] - self.poles) @ self.residues)

    def plus(self, other: Exponentials) -> Exponentials:
        return Exponentials(*map(np.concatenate, zip(self, other, strict=True)))

    def through(self, other: Exponentials) -> Exponentials:
        """Chain the two responses, by partial fractions."""
        own = Exponentials(self.poles, self.residues * other._at(self.poles))
        return own.plus(Exponentials(other.poles, other.residues * self._at(other.poles)))

    def step(self, lags: Floats) -> Floats:
        """Return the response to a unit step, which is 0 before it."""
        is_after, found, sizes = lags > 0, np.zeros(len(lags)), self.residues / self.poles
        exponents, is_real = lags[is_after, None] * self.poles, self.poles.imag == 0
        # Real exponentials cost a tenth, and those that have vanished would cost more still.
        found[is_after] = np.exp(exponents.real[:, is_real].clip(-50)) @ sizes.real[is_real]
        found[is_after] += (np.exp(exponents[:, ~is_real]) @ sizes[~is_real] - sizes.sum()).real
        return found


_UNIT_FILTER = Exponentials(_BESSEL.roots, 105 / _BESSEL.deriv()(_BESSEL.roots))


def with_slow_conductance(cell: Exponentials, rate: float, tau: float) -> Exponentials:
    """The membrane's admittance gains µ / (1 + s × `tau`), where `rate` is µ over the capacitance.

    That splits each of the cable's modes in two.
    """
    linear, constant = 1 - cell.poles * tau, rate - cell.poles
    half = -(linear + np.sqrt(linear**2 - 4 * tau * constant)) / 2
    fast, slow = half / tau, constant / half
    shares = np.r_[1 + fast * tau, -1 - slow * tau] / np.tile(tau * (fast - slow), 2)
    return Exponentials(np.r_[fast, slow], np.tile(cell.residues, 2) * shares)


def seen_through_pipette(cell: Exponentials, megohms: float, picofarads: float) -> Exponentials:
    """Model a passive cell behind a pipette's resistance and capacitance, less the pipette's own
    voltage.

    The capacitance delays the response by twice its time constant, and adds to the cell's.
    """
    nanofarads = 1e-3 * picofarads
    links = np.r_[np.sqrt(cell.residues.real), -(nanofarads**-0.5)]
    rates, modes = np.linalg.eigh(
        np.diag(np.r_[-cell.poles.real, 0]) + np.outer(links, links) / megohms
    )
    whole = Exponentials(-rates.astype(complex), modes[-1].astype(complex) ** 2 / nanofarads)
    return whole.plus(Exponentials.relaxing([megohms * nanofarads], [-megohms]))


@dataclass(frozen=True)
class Rig:
    """What lies between the cell and the file.

    The response comes `delay` late, of which the filter causes `filtering`. The electrode adds
    `megohms`, of which `slow_megohms` build up with the time constant `settling`. The two differ by
    what the bridge takes away.
    """

    delay: float = 0
    filtering: float = 0.005
    settling: float = 0.1
    megohms: float = 0
    slow_megohms: float = 0

    def step(self, cell: Exponentials, lags: Floats) -> Floats:
        sizes = [self.slow_megohms, self.megohms - self.slow_megohms]
        electrode = Exponentials.relaxing([self.settling, _INSTANT], sizes)
        low_pass = Exponentials(*(part / self.filtering for part in _UNIT_FILTER))
        return cell.plus(electrode).through(low_pass).step(lags - self.delay + self.filtering)
