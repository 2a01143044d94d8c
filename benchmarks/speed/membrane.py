"""`fit_membrane` beside the same fit by SciPy around NEURON, and its memory by the nodes."""

import time
import timeit
import tracemalloc

import numpy as np
from neuron import h
from scipy.optimize import least_squares

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from benchmarks.helpers.table import row
from napari_morphdiam.messages import collect_warnings
from tests.recorded import SAMPLING_MS, Rig, through_electrode, with_noise

TRUE = md.Membrane(rm=2.2, cm=0.009, ra=1.4)
PULSE, STOP = (1000, 25, 2), 130
STATED = {"current": "1000 pA", "start": "25 ms", "duration": "2 ms"}


def recording_of(cell):
    clean = Rig(cell, membrane=TRUE, d_lambda=0.1).run(*PULSE, STOP)
    return with_noise(through_electrode(clean, *PULSE), np.random.default_rng(0))


def around_neuron(cell, recording):
    """Seconds, and RM, CM and RA. It has NEURON's usual cut and time step, and no intervals."""
    began, rig, solver = time.perf_counter(), Rig(cell, d_lambda=0.1), h.ParallelContext()
    rig.clamp.amp, rig.clamp.delay, rig.clamp.dur, h.dt = PULSE[0] / 1000, *PULSE[1:], 0.025
    times, volts = recording.to_numpy().T
    rest, window = volts[times < PULSE[1] - 1].mean(), times >= sum(PULSE[1:]) + 1
    solver.set_maxstep(10)

    def residuals(logs):
        rm, cm, ra = np.exp(logs)
        for section in rig.live.all:
            section.g_pas, section.e_pas, section.cm, section.Ra = (
                1e-4 / rm,
                rest,
                100 * cm,
                100 * ra,
            )
        h.finitialize(rest)
        solver.psolve(STOP)
        return (np.array(rig.volts)[:: round(SAMPLING_MS / h.dt)] - volts)[window]

    usual = md.Membrane()
    found = least_squares(residuals, np.log([usual.rm, usual.cm, usual.ra]), ftol=1e-6, xtol=1e-4)
    return time.perf_counter() - began, np.exp(found.x)


def peak_bytes(cell, recording):
    tracemalloc.start()
    md.fit_membrane(cell, recording, **STATED)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def copies(cell, count):
    """So many of its trees on one soma, which takes that much more current."""
    soma = cell.types == 1
    rows = np.r_[np.flatnonzero(soma), np.tile(np.flatnonzero(~soma), count)]
    shifts = np.r_[np.zeros(soma.sum(), int), np.repeat(np.arange(count), (~soma).sum())]
    shifts *= cell.ids.max()
    parents = cell.parent_ids[rows] + shifts * ~soma[cell.parents[rows]]
    return md.Morphology.from_nodes(
        ids=cell.ids[rows] + shifts,
        types=cell.types[rows],
        xyz=cell.xyz[rows],
        radii=cell.radii[rows],
        parent_ids=parents,
    )


def main():
    purkinje = md.read(CELLS.parent / "reed2021/Adol-20100419cell1.swc")
    pyramidal = md.read(
        CELLS / "neocortical_pyramidal/helmstaedter_meyer/2004-02-16-C-L23dendax.swc.gz"
    )
    for cell in (pyramidal, purkinje):
        recording = recording_of(cell)
        fit = md.fit_membrane(cell, recording, **STATED)
        ours = timeit.repeat(lambda: md.fit_membrane(cell, recording, **STATED), number=1, repeat=7)  # noqa: B023
        theirs, values = around_neuron(cell, recording)
        apart = max(abs(values[:2] / [fit.rm, fit.cm] - 1))
        work = f"Fitting RM, CM and RA with intervals: {len(cell):,} nodes"
        row(
            work,
            np.median(ours),
            "SciPy around NEURON",
            theirs,
            note=f"RM and CM within {apart:.1%}",
        )
    sizes = []
    for count in (1, 10):
        cell = copies(purkinje, count)
        scaled = recording.assign(soma_mv=-65 + (recording["soma_mv"] + 65) / count)
        began = time.perf_counter()
        sizes.append(peak_bytes(cell, scaled))
    note = f"{sizes[1] / 1e6:.0f} MB, {sizes[1] / sizes[0]:.1f} times as much"
    row(f"The same with ten times the nodes, {len(cell):,}", time.perf_counter() - began, note=note)


if __name__ == "__main__":
    with collect_warnings():
        main()
