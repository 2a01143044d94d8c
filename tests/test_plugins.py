"""The hooks, through the example plug-in as pip installs it, and through broken ones."""

import dataclasses
import json
import logging

import numpy as np
import pandas as pd
import pytest

import napari_morphdiam as md
from napari_morphdiam.cli import main
from napari_morphdiam.diameters.model_choice import MODELS, predictors


def test_the_example_adds_a_cell_a_model_an_exporter_and_a_protocol(example_plugin, tmp_path):
    assert list(md.cells()) == ["ball_and_stick"]
    cell = md.predict(md.cells("ball_and_stick"), model="taper")
    np.testing.assert_allclose(cell.diameters, [20, 2, 1.25, 0.5])
    assert md.predict(cell, model="taper", measured={3: 2.5}).diameters[1] > 2.5

    circuit = pd.read_csv(md.export(cell, tmp_path, simulator="circuit") / "circuit.csv")
    neuron, moose = (
        md.simulate(cell, simulator=s, protocols="paired") for s in ("neuron", "moose")
    )
    assert circuit["leak_siemens"].sum() == pytest.approx(neuron.area_um2 * 1e-12 / 1.6, rel=1e-5)
    assert 1.2 < neuron.measures["paired_ratio"] < 1 + np.exp(-20 / 29.76)
    assert moose.other_measures == pytest.approx(neuron.other_measures, rel=0.01)
    with pytest.raises(md.MorphdiamError, match="only an export format"):
        md.simulate(cell, simulator="circuit")


def test_what_it_adds_is_in_the_commands(example_plugin, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["plugins"]) == 0
    listed = [line.split() for line in capsys.readouterr().out.splitlines()]
    for name in ("ball_and_stick", "taper", "circuit", "paired"):
        assert [name, "example"] in listed
    assert ["neuron", "built-in"] in listed
    assert main(["predict", "ball_and_stick", "-o", "out", "--model", "taper"]) == 0
    export = "export out/ball_and_stick.swc -o model --simulator circuit --set paired.interval=0.05"
    assert main(export.split()) == 0
    record = json.loads((tmp_path / "model/model.json").read_text())
    assert record["protocols"]["paired"] == {"interval": 0.05}
    assert md.Settings.load("model/settings.toml").protocols[-1].interval == 0.05


def test_it_hears_of_results_and_not_of_trial_cells(example_plugin, forked, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "morphdiam_example"):
        md.evaluate(forked)
        md.export(md.predict(forked), tmp_path)
    assert caplog.messages == ["cell was predicted", "cell was exported"]


def test_a_plugin_adds_to_our_own_models(example_plugin):
    offered = predictors()
    assert list(offered)[: len(MODELS)] == list(MODELS)
    assert [offer.plugin for offer in offered.values()][len(MODELS) - 1 :] == [
        "built-in",
        "example",
    ]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import antlers", "No module named 'antlers'"),
        ("raise SystemExit('no licence')", "no licence"),
        ("@md.hookimpl\ndef morphdiam_sells(): pass", "morphdiam_sells"),
        ("@md.hookimpl\ndef morphdiam_cells(viewer): pass", "viewer"),
        ("@md.hookimpl\ndef morphdiam_cells(): return 1 / 0", "ZeroDivisionError"),
        ("@md.hookimpl\ndef morphdiam_cells(): return 7", "TypeError"),
        ("@md.hookimpl\ndef morphdiam_cells(): return {'x': lambda: 'x.swc'}", "gave a str"),
    ],
)
def test_a_failing_plugin_is_named_and_skipped(source, cause, example_plugin, add_plugin):
    add_plugin("broken", source)
    with pytest.warns(md.MorphdiamWarning, match=f"broken.*{cause}"):
        assert list(md.cells()) == ["ball_and_stick"]


def test_failures_at_work_name_the_plugin(add_plugin, forked, tmp_path):
    add_plugin(
        "clumsy",
        "@md.hookimpl\ndef morphdiam_predictors(): return {'trained': lambda cell, kind: [1]}\n"
        "@md.hookimpl\ndef morphdiam_exporters(): return {'up': lambda model: {'../x': ''}}\n"
        "@md.hookimpl\ndef morphdiam_cell_finished(cell): raise OSError('disk full')",
    )
    with pytest.warns(md.MorphdiamWarning, match="clumsy.*disk full"):
        assert "predicted by trained" in md.predict(forked).provenance.steps[0]
    with pytest.raises(md.MorphdiamError, match=r"plug-in clumsy.*one diameter per node"):
        md.predict(forked, model="clumsy:trained")
    with pytest.raises(md.MorphdiamError, match=r"plug-in clumsy.*plain file name"):
        md.export(forked, tmp_path / "model", simulator="up")
    assert not (tmp_path / "model").exists()


def test_an_unknown_name_is_refused(example_plugin):
    with pytest.raises(md.MorphdiamError, match="choose from ball_and_stick"):
        md.cells("ball")


@pytest.mark.parametrize(
    "answer",
    [
        "table.set_index('id')['d'].sort_values()",
        "table.sort_values('d')['d']",
        "table.set_index('id')['d'][cell.types > 2].rename_axis(None)",
        "dict(zip(table['id'], table['d']))",
    ],
)
def test_a_predictors_series_goes_by_its_index(add_plugin, forked, answer):
    add_plugin(
        "labelled",
        f"""import pandas as pd
def predictor(cell, cell_type):
    table = pd.DataFrame({{"id": cell.ids, "d": 3 - cell.ids / 1000}})
    return {answer}
@md.hookimpl
def morphdiam_predictors():
    return {{"labelled": predictor}}""",
    )
    cell = dataclasses.replace(forked, ids=forked.ids + 100)
    is_dendrite = cell.types > 2
    found = md.predict(cell, model="labelled").diameters[is_dendrite]
    assert found == pytest.approx(3 - cell.ids[is_dendrite] / 1000)
