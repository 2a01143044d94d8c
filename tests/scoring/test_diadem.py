import dataclasses
import json
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cells import DATA, cell_from, needs_data, random_cells
from hypothesis import given
from hypothesis import strategies as st

import napari_morphdiam as md
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.scoring.diadem.thresholds import PRESETS, WEIGHTINGS

FOLDER = DATA / "diadem"
# Two forks, of degrees 3 and 2, and three tips: 8 in all.
GOLD = """\
1 3 0 0 0 1 -1
2 3 20 0 0 1 1
3 3 40 0 0 1 2
4 3 40 40 0 1 3
5 3 80 0 0 1 3
6 3 80 40 0 1 5
7 3 120 0 0 1 5
"""
WITHOUT_A_TIP = GOLD.replace("6 3 80 40 0 1 5\n", "")
WITH_A_TWIG = GOLD + "8 3 20 -30 0 1 2\n"
# The way to the first tip is 44.7 long, which is 12% more than 40.
WITH_A_DETOUR = GOLD.replace("4 3 40 40 0 1 3", "8 3 50 20 0 1 3\n4 3 40 40 0 1 8")


@cache
def read(name):
    with collect_warnings():
        return md.read(FOLDER / name)


def options_of(row):
    options = {"weighting": WEIGHTINGS[row.weight_mode - 1], "count_excess": row.count_excess}
    if str(row.options).startswith("-D"):
        return options | {"preset": list(PRESETS)[int(row.preset) - 1]}
    return options | {
        "xy": row.xy_threshold,
        "z": row.z_threshold_scaled,
        "z_scale": row.z_scale,
        "xy_path_error": row.xy_path_error,
        "z_path_error": row.z_path_error,
        "z_in_length": row.z_in_length,
        "spur_length": row.spur_length,
        "terminal": row.terminal_threshold,
    }


@needs_data
def test_every_run_of_the_original_program():
    lists = json.loads((FOLDER / "nodes.json").read_text())
    runs = pd.read_csv(FOLDER / "expected.csv").query("status == 'ok'").convert_dtypes()
    assert len(runs) == 197
    for row in runs.itertuples():
        with collect_warnings():
            result = md.score(read(row.test), read(row.gold), diadem_only=True, **options_of(row))
        assert result.diadem == pytest.approx(row.original_score, abs=1e-6), row.case
        nodes = result.nodes.round({"weight": 6})
        for name, expected in lists[row.case].items():
            columns = {"paired": ["gold_id", "test_id"], "excess": ["test_id", "weight"]}
            ours = nodes[nodes["status"] == name.replace("paired", "matched")]
            ours = ours[columns.get(name, ["gold_id", "weight"])].itertuples(index=False)
            assert Counter(map(tuple, ours)) == Counter((a, round(b, 6)) for a, b in expected), (
                row.case
            )


@needs_data
def test_the_files_that_the_original_fails_on():
    def diadem(test, gold, **options):
        with collect_warnings():
            return md.score(read(f"pairs/{test}.swc"), read(f"pairs/{gold}.swc"), **options).diadem

    assert diadem("gold/AL_GNG_LH_asis", "gold/AL_GNG_LH_asis", xy=4) == 1
    for case in ("fork_next_to_root", "bad_line"):
        assert diadem(f"tiny/{case}/test", f"tiny/{case}/gold") == 1
    assert 0 < diadem("real/OP_2_unsorted", "gold/OP_2", preset="olfactory") < 1


@pytest.mark.parametrize(
    ("test", "options", "expected"),
    [
        (WITHOUT_A_TIP, {}, 7 / 8),
        (WITHOUT_A_TIP, {"weighting": "uniform"}, 4 / 5),
        (WITHOUT_A_TIP, {"weighting": "sqrt"}, 1 - 1 / (3 + 2**0.5 + 3**0.5)),
        (WITHOUT_A_TIP, {"weighting": "harmonic"}, 1 - 1 / (3 + 1 + 4 / 3)),
        (
            GOLD.replace(
                "4 3 40 40 0 1 3", "4 3 40 40 0 1 3\n8 3 60 0 0 1 3\n9 3 60 -30 0 1 8"
            ).replace("0 0 1 3\n6", "0 0 1 8\n6"),
            {},
            8 / 9,
        ),
        (WITH_A_TWIG, {"count_excess": False}, 1),
        (GOLD.replace("120 0", "130 0"), {}, 7 / 8),
        (GOLD.replace("7 3 120 0 0 1 5", "7 3 120 0 0 1 5\n8 3 130 0 0 1 7"), {"terminal": 15}, 1),
        # A tip that is 3 aside, or 5 too high, is missed unless the threshold allows for that.
        (GOLD.replace("120 0 0", "120 3 0"), {}, 7 / 8),
        (GOLD.replace("120 0 0", "120 3 0"), {"xy": 4}, 1),
        (GOLD.replace("120 0 0", "120 0 5"), {}, 7 / 8),
        (GOLD.replace("120 0 0", "120 0 5"), {"z": 6}, 1),
        (WITH_A_DETOUR, {}, 7 / 8),
        (WITH_A_DETOUR, {"xy_path_error": 0.15}, 1),
    ],
)
def test_scores_on_paper(test, options, expected):
    assert md.score(cell_from(test), cell_from(GOLD), **options).diadem == pytest.approx(expected)


@pytest.mark.parametrize(("spur_length", "expected"), [(0, 12 / 13), (35, 1)])
def test_a_missed_twig_keeps_its_fork_and_costs_nothing_as_a_spur(spur_length, expected):
    # The twig's fork has degree 4, and counts as continued. The twig is 30 long.
    result = md.score(cell_from(GOLD), cell_from(WITH_A_TWIG), spur_length=spur_length)
    assert result.diadem == pytest.approx(expected)


@given(random_cells(), st.sampled_from(WEIGHTINGS))
def test_a_cell_against_itself_scores_1(cell, weighting):
    result = md.score(cell, cell, weighting=weighting)
    assert result.diadem == result.cable_f1 == result.tip_recall == 1
    assert result.spatial_distance == pytest.approx(0, abs=0.01)


@given(random_cells(), st.integers(0, 999), st.floats(0, 6.28), st.floats(-1e4, 1e4))
def test_moving_both_alike_changes_nothing(gold, seed, angle, shift):
    noise = np.random.default_rng(seed).normal(0, 0.8, gold.xyz.shape)
    test = dataclasses.replace(gold, xyz=gold.xyz + noise)
    turn = np.array(
        [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )
    moved = [dataclasses.replace(cell, xyz=cell.xyz @ turn + shift) for cell in (test, gold)]
    with collect_warnings():
        there, here = (
            pd.Series(md.score(*pair).measures, dtype=float) for pair in (moved, (test, gold))
        )
    pd.testing.assert_series_equal(there, here, rtol=1e-4, atol=1e-6)


def test_several_trees_are_announced_or_paired():
    other = "11 3 0 200 0 1 -1\n12 3 30 200 0 1 11\n13 3 60 200 0 1 12\n"
    stray = "21 3 0 500 0 1 -1\n22 3 30 500 0 1 21\n23 3 60 500 0 1 22\n24 3 30 540 0 1 22\n"
    test, gold = cell_from(other + GOLD), cell_from(GOLD + other)
    with collect_warnings() as warnings:
        assert md.score(test, gold).diadem == 0
    assert "only the first of its 2 trees" in warnings[0]
    assert md.score(test, gold, all_trees=True).diadem == 1
    assert md.score(cell_from(GOLD + stray), gold, all_trees=True).diadem == 8 / (8 + 1 + 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xyz: xyz * 4, "times as wide as the gold standard, so their units"),
        (lambda xyz: xyz * (1, 1, 12), "times as deep as the gold standard, so their z units"),
        (lambda xyz: xyz + np.array([300, 0, 0]), r"offset by \(300"),
    ],
)
def test_other_units_and_frames_get_a_warning(sample, change, cause):
    with pytest.warns(md.MorphdiamWarning, match=cause):
        md.score(dataclasses.replace(sample, xyz=change(sample.xyz)), sample, diadem_only=True)


def test_another_root_gets_a_warning_and_can_be_mended():
    gold = cell_from(GOLD)
    test = gold.rearranged(np.array([1, 2, 4, 2, 6, 4, -1]))
    with pytest.warns(md.MorphdiamWarning, match="roots of the two tracings are 120 apart"):
        assert md.score(test, gold).cable_f1 == 1
    assert md.score(test, gold, reroot=True).diadem == 1


def test_several_gold_standards_pool_their_weights():
    result = md.score(cell_from(WITHOUT_A_TIP), [cell_from(GOLD), cell_from(WITHOUT_A_TIP)])
    assert [part.diadem for part in result.parts] == [7 / 8, 1]
    assert result.diadem == (7 + 4) / (8 + 4)
