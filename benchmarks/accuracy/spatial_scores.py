"""Our spatial scores beside those that PyNeval gave for the same pairs."""

import numpy as np
import pandas as pd

import napari_morphdiam as md
from benchmarks.helpers.corpus import CELLS
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.tree import traversal

FOLDER = CELLS.parent / "diadem"
COUNTERPARTS = [
    ("substantial_distance", "ssd_score"),
    ("cable_recall", "ssd_recall"),
    ("cable_precision", "ssd_precision"),
    ("cable_recall", "length_recall"),
    ("cable_precision", "length_precision"),
    ("landmark_recall", "cn_recall"),
]


def our_scores(row):
    with collect_warnings():
        gold = md.read(FOLDER / row.gold)
        scores = md.score(md.read(FOLDER / row.test), gold).measures
    # PyNeval counts forks and tips together.
    neighbours = traversal.child_counts(gold.parents) + (gold.parents >= 0)
    recalls = [scores[f"{kind}_recall"] or 0 for kind in ("fork", "tip")]
    weights = [(neighbours > 2).sum(), (neighbours == 1).sum()]
    return scores | {"landmark_recall": np.average(recalls, weights=weights)}


def main():
    table = pd.read_csv(FOLDER / "pyneval_other.csv")
    table = table.join(pd.DataFrame(map(our_scores, table.itertuples())))
    real = table[table["test"].str.contains("/real/")]
    print("On the real pairs: ours, PyNeval's, pairs, their medians, median and largest difference")
    for ours, theirs in COUNTERPARTS:
        both = real[[ours, theirs]].dropna()
        apart = abs(both[ours] - both[theirs])
        medians = " | ".join(
            f"{value:.3f}" for value in (*both.median(), apart.median(), apart.max())
        )
        print(f"| `{ours}` | `{theirs}` | {len(both)} | {medians} |")


if __name__ == "__main__":
    main()
