"""The membrane that gives a cell an input resistance and a time constant, as tables list them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.recordings.optimisation import minimised
from napari_morphdiam.simulation.cable.modes import Modes, peeled, slowest_of
from napari_morphdiam.simulation.description.membrane import SPECIFIC
from napari_morphdiam.tree.arrays import Floats, Mask

_TOLERANCE = 0.01


@dataclass(frozen=True)
class Numbers:
    """Either may be missing. The time constant is the one that `simulate` peels from a decay."""

    megohms: float | None
    seconds: float | None

    def free_among(self, open_ones: Mask) -> Mask:
        """A number determines one value, so RA is fitted only in place of a held RM or CM."""
        order = ("cm", "rm") if self.megohms is None else ("rm", "cm", "ra")
        usable = [k for k in order if open_ones[SPECIFIC.index(k)] and (self.seconds or k != "cm")]
        return np.isin(SPECIFIC, usable[: bool(self.megohms) + bool(self.seconds)])

    def best(self, modes: Modes, start: Floats, free: Mask) -> Floats:
        logs = minimised(partial(self._misfit, modes, share=1), start, free)
        for _ in range(3 if self.seconds else 0):  # peeling is too rough for derivatives
            misfit = partial(self._misfit, modes, share=_peeled_share(modes, logs))
            logs = minimised(misfit, logs, free)
        return logs

    def check(self, name: str, modes: Modes, logs: Floats) -> None:
        taus, resistances = modes.at(*np.exp(logs))
        if abs(self._misfit(modes, logs, share := _peeled_share(modes, logs))).max() > _TOLERANCE:
            raise MorphdiamError(
                f"{name}: no membrane gives these numbers (the nearest has {resistances.sum():.4g} "
                f"MΩ and {1e3 * share * slowest_of(taus, resistances):.3g} ms); hold fewer values "
                "fixed, or check the units and the cell's diameters"
            )

    def _misfit(self, modes: Modes, logs: Floats, share: float) -> Floats:
        taus, resistances = modes.at(*np.exp(logs))
        pairs = (
            (resistances.sum(), self.megohms),
            (share * slowest_of(taus, resistances), self.seconds),
        )
        return np.log([found / wanted for found, wanted in pairs if wanted])


def _peeled_share(modes: Modes, logs: Floats) -> float:
    """Beside a long thin axon, the slowest mode is too faint for a decay to show all of it."""
    taus, resistances = modes.at(*np.exp(logs))
    slowest = slowest_of(taus, resistances)
    milliseconds = peeled(taus, resistances, slowest)[0] if slowest < 1 else None
    return 1e-3 * milliseconds / slowest if milliseconds else 1.0
