"""The tests' monkey for 5,000 steps, or for STEPS with SEED. It stops at the first fault."""

import sys
import tempfile
from pathlib import Path

from monkey import Monkey

from benchmarks.helpers.desktop import window


def main(steps=5000, seed=0):
    with window() as viewer, tempfile.TemporaryDirectory() as folder:
        monkey = Monkey(viewer, Path(folder), seed)
        monkey.play(steps)
    print(f"{steps:,} steps with no traceback and no lost edit: {dict(monkey.taken)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
