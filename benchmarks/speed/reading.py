"""Reading a clean SWC file beside MorphIO, and how time and memory grow with its nodes."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import morphio
import numpy as np

import napari_morphdiam as md
from benchmarks.helpers.table import row


def write_tree(path, count):
    """Branches of 25 nodes in a binary tree, in depth-first order, with a tracer's few digits."""
    rng, ids = np.random.default_rng(0), np.arange(count)
    parents = np.where((ids % 25 == 1) & (ids > 1), ((ids // 25 - 1) // 2 + 1) * 25, ids - 1)
    cell = md.Morphology.from_nodes(
        ids=ids,
        types=np.where(ids, 3, 1),
        xyz=np.cumsum(rng.normal(size=(count, 3)), axis=0).round(2),
        radii=np.r_[8, rng.uniform(0.2, 2, count - 1).round(3)],
        parent_ids=parents,
    )
    return md.write(cell, path, standard=True)


def median_seconds(readers, repeats):
    """Taking turns, so that all see the same state of the machine."""
    times = np.zeros((repeats, len(readers)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        readers[index]()
        times[turn, index] = time.perf_counter() - start
    return np.median(times, axis=0)


def measure(path, repeats):
    ours, theirs = median_seconds(
        [lambda: md.read(path), lambda: morphio.Morphology(path)], repeats
    )
    tracemalloc.start()
    md.read(path)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return ours, theirs, memory


def main():
    with tempfile.TemporaryDirectory() as folder:
        for count, repeats in ((10_000, 101), (100_000, 21), (1_000_000, 5)):
            ours, theirs, memory = measure(write_tree(Path(folder) / "cell.swc", count), repeats)
            row(
                f"Reading SWC, {count:,} nodes",
                ours,
                "MorphIO",
                theirs,
                note=f"{memory / 1e6:.0f} MB",
            )


if __name__ == "__main__":
    main()
