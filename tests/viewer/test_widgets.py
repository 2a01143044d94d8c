import json

import numpy as np
import psutil
import pytest
from cells import assert_same_cell
from gestures import add_cell, cell_in
from qtpy.QtWidgets import QFileDialog

import napari_morphdiam as md
from napari_morphdiam.viewer.launch import furnish


def test_the_main_job_from_file_to_both_simulators(viewer, click, forked):
    bench = furnish(viewer, [forked])
    predict = bench.turn_to("predict")
    predict.settings.model.value, predict.settings.cell_type.value = "reed2021", "purkinje"
    assert "Predicted 7 diameters" in click(predict, predict.predict_button)
    expected = md.predict(forked, model="reed2021", cell_type="purkinje")
    assert_same_cell(cell_in(viewer.layers["cell_predicted"]), expected)
    assert_same_cell(md.cells("cell"), forked)
    assert [line.get_label() for line in predict.profile.figure.axes[0].lines] == [
        "before",
        "after",
    ]

    simulate = bench.turn_to("simulate")
    for simulator in ("neuron", "moose"):
        simulate.simulator.value = simulator
        assert click(simulate, simulate.simulate_button).startswith("cell_predicted in")
        run = md.simulate(expected, simulator=simulator)
        assert simulate.result.measures == run.measures
        simulate.runs.protocol.value = "step"
        (line,) = simulate.runs.traces.figure.axes[0].lines
        np.testing.assert_array_equal(line.get_ydata(), run.traces["step"]["soma_mv"])


def test_the_original_beside_its_prediction(viewer, dock, click, forked):
    nodes = add_cell(viewer, forked)
    widget = dock("Predict diameters")
    widget.settings.model.value = "constant"
    widget.settings.diameter.value = 3
    click(widget, widget.predict_button)
    widget.beside.value = True
    assert nodes.extent.world[0, 2] > viewer.layers["cell as it was"].extent.world[1, 2]
    assert_same_cell(cell_in(nodes), md.predict(forked, model="constant", diameter=3))
    dock("Score")
    assert [layer.name for layer in viewer.layers] == ["cell_predicted tube", "cell_predicted"]


def test_another_try_starts_from_the_diameters_of_the_original(viewer, dock, click, forked):
    add_cell(viewer, forked)
    widget = dock("Predict diameters")
    click(widget, widget.predict_button)
    widget.settings.keep_initial.value = True
    assert "Warning" not in click(widget, widget.predict_button)
    assert_same_cell(md.cells("cell_predicted"), md.predict(forked, keep_initial=True))
    widget.bench.undo()
    assert_same_cell(md.cells("cell_predicted"), md.predict(forked))


def test_export_takes_the_forms_settings(viewer, dock, click, forked, tmp_path, monkeypatch):
    nodes = add_cell(viewer, forked)
    widget = dock("Export and simulate")
    widget.settings.preset.value = "spiny"
    widget.settings.membrane["rm"].value = "20 kohm*cm^2"
    widget.settings.runs["pulse"].value = False
    nodes.selected_data = {3}
    widget.sites.pick_button.native.click()
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    assert "nrniv run.hoc" in click(widget, widget.export_button)
    record = json.loads((tmp_path / "cell_neuron" / "model.json").read_text())
    assert record["membrane"] == {"rm": 2, "cm": 0.01, "ra": 0.15, "rest": -0.065}
    assert list(record["protocols"]) == ["step", "synapse"]
    assert record["protocols"]["synapse"]["node"] == 4


def test_a_refusal_clears_the_last_result(viewer, dock, click, forked):
    add_cell(viewer, forked)
    widget = dock("Export and simulate")
    widget.settings.runs["pulse"].value = False
    click(widget, widget.simulate_button)
    assert list(widget.result.traces) == ["step", "synapse"]
    widget.settings.membrane["ra"].value = "150"
    assert "'150 ohm*cm' or 1.5" in click(widget, widget.simulate_button)
    assert widget.result is None


def test_cancel_stops_the_simulator(viewer, dock, click, sample, qtbot):
    add_cell(viewer, sample)
    widget = dock("Export and simulate")
    widget.settings.protocols["step"]["duration"].value = "100 s"
    before = set(psutil.Process().children())
    widget.simulate_button.native.click()
    qtbot.waitUntil(lambda: "NEURON" in widget.job.said, timeout=30_000)
    assert not widget.simulate_button.native.isEnabled()
    assert widget.job.bar.value() > 0
    assert click(widget, widget.job.cancel_button) == "Cancelled."
    assert set(psutil.Process().children()) == before
    assert widget.simulate_button.enabled


@pytest.mark.parametrize(
    ("name", "button"),
    [
        ("Features", "compute_button"),
        ("Predict diameters", "predict_button"),
        ("Export and simulate", "simulate_button"),
        ("Electrotonic maps", "show_button"),
    ],
)
def test_without_a_cell_or_with_its_layers_deleted(
    viewer, dock, click, forked, name, button, qtbot
):
    widget = dock(name)
    assert "There is no cell" in click(widget, getattr(widget, button))
    add_cell(viewer, forked)
    getattr(widget, button).native.click()
    viewer.layers.clear()
    qtbot.waitUntil(lambda: not widget.job.busy, timeout=60_000)
    assert "Unexpected" not in widget.job.said
    assert not md.cells()
