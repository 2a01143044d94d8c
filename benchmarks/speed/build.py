"""`morphdiam build` on a tenth of the corpus with one worker and with two, and on all of it."""

import contextlib
import random
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.helpers.corpus import CELLS
from benchmarks.helpers.table import row

SHARE, TURNS = 10, 5


@dataclass
class Run:
    seconds: float
    note: str


def copy_sample(files, folder):
    for file in random.Random(0).sample(files, len(files) // SHARE):
        (copy := folder / file.relative_to(CELLS)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return folder


def timed(command):
    """The seconds that it takes, and the most memory that its processes hold together."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run:
        main = psutil.Process(run.pid)
        while run.returncode is None:
            with contextlib.suppress(psutil.Error):
                processes = main, *main.children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.communicate(timeout=0.5)
    return time.perf_counter() - start, peak


def build(cells, output, jobs):
    command = [sys.executable, "-m", "napari_morphdiam", "build", cells, "-o", output, f"-j{jobs}"]
    seconds, peak = timed(command)
    statuses = pd.read_csv(output / "batch_summary.csv").status
    rate, refused = len(statuses) / seconds, (statuses == "failed").sum()
    return Run(seconds, f"{rate:.1f} cells/s, {peak / 1e6:.0f} MB, {refused} refused")


def median_run(cells, folder, jobs):
    # Nothing is deleted meanwhile, since that slows the file system for the next run.
    runs = [build(cells, folder / f"{jobs}_{turn}", jobs) for turn in range(TURNS)]
    return sorted(runs, key=lambda run: run.seconds)[TURNS // 2]


def main():
    files = sorted(CELLS.rglob("*.swc.gz"))
    count = len(files) // SHARE
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sample = copy_sample(files, folder / "sample")
        one, two = (median_run(sample, folder, jobs) for jobs in (1, 2))
        row(f"`build`, {count:,} cells, one worker", one.seconds, note=one.note)
        work = f"`build`, {count:,} cells, two workers"
        row(work, two.seconds, "One worker", one.seconds, note=two.note)
        again = build(sample, folder / "2_0", 2)
        row("Run again, with nothing to do", again.seconds, "The first run", two.seconds)
        whole = build(CELLS, folder / "whole", 2)
        work = f"{len(files):,} cells, two workers"
        row(work, whole.seconds, f"{count:,} cells", two.seconds, note=whole.note)


if __name__ == "__main__":
    main()
