import json
from pathlib import Path

import pandas as pd
import pytest
from cells import FORKED

import napari_morphdiam as md


@pytest.fixture
def folders(tmp_path, sample):
    md.write(md.sample_cell(flawed=True), tmp_path / "test/a.swc")
    md.write(sample, tmp_path / "gold/a.swc.gz")
    for name in ("test/b.swc", "gold/b.swc", "gold/c.swc"):
        (tmp_path / name).write_text(FORKED)


def test_one_pair_prints_its_scores_and_thresholds(morphdiam, folders, sample):
    pair = ("score", "test/a.swc", "gold/a.swc.gz")
    printed = json.loads(morphdiam(*pair, "--json", "--xy", "3", "--no-count-excess").out)
    expected = md.score(md.sample_cell(flawed=True), sample, xy=3, count_excess=False)
    assert {name: printed[name] for name in expected.measures} == expected.measures
    assert (printed["thresholds"]["xy"], printed["n_excess"]) == (3, 0)
    assert "Thresholds: xy 3.94, z 15.17," in morphdiam(*pair, "--preset", "olfactory").out


def test_folders_are_paired_by_name_and_pooled(morphdiam, folders):
    done = morphdiam("score", "test", "gold", "--json", "-o", "scores.csv")
    assert "c has no test tracing" in done.err
    table = pd.read_csv("scores.csv", index_col="test")
    earned, total = table.loc[["a", "b"], ["earned_weight", "total_weight"]].sum()
    assert json.loads(done.out)["diadem"] == earned / total
    assert table["diadem"]["all"] == pytest.approx(earned / total)
    morphdiam("score", "test/b.swc", "gold/b.swc", "gold/c.swc", "-o", "scores.json")
    saved = json.loads(Path("scores.json").read_text())
    assert (saved["format_version"], [len(part["nodes"]) for part in saved["parts"]]) == (1, [5, 5])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--preset olfactroy", "did you mean olfactory"),
        ("--xy -1", "must be 0 or more"),
        ("--weighting heavy", "unknown weighting"),
        ("-o scores.txt", ".csv or .json"),
        ("absent.swc", "cannot read"),
    ],
)
def test_refusals(arguments, cause, morphdiam, forked_file):
    assert cause in morphdiam.refusal(f"score forked.swc forked.swc {arguments}")
