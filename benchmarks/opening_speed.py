"""Time from opening a 19,692-node cell to its first drawn frame, beside napari-swc-reader."""

import statistics
import sys
import time
from pathlib import Path

import napari

CELL = Path(__file__).parents[2] / "shared/data/reed2021/Adol-20100419cell1.swc"
REPEATS = 3


def seconds_to_show(path, plugin):
    viewer = napari.Viewer()
    viewer.screenshot(flash=False)
    start = time.perf_counter()
    viewer.open(path, plugin=plugin)
    viewer.screenshot(flash=False)
    elapsed = time.perf_counter() - start
    viewer.close()
    return elapsed


def main(path=CELL):
    medians = {}
    for plugin in ("napari-morphdiam", "napari-swc-reader"):
        times = [seconds_to_show(path, plugin) for _ in range(REPEATS)]
        medians[plugin] = statistics.median(times)
        print(f"{plugin}: {medians[plugin]:.2f} s (runs: {', '.join(f'{t:.2f}' for t in times)})")
    print(f"{medians['napari-swc-reader'] / medians['napari-morphdiam']:.1f} times faster")


if __name__ == "__main__":
    main(*sys.argv[1:])
