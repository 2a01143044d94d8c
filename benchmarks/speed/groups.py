"""`morphdiam groups` on the whole corpus as two groups, beside `morphdiam features` on it."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.helpers.corpus import CELLS, manifest
from benchmarks.helpers.table import row


def seconds_for(*arguments):
    command, start = [sys.executable, "-m", "napari_morphdiam", *arguments], time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    cells = manifest()
    labels = cells.assign(
        file=[CELLS / file for file in cells["file"]], label=cells["held_back"], animal=cells["lab"]
    )
    with tempfile.TemporaryDirectory() as scratch:
        labels[["file", "label", "animal"]].to_csv(table := Path(scratch, "labels.csv"))
        features = ("features", *labels["file"], "-o", Path(scratch, "features.csv"))
        groups = ("groups", "--labels", table, "-o", Path(scratch, "groups"))
        turns = [(seconds_for(*groups), seconds_for(*features)) for _ in range(2)]
    ours, theirs = map(min, zip(*turns, strict=True))
    row(f"`groups`, {len(cells):,} cells with their report", ours, "`features`", theirs)
