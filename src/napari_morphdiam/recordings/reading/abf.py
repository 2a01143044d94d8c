"""Axon binary files, through pyabf."""

from pathlib import Path

from napari_morphdiam.recordings.reading.libraries import library, refusing_damage
from napari_morphdiam.recordings.reading.stimulus import stimulus_of
from napari_morphdiam.recordings.sweeps import Sweep


def read_abf(path: Path) -> list[Sweep]:
    pyabf = library("pyabf", path)
    with refusing_damage(path, "ABF"):
        abf = pyabf.ABF(path, cacheStimulusFiles=False)
        sweeps = []
        for number in abf.sweepList:
            abf.setSweep(number)
            stimulus = stimulus_of(abf.sweepX, abf.sweepC * 1e-12)
            volts = abf.sweepY.astype(float) * 1e-3
            sweeps.append(stimulus.sweep(f"{path.name} sweep {number + 1}", abf.sweepX, volts))
    return sweeps
