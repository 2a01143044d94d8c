"""The 19,692-node cell: default compartments beside one per node in NEURON, and its maps."""

import time
import timeit

import numpy as np
from neuron import h

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from benchmarks.helpers.table import row


def one_per_node(cell):
    """The same sections, with a segment for each of their edges."""
    built = md.to_neuron(cell)
    for section in built.all:
        section.nseg = section.n3d() - 1
    return built


def step_response(built):
    """Seconds taken by the default step, and the input resistance."""
    clamp = h.IClamp(built.soma)
    clamp.dur, clamp.amp, h.dt = 800, 0.03, 0.1
    h.finitialize(-65)
    start = time.perf_counter()
    for _ in range(8000):
        h.fadvance()
    seconds = time.perf_counter() - start
    return seconds, (built.soma.v + 65) / 0.03, sum(section.nseg for section in built.all)


def main():
    cell = md.read(CELLS.parent / "reed2021/Adol-20100419cell1.swc")
    ours, theirs = (
        min(step_response(build(cell)) for _ in range(3)) for build in (md.to_neuron, one_per_node)
    )
    work = f"A step in NEURON: {len(cell):,} nodes as {ours[2]:,} compartments"
    note = f"within {abs(ours[1] / theirs[1] - 1):.3%}"
    row(work, ours[0], "One per node", theirs[0], note=note)

    def maps():
        md.electrotonic_maps(cell, frequency=100, transform="away")

    row("All its maps, and a transform", np.median(timeit.repeat(maps, number=1, repeat=15)))


if __name__ == "__main__":
    main()
