"""Tracing all of the real stack OP_1, and one path of 100 µm in it, beside other programs."""

import contextlib
import io
import time

import numpy as np

import napari_morphdiam as md
from benchmarks.helpers.real_images import VOXEL, olfactory
from benchmarks.helpers.table import peak_memory, row
from napari_morphdiam.tree.scaling import rescaled
from napari_morphdiam.tree.traversal import sum_from_root


def seconds(work, runs=3):
    """The median, which leaves out what the first run imports or compiles."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            work()
        times.append(time.perf_counter() - start)
    return np.median(times)


def in_background(stack):
    """Two by five times as wide, filled with mirror images of its emptiest corner."""
    corners = [stack[:, ::y, ::x][:, :128, :128] for y in (1, -1) for x in (1, -1)]
    corner = min(corners, key=lambda corner: np.percentile(corner, 99.99))
    _, height, width = stack.shape
    large = np.pad(corner, ((0, 0), (0, 2 * height - 128), (0, 5 * width - 128)), "symmetric")
    large[:, :height, :width] = stack
    return large


def main():
    stack, in_voxels = olfactory(1)
    gold = rescaled(in_voxels, VOXEL)
    whole = seconds(lambda: md.trace_cell(stack, voxel_size=VOXEL, root=gold.xyz[0]))
    memory = peak_memory()

    from brightest_path_lib.algorithm import NBAStarSearch
    from skimage.filters import sato

    theirs = seconds(lambda: sato(stack, sigmas=[1.5], black_ridges=False), runs=1)
    row("Tracing the whole of OP_1", whole, "One scale of `sato`", theirs, note=memory)
    small, in_voxels_7 = olfactory(7)
    large, root = in_background(small), in_voxels_7.xyz[0] * VOXEL
    lengths = []

    def trace(image):
        lengths.append(md.trace_cell(image, voxel_size=VOXEL, root=root).edge_lengths.sum())

    once, tenfold = seconds(lambda: trace(small)), seconds(lambda: trace(large), runs=1)
    note = f"{lengths[-1]:.0f} µm, and {lengths[0]:.0f} µm alone"
    row("OP_7 in ten times the volume of its background", tenfold, "OP_7 alone", once, note=note)
    ends = [0, abs(sum_from_root(gold.parents, gold.edge_lengths) - 100).argmin()]
    voxels = in_voxels.xyz[ends, ::-1].round().astype(int)
    ours = seconds(lambda: md.trace(stack, gold.xyz[ends], voxel_size=VOXEL), runs=5)
    theirs = seconds(lambda: NBAStarSearch(stack, *voxels).search(), runs=5)
    row("A path of 100 µm in it", ours, "brightest-path-lib", theirs)


if __name__ == "__main__":
    main()
