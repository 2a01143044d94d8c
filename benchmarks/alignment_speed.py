"""The compiled alignment beside the same recurrence in plain Python, and 1,000 arbors' pairs."""

import itertools
import time

import numpy as np

import napari_morphdiam as md
from benchmarks.tree_motifs import arbors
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
    print(f"{len(pairs)} pairs in plain Python: {slow:.1f} s")
    print(f"{slow / single:.0f} times faster one by one, and {slow / threaded:.0f} in threads")
    sizes = np.array(list(map(len, drawn)))
    print(f"{len(drawn)} arbors of {sizes.mean():.0f} forks on average, and up to {sizes.max()}")
    print(f"All their pairs: {timed(lambda: md.topology.distances(drawn))[1]:.1f} s")


if __name__ == "__main__":
    main()
