"""`morphdiam build` beside release 0.1.0 on a tenth of the corpus, and alone on all of it."""

import compileall
import contextlib
import os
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

from benchmarks.helpers.corpus import CELLS, ROOT
from benchmarks.helpers.release import released_source
from benchmarks.helpers.table import row

SHARE, TURNS = 10, 5
WORKERS = {1: "one worker", 2: "two workers"}
# Added to each package, so that every process which imports it says so.
SIGNATURE = """
import os as _os
open(_os.path.join(_os.environ["SIGNATURES"], str(_os.getpid())), "w").close()
"""


@dataclass
class Run:
    seconds: float
    note: str


def sources(folder):
    """Today's source and the release's, both compiled as an installer would leave them."""
    shutil.copytree(ROOT / "src", folder / "today/src")
    both = folder / "today/src", released_source(folder / "release")
    for source in both:
        with (source / "napari_morphdiam/__init__.py").open("a") as file:
            file.write(SIGNATURE)
        compileall.compile_dir(source, quiet=1)
    return both


def copy_sample(files, folder):
    for file in random.Random(0).sample(files, len(files) // SHARE):
        (copy := folder / file.relative_to(CELLS)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return folder


def timed(command, environment):
    """The seconds that it takes, and the most memory that its processes hold together."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as run:
        main = psutil.Process(run.pid)
        while run.returncode is None:
            with contextlib.suppress(psutil.Error):
                processes = main, *main.children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.communicate(timeout=0.5)
    return time.perf_counter() - start, peak


def build(source, cells, output, jobs):
    command = [sys.executable, "-m", "napari_morphdiam", "build", cells, "-o", output, f"-j{jobs}"]
    signatures = Path(tempfile.mkdtemp(dir=output.parent))
    environment = os.environ | {"PYTHONPATH": str(source), "SIGNATURES": str(signatures)}
    seconds, peak = timed(command, environment)
    statuses = pd.read_csv(output / "batch_summary.csv").status
    workers = jobs if jobs > 1 and (statuses == "done").any() else 0
    if len(list(signatures.iterdir())) < 1 + workers:
        raise SystemExit(f"Not every process imported {source}")
    rate, refused = len(statuses) / seconds, (statuses == "failed").sum()
    return Run(seconds, f"{rate:.1f} cells/s, {peak / 1e6:.0f} MB, {refused} refused")


def median_runs(sources, cells, folder, jobs):
    """One for each source. They take turns, so that all see the same state of the machine."""
    runs = {source: [] for source in sources}
    for turn in range(TURNS):
        for source in sources:
            # Nothing is deleted meanwhile, since that slows the file system for the next run.
            output = folder / f"{source.parent.name}_{jobs}_{turn}"
            runs[source].append(build(source, cells, output, jobs))
    return [sorted(own, key=lambda run: run.seconds)[TURNS // 2] for own in runs.values()]


def main():
    files = sorted(CELLS.rglob("*.swc.gz"))
    count, ours = len(files) // SHARE, {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        today, release = sources(folder)
        sample = copy_sample(files, folder / "sample")
        for jobs, workers in WORKERS.items():
            ours[jobs], theirs = median_runs((today, release), sample, folder, jobs)
            work = f"`build`, {count:,} cells, {workers}"
            row(work, ours[jobs].seconds, "Release 0.1.0", theirs.seconds, note=ours[jobs].note)
        one, two = ours.values()
        row("With two workers", two.seconds, "One worker", one.seconds)
        again = build(today, sample, folder / "today_2_0", 2)
        row("Run again, with nothing to do", again.seconds, "The first run", two.seconds)
        whole = build(today, CELLS, folder / "whole", 2)
        work = f"{len(files):,} cells, two workers"
        row(work, whole.seconds, f"{count:,} cells", two.seconds, note=whole.note)


if __name__ == "__main__":
    main()
