"""Time to open a 19,692-node cell, beside napari-swc-reader. Each run is a new process.

"Into layers" is `open` on napari's viewer model, with no window. "Onto the screen" is `open` in
a window, up to the first drawn frame. Both are taken after a 7-node cell has been opened and
removed, which pays for imports. That cell's time to the screen is what napari itself costs.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.helpers.table import row

DATA = Path(__file__).parents[3] / "shared/data"
LARGE, TINY = DATA / "reed2021/Adol-20100419cell1.swc", DATA / "swc_forms/custom_types.swc"
RUNS = 3


def seconds_to_open(viewer, path, plugin):
    def draw():
        if hasattr(viewer, "window"):
            viewer.screenshot(flash=False)

    viewer.layers.clear()
    draw()
    start = time.perf_counter()
    viewer.open(path, plugin=plugin)
    draw()
    return time.perf_counter() - start


def time_in_this_process(plugin):
    import napari
    from napari.components import ViewerModel

    window, model = napari.Viewer(), ViewerModel()
    seconds_to_open(window, TINY, plugin)
    for path in (TINY, LARGE):
        print(seconds_to_open(window, path, plugin))
    window.close()
    print(seconds_to_open(model, LARGE, plugin))


def median_times(plugin):
    command = [sys.executable, "-W", "ignore", "-m", __spec__.name, plugin]
    runs = [subprocess.check_output(command, text=True).split()[-3:] for _ in range(RUNS)]
    return np.median(np.array(runs, dtype=float), axis=0)


def main():
    ours, theirs = median_times("napari-morphdiam"), median_times("napari-swc-reader")
    labels = ("7 nodes onto the screen", "19,692 nodes onto the screen", "19,692 nodes into layers")
    for label, a, b in zip(labels, ours, theirs, strict=True):
        row(f"Opening {label}", a, "napari-swc-reader", b)


if __name__ == "__main__":
    if sys.argv[1:]:
        time_in_this_process(sys.argv[1])
    else:
        main()
