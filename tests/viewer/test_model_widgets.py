import json

import numpy as np
import pandas as pd
import pytest
from cells import FAILING, assert_same_cell, codes, measured_cell
from gestures import add_cell, cell_in, click_at
from npe2 import PluginManager
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog
from recorded import late_decay

import napari_morphdiam as md
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.viewer.controls.saved_settings import settings_file


def test_cells_come_from_the_viewer_with_their_edits(viewer, forked, example_plugin):
    nodes = add_cell(viewer, forked, name="ball_and_stick")
    nodes.selected_data = {5}
    nodes.remove_selected()
    assert {name: len(cell) for name, cell in md.cells().items()} == {
        "ball_and_stick": 9,
        "example:ball_and_stick": 4,
    }
    command = PluginManager.instance().commands.get("napari-morphdiam.cells")
    assert 6 not in command("ball_and_stick").ids


def test_a_plugin_appears_in_the_widgets(viewer, dock, click, example_plugin):
    fetch = dock("Fetch from NeuroMorpho.Org")
    assert click(fetch, fetch.open_button) == "Opened ball_and_stick."
    assert "taper" in dock("Predict diameters").settings.model.choices
    widget = dock("Export and simulate")
    assert "circuit" in widget.simulator.choices
    for name, run in widget.settings.runs.items():
        run.value = name == "paired"
    widget.settings.protocols["paired"]["interval"].value = "0.3"
    click(widget, widget.simulate_button)
    assert widget.result.measures["paired_ratio"] == pytest.approx(1, abs=1e-3)


def test_clicks_place_synapses_and_recordings(viewer, dock, forked):
    nodes = add_cell(viewer, forked)
    widget = dock("Export and simulate")
    viewer.reset_view()
    for target, ids in (("synapses", [4, 6, 5, 6]), ("record", [8]), (None, [7])):
        widget.sites.target.value = target
        for row in forked.rows_of(ids):
            click_at(viewer, forked.xyz[row])
    settings = widget.settings.snapshot()()
    assert (settings.protocols[-1].nodes, settings.record) == ((4, 5), (8,))
    assert widget.marks.layer.features["id"].tolist() == [4, 5, 8]
    assert viewer.layers.selection.active is nodes


def test_settings_pass_through_the_form_unchanged(viewer, dock, click, tmp_path, monkeypatch):
    settings = md.Settings(
        membrane=md.Membrane(preset="spiny", basal={"cm": 0.02}, spine_factor=1.5, spine_start=9),
        protocols=[
            md.Steps(),
            md.Synapses(nodes=[3, 4], count=1, times="1, 2 ms; 3 ms; 0 s", farthest=50),
            md.Inputs(a=md.Synapses(receptor="nmda", rate=3), b=md.Synapses(nodes=[4], times=[])),
            md.Summation(receptor="ampa", spine_neck="400 Mohm"),
        ],
        clamp="-70 mV",
        record=[2, 5],
        axon="drop",
        frequency=20,
    )
    source, target = settings.save(tmp_path / "in.toml"), tmp_path / "out.toml"
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(source), ""))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(target), ""))
    widget = dock("Export and simulate")
    assert widget.settings.snapshot()() == md.Settings()
    click(widget, widget.load_button)
    click(widget, widget.save_button)
    assert target.read_text() == source.read_text()


def test_compare_and_save_the_report(viewer, dock, click, forked, tmp_path, monkeypatch):
    add_cell(viewer, forked)
    widget = dock("Export and simulate")
    assert "press Compare first" in click(widget, widget.report_button)
    widget.model.value = "rall"
    click(widget, widget.compare_button)
    assert len(widget.runs.traces.figure.axes[0].lines) == 4
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "report"), ""))
    click(widget, widget.report_button)
    assert len(pd.read_csv(tmp_path / "report.csv")) == 4


def test_the_maps_follow_the_sliders_and_the_edits(viewer, dock, forked, qtbot):
    nodes = add_cell(viewer, forked)
    widget = dock("Electrotonic maps")
    widget.hold_scale.value = True
    widget.transform.value = "away"
    qtbot.waitUntil(lambda: widget.marks.layer is not None)
    colours, edges = nodes.face_color.copy(), widget.marks.layer.data.copy()

    widget.frequency.slider.value = 150
    widget.sliders["rm"].value = 0.5
    qtbot.waitUntil(lambda: not np.array_equal(nodes.face_color, colours))
    assert widget.frequency.value == 500
    given = {"membrane": md.Membrane(rm=0.5), "frequency": 500}
    expected = md.electrotonic_maps(forked, **given)["attenuation_away"]
    np.testing.assert_allclose(widget.maps["attenuation_away"], expected)
    assert abs(widget.marks.layer.data[:, 1]).sum() > abs(edges[:, 1]).sum()
    assert list(md.cells()) == ["cell"]

    model = dock("Export and simulate")
    assert model.settings.snapshot()().membrane.rm == 0.5
    model.settings.axon.value, model.settings.membrane["ra"].value = "drop", "1"
    given["membrane"] = md.Membrane(rm=0.5, ra=1)
    assert dock("Electrotonic maps").sliders["ra"].value == 1
    widget.show_map()
    qtbot.waitUntil(lambda: len(widget.maps["attenuation_away"]) == 8)
    said = widget.job.said
    nodes.scale = (2, 2, 2)
    qtbot.waitUntil(lambda: widget.job.said != said)
    expected = md.electrotonic_maps(md.cells("cell"), axon="drop", **given)["attenuation_away"]
    np.testing.assert_allclose(widget.maps["attenuation_away"], expected)


def test_a_fit_fills_in_the_membrane_that_predict_then_uses(
    viewer, dock, click, tmp_path, monkeypatch
):
    cell, true = measured_cell(0), md.Membrane(rm=2.2, cm=0.009, ra=1.4, spine_factor=1.5)
    trace = md.simulate(cell, membrane=true, protocols=["pulse"]).traces["pulse"]
    trace.to_csv(path := tmp_path / "cell 1, pulse.csv", index=False)
    add_cell(viewer, cell)
    widget = dock("Export and simulate")
    form = widget.recording
    assert "either choose a recording" in click(widget, widget.fit_button)
    form.files.value = [path]
    assert "“Current” set to 200 pA and “Start” set to" in click(widget, widget.fit_button)
    for key, text in {"current": "1.5 nA", "start": "0 ms", "duration": "1 ms"}.items():
        form.fields[key].value = text
    widget.settings.more_membrane.spines["spine_factor"].value = "1.5"
    widget.settings.membrane["ra"].value, form.holds["ra"].value = "140 ohm*cm", True
    click(widget, widget.fit_button)
    settings = widget.settings.snapshot()()
    assert settings.membrane == widget.fit.membrane
    assert (widget.fit.rm, widget.fit.cm) == pytest.approx((2.2, 0.009), rel=0.01)
    assert "RA 140 Ω·cm (not fitted)" in form.summary.text()
    assert len(form.plot.figure.axes) == 2
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "fit"), ""))
    click(widget, widget.save_fit_button)
    assert md.Settings.load(tmp_path / "fit.toml") == settings

    predicting = widget.bench.turn_to("predict")
    predicting.settings.input_resistance.value = "100 Mohm"
    click(predicting, predicting.predict_button)
    expected = md.predict(cell, input_resistance="100 Mohm", settings=settings)
    assert_same_cell(cell_in(viewer.layers[-1]), expected)
    assert widget.fit is None


def test_notes_and_the_fit_stay_with_their_cell(viewer, dock, click, forked, tmp_path, monkeypatch):
    viewer.open(FAILING / "imaris.hoc", plugin="napari-morphdiam")
    check = dock("Check and repair")
    check.switches["add_soma"].value = True
    assert "2 notes" in click(check, check.repair_button)
    assert "“Soma radius (µm)”" in check.problems.item(check.problems.count() - 1).text()
    predict = dock("Predict diameters")
    assert "sections named filament" in click(predict, predict.predict_button)
    page, own = dock("Export and simulate"), predict.session.chosen
    with collect_warnings():
        recording, arguments = late_decay(own.cell, md.Membrane(rm=3))
    baseline = recording[:50].assign(time_ms=lambda t: t["time_ms"] - 5.05, soma_mv=-65)
    pd.concat([baseline, recording]).to_csv(tmp_path / "decay.csv", index=False)
    page.recording.files.value = [tmp_path / "decay.csv"]
    for key in arguments.keys() - {"rest"}:
        page.recording.fields[key].value = arguments[key]
    assert "“Hold RA”" in click(page, page.fit_button)
    fitted = page.fit.membrane

    add_cell(viewer, forked)
    assert "Notes" not in click(page, page.simulate_button)
    assert page.result.measures == md.simulate(forked).measures
    page.session.choose(own)
    assert page.settings.snapshot()().membrane == fitted
    assert json.loads(settings_file().read_text())["widgets"].get("SimulateWidget", {}) == {}

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    assert "does not determine RA" in click(page, page.export_button)
    (folder,) = tmp_path.glob("*_neuron")
    expected = {"guessed_types", "assumed_soma", "predicted_diameters", "undetermined_value"}
    assert expected <= set(codes(json.loads((folder / "model.json").read_text())["notes"]))
    own.save(tmp_path / "saved.swc")
    viewer.open(tmp_path / "saved.swc", plugin="napari-morphdiam")
    assert page.session.chosen.cell.notes == own.cell.notes
    monkeypatch.setattr(
        QFileDialog, "getOpenFileName", lambda *_: (str(folder / "settings.toml"), "")
    )
    click(page, page.load_button)
    click(page, page.simulate_button)
    assert expected <= set(codes(page.result.notes))
    assert json.loads(settings_file().read_text())["widgets"].get("SimulateWidget", {}) == {}


def test_an_experiment_shows_its_settings_colours_the_cell_and_is_saved(
    viewer, dock, click, forked, tmp_path, monkeypatch
):
    nodes = add_cell(viewer, md.predict(forked, model="rall"))
    widget, before = dock("Export and simulate"), nodes.face_color.copy()
    form = widget.settings.forms["distance"]
    assert form.isHidden()
    for name, run in widget.settings.runs.items():
        run.value = name == "distance"
    assert not form.isHidden()
    form.fields["receptor"].value = "gaba_a"
    assert form.fields["reversal"].value == "-80 mV"
    widget.intervals.value = True
    click(widget, widget.simulate_button)
    assert (widget.result.tables["distance"]["soma_peak_mv_high"] < 0).all()
    assert not np.array_equal(nodes.face_color, before)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "t.csv"), ""))
    click(widget, widget.save_table_button)
    assert len(pd.read_csv(tmp_path / "t.csv")) == 7
    assert (tmp_path / "t.png").is_file()
    dock("Features")
    assert widget.colours.isHidden()


def test_clicks_in_the_plot_choose_the_sweeps_and_the_channel(
    viewer, dock, click, forked, qtbot, tmp_path
):
    steps = md.Steps(amplitudes="-5, -10, -15 pA", duration="200 ms")
    traces = md.simulate(forked, protocols=[steps], record=[4]).traces.values()
    pd.concat(traces).to_csv(tmp_path / "steps.csv", index=False)
    add_cell(viewer, forked)
    widget = dock("Export and simulate")
    form, plot = widget.recording, widget.recording.picker.plot
    form.fold.toggle.setChecked(True)
    form.files.value = [tmp_path / "steps.csv"]
    qtbot.waitUntil(lambda: len(plot.figure.axes) == 2)

    def click_on(row, sweep):
        plot.draw()
        axes = plot.figure.axes[row]
        x, y = axes.transData.transform(axes.lines[sweep].get_xydata()[500])
        qtbot.mouseClick(
            plot, Qt.MouseButton.LeftButton, pos=QPoint(int(x), plot.height() - int(y))
        )

    for row, sweep, sweeps, channel in ((0, 1, "1, 3", ""), (1, 0, "1, 3", "node_4_mv")):
        click_on(row, sweep)
        assert (form.fields["sweeps"].value, form.fields["channel"].value) == (sweeps, channel)
    click_on(0, 0)
    for key, text in {"current": "-5, -15 pA", "start": "0 ms", "duration": "200 ms"}.items():
        form.fields[key].value = text
    click(widget, widget.fit_button)
    assert widget.fit.used == ("steps.csv sweep 1", "steps.csv sweep 3")
    assert widget.fit.rm == pytest.approx(1.6, rel=0.01)
