"""DIADEM on the real pairs beside PyNeval, each from the files; and scoring very large tracings."""

import contextlib
import dataclasses
import gc
import io
import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from pyneval.metric.diadem_metric import diadem_metric
from pyneval.pyneval_io.swc_io import read_swc_tree

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from benchmarks.helpers.table import peak_memory, row

FOLDER = CELLS.parent / "diadem"
FIRST_CALL = """
import sys, time
import napari_morphdiam as md
test, gold = map(md.read, sys.argv[1:])
start = time.perf_counter()
md.score(test, gold)
print(time.perf_counter() - start)
"""


def ours(run):
    return md.score(
        md.read(FOLDER / run.test),
        md.read(FOLDER / run.gold),
        xy=run.xy_threshold,
        z=run.z_threshold_scaled,
        z_scale=run.z_scale,
        xy_path_error=run.xy_path_error,
        z_path_error=run.z_path_error,
        diadem_only=True,
    ).diadem


def theirs(run):
    config = {
        "xy_threshold": run.xy_threshold,
        "z_threshold": run.z_threshold_scaled,
        "scale": [1, 1, run.z_scale],
        "default_xy_path_error_threshold": run.xy_path_error,
        "default_z_path_error_threshold": run.z_path_error,
        "local_path_error_threshold": 0.4,
        "remove_spur": 0,
        "count_excess_nodes": True,
        "weight_node": 1,
        "debug": False,
    }
    with contextlib.redirect_stdout(io.StringIO()):
        gold, test = (read_swc_tree(str(FOLDER / name)) for name in (run.gold, run.test))
        return diadem_metric(gold, test, config)[0]["diadem_score"]


def seconds(work, *arguments, **options):
    gc.collect()  # or one call pays for the garbage of another
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def real_pairs():
    runs = pd.read_csv(FOLDER / "expected.csv").query("kind == 'real' and status == 'ok'")
    rows = list(runs.drop_duplicates(["gold", "test"]).itertuples())
    ours(rows[0])  # imports
    times = []
    for run in rows:
        with contextlib.suppress(Exception):  # PyNeval crashes on some
            turns = [(seconds(ours, run), seconds(theirs, run)) for _ in range(3)]
            times.append(np.min(turns, axis=0))
    own, peer = np.median(times, axis=0)
    ratio = np.median([b / a for a, b in times])
    work = f"From the files to DIADEM, median of {len(times)} real pairs"
    row(work, own, "PyNeval", peer, note=f"the pairs' median ratio is {ratio:.0f}")


def many_arbors(count):
    """One tree of grown cells side by side, and a flawed tracing of it."""

    def tiled(cell):
        copies = np.repeat(np.arange(count), len(cell))
        rows = np.tile(np.arange(len(cell)), count)
        offsets = np.c_[copies % 7 * 300, 0 * copies, copies // 7 * 150]
        parents = np.where(
            rows == 0,
            np.maximum(copies - 1, 0) * len(cell),
            cell.parents[rows] + copies * len(cell),
        )
        parents[0] = -1
        types = np.where((rows == 0) & (copies > 0), 3, cell.types[rows])
        tiles = cell.copies_of(
            rows, ids=np.arange(len(rows)), xyz=cell.xyz[rows] + offsets, types=types
        )
        return dataclasses.replace(tiles, parents=parents).rearranged(parents)

    return tiled(md.sample_cell(flawed=True)), tiled(md.sample_cell())


def large_pairs():
    for count, turns in ((4, 7), (40, 3)):
        test, gold = many_arbors(count)
        md.score(test, gold)
        times = [
            [seconds(md.score, *unseen(test, gold), diadem_only=only) for only in (True, False)]
            for _ in range(turns)
        ]
        alone, whole = np.median(times, axis=0)
        row(f"DIADEM, {len(gold):,} nodes", alone)
        row(f"All scores, {len(gold):,} nodes", whole, "DIADEM alone", alone, note=peak_memory())


def unseen(*cells):
    """Copies, so that no turn gains from what an earlier one worked out about a cell."""
    return [dataclasses.replace(cell) for cell in cells]


def first_call():
    """As after installing: a new process, and nothing in numba's cache."""
    pair = many_arbors(4)
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/{name}.swc" for name in ("test", "gold")]
        for cell, file in zip(pair, files, strict=True):
            md.write(cell, file)
        printed = subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", FIRST_CALL, *files],
            env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"},
        )
    work = f"All scores, {len(pair[1]):,} nodes, first call after installing"
    row(work, float(printed), note="with its imports")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    real_pairs()
    large_pairs()
    first_call()
