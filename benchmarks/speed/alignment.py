"""The compiled alignment beside the same recurrence in plain Python, and 1,000 arbors' pairs."""

import itertools
import time

import numpy as np

import napari_morphdiam as md
from benchmarks.helpers.arbors import arbors
from benchmarks.helpers.table import row
from napari_morphdiam.topology.alignment import best_matches
from tests.tree_oracles import plain_score


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def main():
    strings = [string for _, string in arbors()]
    drawn = [strings[row] for row in np.random.default_rng(0).permutation(len(strings))[:1000]]
    md.topology.distances(drawn[:3]), md.topology.align(*drawn[:2])  # so that it is compiled

    few = drawn[:60]
    pairs = list(itertools.combinations([string.letters for string in few], 2))
    plain, slow = timed(lambda: list(itertools.starmap(plain_score, pairs)))
    ours, single = timed(lambda: [best_matches(x, y, -3)[0] for x, y in pairs])
    _, threaded = timed(lambda: md.topology.distances(few))
    assert plain == ours
    row(f"Aligning {len(pairs):,} pairs of real arbors, one by one", single, "Plain Python", slow)
    row("The same in threads, as distances", threaded, "Plain Python", slow)
    sizes = np.array(list(map(len, drawn)))
    work = f"All pairs of {len(drawn):,} arbors, of {sizes.mean():.0f} forks on average"
    row(work, timed(lambda: md.topology.distances(drawn))[1])


if __name__ == "__main__":
    main()
