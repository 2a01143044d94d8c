"""DIADEM on the real pairs beside PyNeval, each from the files; and scoring very large tracings."""

import contextlib
import dataclasses
import io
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
    for count in (4, 40):
        test, gold = many_arbors(count)
        row(f"DIADEM, {len(gold):,} nodes", seconds(md.score, test, gold, diadem_only=True))
        taken = seconds(md.score, test, gold)
        row(f"All scores, {len(gold):,} nodes", taken, note=peak_memory())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    real_pairs()
    large_pairs()
