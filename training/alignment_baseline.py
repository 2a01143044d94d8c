"""Tabulate the per-character scores of random trees: `python -m training.alignment_baseline`."""

import itertools
import json

import numpy as np

from napari_morphdiam.io.files import write_files
from napari_morphdiam.messages import ignore_progress
from napari_morphdiam.topology import random_trees
from napari_morphdiam.topology.alignment import best_matches
from napari_morphdiam.topology.baseline import GAP_OPENING, TABLE, per_character
from napari_morphdiam.topology.compiling import in_threads

SHORTER = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 32, 45, 64, 90, 128, 181, 256, 362, 512, 1024)
EXCESS = (0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096)


def moments(sizes: tuple[int, int]) -> tuple[float, float]:
    """Over 1,000 pairs, as in the paper; down to 150 for large trees, which vary less."""
    m, n = sizes[0], sum(sizes)
    count = int(np.clip(2e8 / (m * n + 100 * n), 150, 1000))
    pairs = zip(random_trees(m, count, seed=1), random_trees(n, count, seed=2), strict=True)
    scores = per_character(
        [best_matches(*pair, GAP_OPENING)[0] for pair in pairs], m, n, GAP_OPENING
    )
    return float(scores.mean()), float(scores.std(ddof=1))


def main() -> None:
    found = in_threads(moments, list(itertools.product(SHORTER, EXCESS)), ignore_progress, "")
    mean, deviation = np.reshape(found, (len(SHORTER), len(EXCESS), 2)).transpose(2, 0, 1).round(4)
    table = {"format_version": 1, "shorter": SHORTER, "excess": EXCESS}
    text = json.dumps(table | {"mean": mean.tolist(), "deviation": deviation.tolist()})
    write_files({TABLE: (text + "\n").encode()})
    print(TABLE)


if __name__ == "__main__":
    main()
