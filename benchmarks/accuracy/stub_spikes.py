"""How finely the axon stub must be cut to spike as a very finely cut one does."""

import numpy as np
import pandas as pd
from neuron import h

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from napari_morphdiam.messages import collect_warnings

CUTS, FINEST = (3, 7, 13, 21, 31, 61), 243
NANOAMPERES = (0.1, 0.2, 0.4, 0.7, 1.0, 2.0)
# Sodium and potassium in the stub, in S/cm², from hh's own to those of a dense initial segment.
CHANNELS = ((0.12, 0.036), (0.5, 0.1), (3.0, 0.6), (8.0, 2.0))


def spike_times(cell, nanoamperes):
    clamp = h.IClamp(cell.soma)
    clamp.delay, clamp.dur, clamp.amp = 5, 100, nanoamperes
    stub, times = cell.axonal[-1], h.Vector()
    detector = h.NetCon(stub(1)._ref_v, None, sec=stub)
    detector.threshold = 0
    detector.record(times)
    h.finitialize(-65)
    while h.t < 105:
        h.fadvance()
    return np.array(times)


def trials(traced):
    cell = md.to_neuron(traced, axon="stub", membrane=md.Membrane(cm="1 uF/cm^2"))
    stub, rows = cell.axonal[-1], []
    print(f"{traced.name}: the stub is exported with {stub.nseg} segments")
    for section in cell.somatic + cell.axonal:
        section.insert("hh")
    for channels in CHANNELS:
        stub.gnabar_hh, stub.gkbar_hh = channels
        for current in NANOAMPERES:
            stub.nseg = FINEST
            right = spike_times(cell, current)
            for stub.nseg in CUTS if len(right) else ():
                found = spike_times(cell, current)
                shift = max(abs(a - b) for a, b in zip([0, *found], [0, *right], strict=False))
                rows.append((stub.nseg, len(found) != len(right), shift))
    return rows


def main():
    with collect_warnings():
        cells = [md.predict(md.sample_cell())]
        cells += map(md.read, sorted((CELLS.parent / "reed2021").glob("*.swc")))
        rows = [row for cell in cells for row in trials(cell)]
    table = pd.DataFrame(rows, columns=["segments", "wrong", "shift"]).groupby("segments")
    print(f"Against {FINEST} segments, in the trials that spike:")
    print(
        table.agg(
            trials=("wrong", "size"),
            wrong_counts=("wrong", "sum"),
            median_shift_ms=("shift", "median"),
            largest_shift_ms=("shift", "max"),
        ).round(3)
    )


if __name__ == "__main__":
    main()
