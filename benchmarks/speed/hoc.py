"""How the time to read hoc grows with its nodes, for each way of writing a cell down."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.helpers.table import row
from napari_morphdiam.io.hoc.reader import read_hoc
from napari_morphdiam.messages import collect_warnings

POINTS = 25


def _branches(count):
    """The points of a binary tree's branches, each starting where its parent ends."""
    rng, branches = np.random.default_rng(0), []
    for index in range(count):
        start = branches[(index - 1) // 2][-1, :3] if index else np.zeros(3)
        xyz = start + np.r_[np.zeros((1, 3)), np.cumsum(rng.normal(size=(POINTS - 1, 3)), axis=0)]
        branches.append(np.c_[xyz, rng.uniform(0.4, 4, POINTS)].round(2))
    return branches


def _topology(count):
    joins = f"for i = 1, {count - 1} connect dend[i](0), dend[int((i - 1) / 2)](1)"
    return [f"create dend[{count}]", joins]


def with_points(nodes):
    lines = _topology(nodes // POINTS)
    for index, points in enumerate(_branches(nodes // POINTS)):
        lines += [f"dend[{index}] {{", *(f"pt3dadd{tuple(p)}" for p in points.tolist()), "}"]
    return lines


def with_a_table(nodes):
    lines = _topology(nodes // POINTS)
    lines.append("forall for j = 1, fscan() pt3dadd(fscan(), fscan(), fscan(), fscan())")
    for points in _branches(nodes // POINTS):
        lines += [str(POINTS), *(" ".join(map(str, point)) for point in points.tolist())]
    return lines


def without_points(nodes):
    count = nodes // 2
    return _topology(count) + [f"dend[{i}] {{ L = 20 diam = {1 + i % 7} }}" for i in range(count)]


def seconds(path):
    # Processor time, so that other work on the machine does not count.
    start = time.process_time()
    with collect_warnings():
        read_hoc(path)
    return time.process_time() - start


def main():
    forms = {"pt3dadd": with_points, "fscan table": with_a_table, "L and diam": without_points}
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.hoc"), Path(folder, "large.hoc")
        for name, lines in forms.items():
            small.write_text("\n".join(lines(10_000)) + "\n")
            large.write_text("\n".join(lines(100_000)) + "\n")
            few, many = np.median([(seconds(small), seconds(large)) for _ in range(3)], axis=0)
            note = f"{many / few:.1f} times as long as 10,000 nodes"
            row(f"Reading hoc, {name}, 100,000 nodes", many, note=note)


if __name__ == "__main__":
    main()
