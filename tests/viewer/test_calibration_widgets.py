import numpy as np
from cells import assert_same_cell, measured_cell
from gestures import add_cell, cell_in
from qtpy.QtWidgets import QFileDialog

import napari_morphdiam as md


def test_measure_where_the_widget_suggests_and_predict_again(viewer, dock, click, sample):
    nodes_layer = add_cell(viewer, sample)
    widget = dock("Predict diameters")
    assert "press Predict first" in click(widget, widget.advise_button)
    assert "click the one that you measured" in click(widget, widget.set_button)
    first = md.estimate(sample)
    assert str(first) in click(widget, widget.predict_button)
    shown = viewer.layers[-1].features.dropna()
    np.testing.assert_array_equal(shown["diameter high"], first.intervals()["high"])

    assert click(widget, widget.advise_button) == first.advice()
    marks, nodes = viewer.layers["measure next"], first.measure_next(10)
    np.testing.assert_array_equal(marks.data, sample.xyz[sample.rows_of(nodes), ::-1])
    viewer.layers.selection.active = marks
    marks.selected_data = {0}
    widget.measured.value = 2.5
    assert "1 measured diameter" in click(widget, widget.set_button)
    assert nodes_layer.size[sample.rows_of(nodes[0])] == 2.5

    click(widget, widget.predict_button)
    assert "measure next" not in viewer.layers
    expected = md.predict(sample, measured={nodes[0]: 2.5})
    assert_same_cell(cell_in(viewer.layers[-1]), expected)
    assert cell_in(nodes_layer).provenance.steps == expected.provenance.steps
    assert list(md.cells()) == [sample.name, f"{sample.name}_predicted"]


def test_the_other_calibrations(viewer, dock, click, tmp_path):
    cell, mate = measured_cell(0), measured_cell(1)
    md.write(mate, tmp_path / "mate.swc")
    add_cell(viewer, cell)
    widget = dock("Predict diameters")
    form = widget.settings
    form.keep_initial.value = form.include_axon.value = True
    form.lab_cells.value, form.input_resistance.value, form.rm.value = tmp_path, "140 Mohm", "2"
    click(widget, widget.predict_button)
    expected = md.predict(
        cell,
        keep_initial=True,
        include_axon=True,
        lab_cells=[mate],
        input_resistance=1.4e8,
        membrane=md.Membrane(rm=2),
    )
    assert_same_cell(cell_in(viewer.layers[-1]), expected)


def test_fit_a_folder_and_predict_with_it(viewer, dock, click, sample, tmp_path, monkeypatch):
    cells = [measured_cell(seed) for seed in range(6)]
    for cell in cells:
        md.write(cell, tmp_path / f"{cell.name}.swc")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    fit = dock("Fit equations")
    assert "choose a folder" in click(fit, fit.fit_button)
    fit.folder.value = tmp_path
    assert "Fitted on 6 cells" in click(fit, fit.fit_button)
    assert (tmp_path / "mine.html").exists()

    add_cell(viewer, sample)
    predict = dock("Predict diameters")
    predict.settings.model.value = "from a file"
    predict.settings.model_file.value = tmp_path / "mine.json"
    click(predict, predict.predict_button)
    assert_same_cell(cell_in(viewer.layers[-1]), md.predict(sample, model=md.fit(cells)))
