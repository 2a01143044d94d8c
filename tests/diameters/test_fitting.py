import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from cells import FORKED, assert_same_cell, cell_from, measured_cell
from scipy.signal import lfilter

import napari_morphdiam as md
from napari_morphdiam.diameters.evaluation import GroundTruth
from napari_morphdiam.paper.diagnostics import autocorrelation, rall_forks

FORMAT_1 = {
    "format": "napari-morphdiam model",
    "format_version": 1,
    "kind": "equations",
    "basal": {"initial": {"TD": 1}, "branch_child": {"PD": 0.5}, "continuing": {"PD": 1}},
    "apical": {"initial": {"LP": 0.1}, "branch_child": {"PD": 1}, "continuing": {"PD": 0.25}},
}


@pytest.fixture(scope="module")
def cells():
    return [measured_cell(seed) for seed in range(6)]


@pytest.fixture(scope="module")
def fitted(cells):
    return md.fit(cells)


def test_known_equations_are_recovered(fitted):
    for tree in (fitted.basal, fitted.apical):
        assert tree.branch_child == pytest.approx({"PD": 0.6, "LP": 0.002}, rel=0.02)
        assert tree.continuing == pytest.approx({"PD": 0.995}, rel=1e-3)
    assert fitted.basal.initial == pytest.approx({"PD": 0.1, "LP": 0.004}, rel=0.05)
    assert md.evaluate(measured_cell(7), model=fitted)["fold_error"] < 1.05


def test_the_split_is_by_cell_seeded_and_free_of_input_order(cells, fitted):
    assert len(fitted.test_cells) == 3
    pd.testing.assert_frame_equal(md.fit(cells[::-1]).table(), fitted.table())
    assert md.fit(cells, seed=1).test_cells != fitted.test_cells
    stems = fitted.table().query("tree == 'basal' and `class` == 'initial'")
    assert set(stems["n_nodes"]) == {3 * 6}


def test_the_saved_file_predicts_the_same_and_names_stay_text(cells, sample, tmp_path):
    fitted = md.fit([dataclasses.replace(cells[0], name="<script>x</script>"), *cells[1:]])
    fitted.save(tmp_path / "m.json", report=tmp_path / "m.html")
    assert_same_cell(
        md.predict(sample, model=tmp_path / "m.json"), md.predict(sample, model=fitted)
    )
    page = (tmp_path / "m.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert page.count("data:image/png") == 4
    assert "λ2 (nodes)" in page


def test_format_1_of_a_model_file_reads(forked, tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(FORMAT_1), encoding="utf-16")
    cell = md.predict(forked, model=str(tmp_path / "m.json"))
    assert cell.diameters[1:8].tolist() == [2, 2, 1, 1, 1, 4, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not a model file"),
        ("[]", "not a model file"),
        (json.dumps(FORMAT_1 | {"format_version": 3}), "later version of napari-morphdiam"),
        (json.dumps(FORMAT_1).replace("LP", "XX"), "the term XX"),
        (json.dumps(FORMAT_1).replace("0.1", "NaN"), "the term LP"),
        (json.dumps(FORMAT_1 | {"kind": "trained"}), "lacks 'shape'"),
    ],
)
def test_a_bad_model_file_is_refused(text, cause, forked, tmp_path):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(md.MorphdiamError, match=cause):
        md.predict(forked, model=tmp_path / "m.json")


def test_cells_without_real_diameters_are_refused_or_left_out(sample, cells, fitted):
    with pytest.raises(md.MorphdiamError, match="1 µm throughout"):
        md.fit([sample])
    with pytest.raises(md.MorphdiamError, match="unknown or predicted"):
        md.evaluate(md.predict(sample))
    with pytest.warns(md.MorphdiamWarning, match="left out of the fit: synthetic"):
        assert md.fit([sample, *cells]).basal == fitted.basal


def test_too_few_nodes_are_refused():
    with pytest.raises(md.MorphdiamError, match="fewer than 3 initial"):
        md.fit([cell_from(FORKED)])


def test_the_scores_on_paper(forked):
    truth = GroundTruth(forked)
    assert truth.score(forked.diameters) == pytest.approx(
        {"r2": 1, "fold_error": 1, "input_resistance_error": 0}
    )
    doubled = np.where(forked.ids == 8, 2, 1) * forked.diameters
    assert truth.score(doubled)["fold_error"] == pytest.approx(2 ** (40 / 130))
    assert truth.measurements(2) == {4: 1.6, 8: 2}
    assert np.isnan(truth.hidden().radii[1:8]).all()


def test_the_three_halves_rule_on_paper(forked):
    (fork,) = rall_forks(md.node_features(forked).assign(cell=0)).to_numpy()
    assert fork == pytest.approx([2.4**1.5, 1.6**1.5 + 1.2**1.5])


def test_two_known_decay_constants_are_recovered():
    rng = np.random.default_rng(0)

    def fading(constant):
        link = np.exp(-1 / constant)
        return lfilter([np.sqrt(1 - link**2)], [1, -link], rng.normal(size=100_000))

    found = autocorrelation([fading(5) + fading(100) for _ in range(4)])
    assert (found.short, found.long) == pytest.approx((5, 100), rel=0.15)
