"""A usual set of measures, with a Sholl profile, on a loaded 10,000-node cell."""

import tempfile
import time
from pathlib import Path

import navis
import neurom
import numpy as np

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS, manifest
from benchmarks.helpers.table import row

RADII = np.arange(10.0, 501, 10)


def ours(cell):
    totals = ["length_um", "area_um2", "volume_um3", "forks", "tips"]
    md.morphometrics(cell, neurites="all", measures=totals)
    branches = ["length_um", "tortuosity", "path_um", "strahler_order"]
    md.morphometrics(cell, neurites="all", per="branch", measures=branches)
    md.sholl(cell, neurites="all", distances=RADII)


def in_neurom(cell):
    for name in (
        *("total_length", "total_area", "total_volume"),
        *("number_of_forking_points", "number_of_leaves"),
        *("section_lengths", "section_tortuosity", "section_path_distances"),
        "section_strahler_orders",
    ):
        neurom.get(name, cell)
    neurom.get("sholl_crossings", cell, radii=RADII)


def in_navis(cell):
    _ = cell.cable_length, cell.surface_area, cell.volume, cell.n_branches, cell.n_leafs
    navis.segment_analysis(cell)
    navis.sholl_analysis(cell, radii=RADII, center="root")


def seconds(load, work, path):
    """The best of five, each on a cell loaded afresh, since the peers keep their results."""
    taken = []
    for _ in range(5):
        cell = load(path)
        start = time.perf_counter()
        work(cell)
        taken.append(time.perf_counter() - start)
    return min(taken)


def main():
    cells = manifest()
    cell = md.read(CELLS / cells["file"][(cells["n_nodes"] - 10_000).abs().idxmin()])
    with tempfile.TemporaryDirectory() as folder:
        path = md.write(cell, Path(folder) / "cell.swc", standard=True)
        own = seconds(md.read, ours, path)
        for name, load, work in (
            ("NeuroM", neurom.load_morphology, in_neurom),
            ("navis", navis.read_swc, in_navis),
        ):
            row(
                f"Nine measures and Sholl, {len(cell):,} nodes",
                own,
                name,
                seconds(load, work, path),
            )


if __name__ == "__main__":
    main()
