"""Measuring many nodes, and measuring in a vast lazy volume."""

import dataclasses
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import zarr

import napari_morphdiam as md
from benchmarks.helpers.table import peak_memory, row
from napari_morphdiam.imaging.rendering import SAMPLE_VOXEL, sample_stack

COPIES, VAST = 20, (400, 5120, 5120)


def corners():
    """Of the sample's copies in the vast volume, as z, y, x."""
    return [(64 * (copy % 5), 1024 * (copy % 5), 1024 * (copy // 5)) for copy in range(COPIES)]


def tiled(cell, shifts):
    rows = np.tile(np.arange(len(cell)), len(shifts))
    copies = np.repeat(np.arange(len(shifts)), len(cell))
    return dataclasses.replace(
        cell.copies_of(rows, ids=np.arange(len(rows))),
        xyz=cell.xyz[rows] + np.array(shifts)[copies, ::-1] * SAMPLE_VOXEL,
        parents=np.where(cell.parents[rows] < 0, -1, cell.parents[rows] + copies * len(cell)),
    )


def seconds_for(cell, image):
    start = time.perf_counter()
    md.measure(cell, image, voxel_size=SAMPLE_VOXEL)
    return time.perf_counter() - start


def measuring_times():
    stack, gold = sample_stack()
    gold = md.repair(gold, resample=gold.edge_lengths.sum() / 550)
    md.measure(gold, stack, voxel_size=SAMPLE_VOXEL)  # imports
    in_a_row = [(0, copy * stack.shape[1], 0) for copy in range(COPIES)]
    with tempfile.TemporaryDirectory() as folder:
        vast = zarr.create_array(
            f"{folder}/image", shape=VAST, chunks=(32, 128, 128), dtype="u2", fill_value=20
        )
        for corner in corners():
            vast[tuple(map(slice, corner, np.add(corner, stack.shape)))] = stack
        md.write(cell := tiled(gold, corners()), f"{folder}/cell.swc")
        cases = (cell, f"{folder}/image"), (tiled(gold, in_a_row), np.tile(stack, (1, COPIES, 1)))
        lazy, whole = np.min([[seconds_for(*case) for case in cases] for _ in range(3)], axis=0)
        alone = [sys.executable, "-m", __spec__.name, folder]
        memory = subprocess.run(alone, check=True, capture_output=True, text=True).stdout.strip()
    place = f"a sparse Zarr volume of {2 * np.prod(VAST) / 1e9:.0f} GB"
    row(f"Measuring {len(cell):,} nodes in {place}", lazy, "in memory", whole, note=memory)


def in_vast_volume(folder):
    seconds_for(md.read(f"{folder}/cell.swc"), f"{folder}/image")
    print(peak_memory())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        in_vast_volume(sys.argv[1])
    else:
        measuring_times()
