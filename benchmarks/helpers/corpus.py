"""The measured cells, their folds by lab, and running work on them in parallel."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from training.corpus import lab_folds

ROOT = Path(__file__).parents[2]
CELLS = ROOT.parent / "shared/data/cells"
RESULTS = ROOT / "build/benchmarks"
FOLDS = 5


def manifest():
    """Return it with the columns `fold` and `held_back`.

    Held-back labs play no part in designing the model, so try new ideas on the others only.
    `labs.csv` deals whole labs, largest first, so that both sides have each class.
    """
    cells = pd.read_csv(CELLS / "manifest.csv")
    sides = pd.read_csv(Path(__file__).with_name("labs.csv"))
    cells["held_back"] = cells["lab"].isin(sides.query("side == 'held back'")["lab"])
    cells["fold"] = cells["lab"].map(lab_folds(cells["lab"].tolist(), FOLDS))
    return cells


def fold_model(fold):
    return RESULTS / f"without_fold_{fold}.json"


def in_parallel(work, items):
    # The matrices are small, so threads within a process only get in each other's way.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(work, items))
