import dataclasses

import numpy as np
import pytest
import tifffile
from gestures import add_cell, cell_in, click_at, drag, press
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from stacks import (
    BEND,
    SOMA,
    THICK_TIP,
    THIN_TIP,
    VOXEL,
    two_channels,
    without_radii,
    y_cell,
    y_stack,
)

import napari_morphdiam as md
from napari_morphdiam.figures.colours import LOOSE, SELECTED, rgba
from napari_morphdiam.tree.scaling import rescaled
from napari_morphdiam.viewer.binding import binding_of
from napari_morphdiam.viewer.mesh import tube_mesh

CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


def shown(viewer, name):
    cell, tube = cell_in(viewer.layers[name]), binding_of(viewer.layers[name]).tube
    drawn = tube.vertices * tube.scale + tube.translate
    np.testing.assert_allclose(drawn.mean(axis=0), tube_mesh(cell).zyx.mean(axis=0), atol=1e-6)
    return cell


def type_voxel_size(page, text):
    QTest.keyClicks(field := page.bench.image.voxel_size.native, text)
    QTest.keyClick(field, Qt.Key.Key_Return)
    return page.job.said


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_from_an_image_to_a_run_in_neuron(
    viewer, dock, click, qtbot, tmp_path, monkeypatch, ndisplay
):
    viewer.add_image(y_stack(), name="stack")
    trace = dock("Trace and edit")
    press(viewer, "n")
    assert "how large are its voxels" in trace.job.said
    assert "Error" not in trace.job.said
    type_voxel_size(trace, "0.2, 0.2, 0.8")
    assert viewer.layers["stack"].scale.tolist() == [0.8, 0.2, 0.2]
    trace.see_through.value = True
    viewer.dims.ndisplay = ndisplay
    press(viewer, "n")
    click_at(viewer, SOMA)
    press(viewer, "o")
    for place in (THICK_TIP, THIN_TIP):  # the second comes while the first is searched for
        click_at(viewer, place)
    qtbot.waitUntil(lambda: not trace.job.busy)
    traced = shown(viewer, "traced")
    assert md.score(traced, y_cell(), tolerance=1.2).cable_f1 > 0.97

    measure = dock("Measure diameters")
    assert "The result is traced_measured" in click(measure, measure.measure_button)
    nodes = viewer.layers["traced_measured"]
    assert {"image", "predicted"} == set(nodes.features["origin"])
    assert len(np.unique(nodes.face_color, axis=0)) == 2

    simulate = dock("Export and simulate")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    click(simulate, simulate.export_button)
    assert (tmp_path / "traced_measured_neuron/run.hoc").exists()
    click(simulate, simulate.simulate_button)
    true = md.simulate(y_cell(), protocols=md.Step()).input_resistance_mohm
    assert simulate.result.input_resistance_mohm == pytest.approx(true, rel=0.1)


def test_each_edit_by_its_key_and_back_by_undo(viewer, dock):
    gold = y_cell()
    add_cell(viewer, gold)
    trace = dock("Trace and edit")
    viewer.reset_view()
    press(viewer, "d")
    assert "Click a branch" in trace.job.said
    press(viewer, "t")
    click_at(viewer, BEND)
    (row,) = viewer.layers["cell"].selected_data
    beyond = (gold.diameters == 1.8) & (np.arange(len(gold)) >= row)

    trace.editor.diameter.value, trace.state.neurite_type.value = 2.5, 4
    press(viewer, "r")
    press(viewer, "y", SHIFT)
    press(viewer, "m")
    click_at(viewer, (48, 40, 0))
    cell = shown(viewer, "cell")
    assert (cell.diameters[row], cell.origins[row]) == (2.5, md.Origin.TYPED)
    assert ((cell.types == 4) == (gold.diameters == 1.8)).all()
    assert cell.xyz[row] == pytest.approx((48, 40, gold.xyz[row, 2]), abs=0.3)
    press(viewer, "c")
    assert (shown(viewer, "cell").parents < 0).sum() == 2
    press(viewer, "j")
    click_at(viewer, THIN_TIP)
    cell = shown(viewer, "cell")
    assert cell.parent_ids[cell.rows_of(gold.ids[row])] == gold.ids[-1]
    press(viewer, "d", SHIFT)
    assert len(shown(viewer, "cell")) == (~beyond).sum()

    for _ in range(6):
        press(viewer, "z", CONTROL)
    for column in ("ids", "types", "xyz", "radii", "parents"):
        np.testing.assert_array_equal(getattr(shown(viewer, "cell"), column), getattr(gold, column))
    press(viewer, "z", CONTROL | SHIFT)
    assert shown(viewer, "cell").diameters[row] == 2.5


def test_naparis_point_tools_are_picked_up_or_taken_back(viewer, forked):
    nodes = add_cell(viewer, forked)
    nodes.mode = "add"
    nodes.add([0, 0, 50])
    cell = shown(viewer, "cell")
    assert (cell.parent_ids[cell.rows_of(11)], np.isnan(cell.radii[cell.rows_of(11)])) == (6, True)
    nodes.remove([2])
    cell = shown(viewer, "cell")
    assert cell.parent_ids[cell.rows_of([4, 5])].tolist() == [2, 2]
    nodes.selected_data = {1}
    nodes.current_size = 40
    assert nodes.size[1] == 3
    nodes.remove(list(range(len(cell))))
    assert shown(viewer, "cell").ids.tolist() == cell.ids.tolist()


def test_a_hyperstack_from_a_file_and_a_tracing_in_its_voxels(viewer, dock, click, tmp_path):
    two_channels(tmp_path / "two.tif")
    md.write(rescaled(without_radii(y_cell()), 1 / VOXEL), tmp_path / "cell.swc", standard=True)
    viewer.open(tmp_path / "two.tif", plugin="napari")
    viewer.open(tmp_path / "cell.swc", plugin="napari-morphdiam")
    trace = dock("Trace and edit")
    assert (viewer.dims.ndim, trace.bench.image.channel.count()) == (3, 2)
    trace.bench.image.channel.pick(1)
    np.testing.assert_array_equal(viewer.layers["two, channel 1"].data, y_stack())
    click(trace, trace.buttons["lay_on_image"])
    np.testing.assert_allclose(shown(viewer, "cell").xyz, y_cell().xyz)
    measure = dock("Measure diameters")
    assert "The result is" in click(measure, measure.measure_button)
    diameters = shown(viewer, "cell_measured").diameters
    assert np.median(abs(diameters / y_cell().diameters - 1)) < 0.05


def test_a_stack_takes_its_files_voxel_size_and_is_still_shown(viewer, dock, tmp_path):
    sizes = {"resolution": (4, 4), "metadata": {"spacing": 1, "unit": "um", "axes": "ZYX"}}
    tifffile.imwrite(tmp_path / "a.tif", np.full((9, 20, 20), 7, np.uint8), imagej=True, **sizes)
    hints = dock("Fetch from NeuroMorpho.Org").bench.hints
    (image,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    assert hints.button.text() == "Use that size"
    hints.button.click()
    assert tuple(image.scale) == (1, 0.25, 0.25)
    assert image.get_value(viewer.dims.point, world=True) == 7


def test_a_flat_image_in_nanometres_with_an_offset(viewer, dock, qtbot):
    viewer.add_image(
        y_stack().max(axis=0), scale=(200, 200), translate=(0, 5000), units=("nm",) * 2
    )
    trace = dock("Trace and edit")
    press(viewer, "t")
    for place in ((15, 25, 0), (71, 36, 0)):
        click_at(viewer, place)
    qtbot.waitUntil(lambda: not trace.job.busy)
    cell = shown(viewer, "traced")
    assert np.linalg.norm(cell.xyz - (53, 36, 0), axis=1).min() < 1


def test_the_sample_stack_measures_like_its_gold_tracing(
    viewer, dock, click, tmp_path, monkeypatch
):
    viewer.open_sample("napari-morphdiam", "synthetic_stack")
    measure = dock("Measure diameters")
    click(measure, measure.measure_button)
    assert md.score(shown(viewer, "gold_measured"), md.cells("gold")).diameter_fold_error < 1.08

    names = iter(["nodes.csv", "cell.svg"])
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / next(names)), "")
    )
    click(measure, measure.save_button)
    heading = (tmp_path / "nodes.csv").read_text().splitlines()[0].split(",")
    assert {"id", "diameter", "status", "confidence", "swc_id"} <= set(heading)
    features = measure.bench.turn_to("features")
    click(features, features.figure_button)
    assert "<image " in (tmp_path / "cell.svg").read_text()


def test_a_click_shows_the_section_and_drags_measure_place_after_place(viewer, dock, click):
    viewer.add_image(y_stack().max(axis=0), scale=VOXEL[:2], units=("um", "um"))
    add_cell(viewer, y_cell(), "y")
    page = dock("Predict diameters")
    click_at(viewer, (25.25, 25, 8))
    assert "is 3.00 µm thick" in page.job.said
    assert float(page.job.said.split("gives ")[1].split()[0]) == pytest.approx(3, rel=0.25)
    assert page.section.isVisible()

    click(page, page.predict_button)
    assert "10 places to go" in click(page, page.advise_button)
    cell = md.cells("y_predicted")
    (row,) = cell.rows_of(page.selected_ids())
    assert viewer.scene.camera.center[-2:] == pytest.approx(cell.xyz[row, 1::-1])
    assert viewer.layers["y_predicted"].opacity < 0.2
    along = (cell.xyz[row] - cell.xyz[cell.parents[row]]) * (1, 1, 0)
    across = np.cross(along, (0, 0, 1)) / np.linalg.norm(along)
    drag(viewer, cell.xyz[row] - across, cell.xyz[row] + across)
    assert "9 places to go" in page.job.said
    assert md.cells("y_predicted").diameters[row] == pytest.approx(2, rel=0.06)
    assert md.cells("y_predicted").origins[row] == md.Origin.TYPED
    dock("Measure diameters")
    assert viewer.layers["y_predicted"].opacity == 1


def test_a_duplicate_is_edited_apart_from_its_original(viewer, forked):
    from napari.layers._layer_actions import _duplicate_layer

    add_cell(viewer, forked)
    viewer.layers.select_all()
    _duplicate_layer(viewer.layers)
    viewer.layers["cell copy"].remove([9])
    assert (len(shown(viewer, "cell")), len(shown(viewer, "cell copy"))) == (10, 9)
    assert binding_of(viewer.layers["cell copy"]).tube.name == "cell copy tube"


def test_the_features_table_and_a_scale_are_edits_too(viewer, dock, forked):
    nodes = add_cell(viewer, forked)
    trace = dock("Trace and edit")
    nodes.features.loc[5, "radius"] = 4
    nodes.remove([9])
    assert (shown(viewer, "cell").radii[5], nodes.size[5]) == (4, 8)
    nodes.scale = (2, 2, 2)
    press(viewer, "z", CONTROL)
    assert shown(viewer, "cell").radii[5] == 4
    press(viewer, "z", CONTROL | SHIFT)
    assert shown(viewer, "cell").radii[5] == 8
    viewer.window.remove_dock_widget(trace.bench)
    nodes.selected_data = {2}
    press(viewer, "d")
    assert len(nodes.data) == 9


def test_a_tracing_follows_a_corrected_voxel_size_and_keeps_its_key(viewer, dock, click):
    viewer.add_image(y_stack(), scale=(1, 0.2, 0.2), units=("um",) * 3)
    add_cell(viewer, rescaled(without_radii(y_cell()), np.array([1, 1, 1.25])))
    measure = dock("Measure diameters")
    assert "rescaled with the image" in type_voxel_size(measure, "0.2, 0.2, 0.8")
    np.testing.assert_allclose(shown(viewer, "cell").xyz, y_cell().xyz)
    click(measure, measure.measure_button)
    np.testing.assert_allclose(shown(viewer, "cell_measured").xyz, y_cell().xyz)
    nodes = viewer.layers["cell_measured"]
    colours, statuses = nodes.face_color.copy(), nodes.features["status"].tolist()
    nodes.remove([12])
    np.testing.assert_allclose(nodes.face_color, np.delete(colours, 12, axis=0))
    assert nodes.features["status"].tolist() == statuses[:12] + statuses[13:]


def test_a_tracing_in_voxels_is_hinted_at_and_one_in_micrometres_is_left(viewer, dock, click):
    viewer.add_image(y_stack(), scale=VOXEL[::-1], units=("um",) * 3)
    add_cell(viewer, dataclasses.replace(y_cell(), xyz=y_cell().xyz / VOXEL), "voxels")
    trace = dock("Trace and edit")
    assert "seems to be in voxels" in trace.bench.hints.text.text()
    click(trace, trace.bench.hints.button)
    np.testing.assert_allclose(shown(viewer, "voxels").xyz, y_cell().xyz)
    add_cell(viewer, y_cell())
    assert "in µm already" in click(trace, trace.buttons["lay_on_image"])
    np.testing.assert_array_equal(shown(viewer, "cell").xyz, y_cell().xyz)


def test_a_right_tracing_stays_when_the_image_gets_its_true_voxel_size(viewer, dock):
    viewer.add_image(y_stack())
    add_cell(viewer, y_cell())
    assert "rescaled" not in type_voxel_size(dock("Trace and edit"), "0.2, 0.2, 0.8")
    np.testing.assert_array_equal(shown(viewer, "cell").xyz, y_cell().xyz)


def test_keys_act_from_the_box_that_was_just_typed_in(viewer, dock, forked):
    nodes, trace = add_cell(viewer, forked), dock("Trace and edit")
    nodes.selected_data = {3}
    trace.editor.diameter.native.selectAll()
    QTest.keyClicks(trace.editor.diameter.native, "2.5r")
    trace.state.neurite_type.value = 2
    QTest.keyClicks(trace.state.neurite_type.native, "y")
    assert (shown(viewer, "cell").diameters[3], shown(viewer, "cell").types[3]) == (2.5, 2)


def test_the_selection_and_a_loose_piece_stand_out(viewer, dock, forked):
    def pixels_of(colour):
        picture = viewer.screenshot(flash=False)[..., :3] / 255
        return (abs(picture - rgba(colour)[:3]).max(axis=2) < 0.1).sum()

    add_cell(viewer, forked)
    dock("Trace and edit")
    viewer.reset_view()
    assert pixels_of(SELECTED) == pixels_of(LOOSE) == 0
    click_at(viewer, forked.xyz[3])
    assert pixels_of(SELECTED) > 20
    press(viewer, "c")
    assert pixels_of(LOOSE) > 20
