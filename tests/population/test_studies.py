import dataclasses
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cells import STORED, chain, pymoose_cell
from sklearn.metrics import roc_auc_score

import napari_morphdiam as md
from napari_morphdiam.cli import main
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.population.labels import labelled_files
from napari_morphdiam.population.roc import auc_with_interval


@cache
def grown(seed, beta=0.7, stretch=1.0, jitter=0.05):
    """A cell whose radii fall by about `beta` at each fork."""
    cell, rng = md.sample_cell(seed=seed), np.random.default_rng(seed)
    orders = md.node_features(cell)["IB"].to_numpy()
    radii = np.where(cell.types == 1, 8, 3 * beta**orders * rng.lognormal(0, jitter, len(cell)))
    xyz = cell.xyz * [1, stretch, 1]
    return dataclasses.replace(cell, radii=radii, xyz=xyz, name=f"cell{seed}")


def test_the_auc_is_scikit_learns_and_its_interval_goes_by_cells():
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(12), 50)
    is_positive = units < 6
    scores = (is_positive + rng.normal(size=12)[units] + rng.normal(0, 0.3, 600)).round(1)
    auc, low, high = auc_with_interval(scores, is_positive, units, 0)
    assert auc == pytest.approx(roc_auc_score(is_positive, scores))
    _, narrow_low, narrow_high = auc_with_interval(scores, is_positive, np.arange(600), 0)
    assert low < narrow_low < auc < narrow_high < high
    assert high - low > 3 * (narrow_high - narrow_low)


def test_classify_from_folders(tmp_path, capsys):
    for seed in range(8):
        label, beta = ("=steep", 0.6) if seed < 4 else ("<b>$x", 0.8)
        md.write(grown(seed, beta), tmp_path / "cells" / label / f"{seed % 4}.swc")
    (tmp_path / "cells/=steep/bad.swc").write_text("nonsense")
    assert main(["classify", str(tmp_path / "cells"), "-o", str(tmp_path / "out")]) == 0
    assert "bad.swc" in capsys.readouterr().err
    auc, votes = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("auc", "votes"))
    assert len(auc) == 14
    assert (auc["auc"] > 0.95).all()
    assert (votes["vote"] == votes["label"]).all()
    assert set(votes["label"]) == {"'=steep", "<b>$x"}
    assert "<b>" not in (tmp_path / "out/classification.html").read_text()


def test_a_lab_effect_passes_for_a_class_unless_labs_are_split():
    betas = {"a1": 0.5, "b1": 0.6, "a2": 0.7, "b2": 0.8}
    labs = [lab for lab in betas for _ in range(3)]
    cells = [grown(seed, betas[lab], jitter=0.02) for seed, lab in enumerate(labs)]
    by_cell, by_lab = (
        md.classify(cells, [lab[0] for lab in labs], groups=groups).auc.query("classifier == 'RF'")
        for groups in (None, labs)
    )
    assert (by_cell["auc"] > 0.9).all()
    assert (by_lab["auc"] < 0.6).all()


@pytest.mark.parametrize(
    ("cells", "labels", "cause"),
    [
        ([grown(0)] * 8, "aaaaaaaa", "one class, a"),
        ([grown(0)] * 6, "aaaabb", r"b has too few cells \(2 usable"),
        ([grown(0)] * 4 + [chain(9)] * 4, "aaaabbbb", "b has no cell with usable branch points"),
        ([md.sample_cell()] * 8, "aaaabbbb", "no cell has a usable branch point"),
        ([grown(0)] * 8, "ab", "give one for each cell"),
    ],
)
def test_classify_says_what_is_lacking(cells, labels, cause):
    with collect_warnings(), pytest.raises(md.MorphdiamError, match=cause):
        md.classify(cells, labels)


def test_cluster_finds_two_shapes_and_their_labels(tmp_path):
    cells = [grown(seed, stretch=1 if seed < 20 else 6) for seed in range(40)]
    with pytest.warns(md.MorphdiamWarning, match="no usable branch points"):
        found = md.cluster([chain(9), *cells], ["?", *["short"] * 20, *["tall"] * 20])
    assert found.association.adjusted_rand == found.association.cramers_v == pytest.approx(1)
    assert found.association.p_value < 0.001
    assert found.association.pairs["residual"].abs().tolist() == pytest.approx([40**0.5] * 4)
    assert found.association.pairs["corrected_p"][0] == pytest.approx(8 / math.comb(40, 20))
    assert "2 clusters" in found.save(tmp_path).read_text()
    assert pd.read_csv(tmp_path / "clusters.csv")["cell"][0] == "cell0"
    with pytest.warns(md.MorphdiamWarning, match="one class"):
        assert md.cluster(cells[:20], "a" * 20).cells["cluster"].max() == 1
    with pytest.raises(md.MorphdiamError, match="too few cells"):
        md.cluster(cells[:3])


def test_labels_from_a_table_as_a_spreadsheet_saves_it(tmp_path):
    for name in ("x/a.swc", "y/a.swc", "y/b.swc.gz"):
        md.write(chain(3), tmp_path / name)
    table = tmp_path / "labels.csv"
    table.write_text("File;Class;Lab\r\nx\\a.swc;p;1\r\ny/a.swc;q;2\r\nb;q;3\r\n;;", "utf-8-sig")
    found = labelled_files([tmp_path], table=table, group_column="Lab")
    assert [(e.file.parent.name, e.label, e.group) for e in found] == [
        ("x", "p", "1"),
        ("y", "q", "2"),
        ("y", "q", "3"),
    ]
    assert labelled_files([table])[0].file == tmp_path / "x/a.swc"
    table.write_text("file,label\na.swc,p")
    with pytest.raises(md.MorphdiamError, match="could be"):
        labelled_files([tmp_path], table=table)


def test_a_suggested_type_is_mentioned_only_where_it_is_taken(tmp_path, capsys, forked):
    path = pymoose_cell("barrionuevo_cell1zr.CNG.swc")
    cell = md.read(path)
    suggestion = md.suggest_type(cell)
    assert suggestion.cell_type == "hippocampal_pyramidal"
    assert md.suggest_type(dataclasses.replace(cell, radii=cell.radii * 3)) == suggestion
    plain = md.estimate(cell)
    assert np.array_equal(plain.cell.radii, md.predict(cell, cell_type="other").radii)
    assert plain.suggestion == suggestion
    for model, is_said in (("trained", False), ("reed2021", True), (STORED / "trained.json", True)):
        assert main(["predict", str(path), "-o", str(tmp_path), "--model", str(model)]) == 0
        assert capsys.readouterr().err.count(" hippocampal_pyramidal (") == is_said
    assert md.suggest_type(forked).confidence == 0
    assert md.suggest_type(dataclasses.replace(cell, xyz=cell.xyz * 1000)).confidence == 0
