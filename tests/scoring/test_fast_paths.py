import dataclasses
import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import napari_morphdiam as md
from napari_morphdiam.scoring import edit_distance
from napari_morphdiam.scoring.neighbours import nearest_by_two_searches, nearest_of
from napari_morphdiam.topology.encoding import as_string

SCORING_WITHOUT_A_COMPILER = """
import runpy, sys
from numba.core.dispatcher import Dispatcher

def refuse(dispatcher, signature):
    raise SystemExit(f"{dispatcher.py_func.__name__} was compiled")

Dispatcher.compile = refuse
runpy.run_module("napari_morphdiam", run_name="__main__")
"""


def test_the_first_score_after_installing_compiles_nothing(tmp_path):
    test, gold, saved = (tmp_path / name for name in ("test.swc", "gold.swc", "scores.json"))
    md.write(md.sample_cell(flawed=True), test)
    md.write(md.sample_cell(), gold)
    subprocess.run(
        [sys.executable, "-c", SCORING_WITHOUT_A_COMPILER, "score", test, gold, "-o", saved],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        check=True,
    )
    scores = json.loads(saved.read_bytes())
    assert min(scores[name] for name in ("diadem", "edit_distance", "length_edit_distance")) > 0


@pytest.mark.parametrize("pairs_at_once", [1, 100, 200_000])
def test_the_edit_distance_in_numpy_is_the_compiled_one(pairs_at_once, monkeypatch):
    monkeypatch.setattr(edit_distance, "_PAIRS_AT_ONCE", pairs_at_once)
    rng = np.random.default_rng(0)
    drawn = [md.topology.random_trees(forks)[0] for forks in (1, 2, 3, 8, 16, 17, 40)]
    strings = [
        dataclasses.replace(string, lengths=rng.exponential(9, len(string.parents)))
        for string in map(as_string, [*drawn, "C" * 20 + "T", "AATTATT"])
    ]
    strings.append(
        md.topology.TreeString("", "no branch point", None, np.array([-1]), np.array([7.0]))
    )
    for first, second in itertools.product(strings, repeat=2):
        x, y = (
            edit_distance.EditTree(string.parents, string.lengths) for string in (first, second)
        )
        expected = md.topology.edit_distance(first, second, lengths=True)
        assert edit_distance.distance(x, x.lengths, y, y.lengths) == pytest.approx(
            expected, abs=1e-10
        )


def test_the_scores_edit_distances_are_those_of_the_strings():
    cells = md.sample_cell(flawed=True), md.sample_cell()
    result, strings = md.score(*cells), [md.topology.encode(c, neurites="all") for c in cells]
    assert result.edit_distance == md.topology.edit_distance(*strings)
    by_length = md.topology.edit_distance(*strings, lengths=True)
    assert result.length_edit_distance == pytest.approx(by_length, abs=1e-9)


@pytest.mark.parametrize("decimals", [0, 9], ids=["with ties", "without"])
@pytest.mark.parametrize("count", [1, 5, 2000])
def test_shared_searches_find_the_points_that_separate_ones_do(decimals, count):
    rng = np.random.default_rng(0)
    path = rng.normal(0, 0.4, (2003, 3)).cumsum(axis=0)
    points = path[:count].round(decimals)
    places = np.r_[path + rng.normal(0, 0.2, path.shape), 9 * path].round(decimals)
    assert (nearest_of(points, places, 9) == nearest_by_two_searches(points, places, 9)).all()
