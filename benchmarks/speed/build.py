"""`morphdiam build` on the corpus with one worker and with two, and on ten copies of it."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.helpers.corpus import CELLS
from benchmarks.helpers.table import row

COPIES = 10


def build(cells, output, jobs):
    """The seconds taken, the number of cells, and a note with the memory of all the processes."""
    command = [sys.executable, "-m", "napari_morphdiam", "build", cells, "-o", output, "-j", jobs]
    start, peak = time.perf_counter(), 0
    run = psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children(recursive=True))))
        time.sleep(0.2)
    seconds, statuses = (
        time.perf_counter() - start,
        pd.read_csv(output / "batch_summary.csv").status,
    )
    note = f"{len(statuses) / seconds:.1f} cells/s, {peak / 1e6:.0f} MB"
    return seconds, len(statuses), f"{note}, {(statuses == 'failed').sum()} refused"


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one, count, note = build(CELLS, folder / "one", 1)
        row(f"`build`, {count:,} cells, one worker", one, note=note)
        two, _, note = build(CELLS, folder / "two", 2)
        row("With two workers", two, "One worker", one, note=note)
        again, _, note = build(CELLS, folder / "two", 2)
        row("Run again, with nothing to do", again, "The first run", two)
        for output in ("one", "two"):
            shutil.rmtree(folder / output)
        for copy in range(COPIES):
            shutil.copytree(CELLS, folder / f"archive/{copy}", copy_function=shutil.copyfile)
        many, total, note = build(folder / "archive", folder / "many", 2)
        row(f"{total:,} cells, two workers", many, f"{count:,} cells", two, note=note)


if __name__ == "__main__":
    main()
