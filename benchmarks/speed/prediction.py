"""Predicting as a whole process, and on a loaded 19,692-node cell; and memory by size."""

import functools
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from pathlib import Path

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from benchmarks.helpers.table import row
from benchmarks.speed.reading import median_seconds
from napari_morphdiam.diameters.evaluation import Truth
from tests.resampling import denser


def seconds(cell, **options):
    def predict():
        md.predict(cell, cell_type="hippocampal_pyramidal", **options)

    return sorted(timeit.repeat(predict, number=1, repeat=9))[4]


def whole_process():
    """Taking turns, so that both see the same state of the machine."""
    cell = CELLS.parent / "reed2021/Purkinje-slice-ageP35-1.swc"
    with tempfile.TemporaryDirectory() as folder:
        commands = (
            [Path(sys.executable).with_name("morphdiam"), "predict", cell, "-o", folder],
            [sys.executable, "-c", "import pandas"],
        )
        runs = [
            functools.partial(subprocess.run, c, check=True, capture_output=True) for c in commands
        ]
        ours, theirs = median_seconds(runs, 7)
    row("`morphdiam predict` as a whole process", ours, "`import pandas`", theirs)


def main():
    whole_process()
    cell = md.read(CELLS.parent / "reed2021/Adol-20100419cell1.swc")
    ten = Truth(cell).measurements(10)
    paper = seconds(cell, model="reed2021")
    row(f"Predicting {len(cell):,} nodes", seconds(cell), "`reed2021`", paper)
    needs = []
    for large in (cell, denser(denser(denser(denser(cell))))):
        tracemalloc.start()
        md.predict(large, measured=ten)
        needs.append(f"{tracemalloc.get_traced_memory()[1] / len(large):.0f}")
        tracemalloc.stop()
    note = f"{needs[0]} bytes a node, and {needs[1]} at {len(large):,}"
    row("With ten measurements", seconds(cell, measured=ten), "`reed2021`", paper, note=note)


if __name__ == "__main__":
    main()
