"""One panel, and a cell as one thing."""

import re

import numpy as np
import pytest
from cells import FORKED, assert_same_cell, cell_from
from gestures import add_cell, answer_dialog, cell_in
from qtpy.QtWidgets import QDockWidget, QFileDialog

import napari_morphdiam as md
from napari_morphdiam.viewer.contributions import get_reader
from napari_morphdiam.viewer.docking import workbench_of

PLUGIN = "napari-morphdiam"
PAGES = {
    "Fetch from NeuroMorpho.Org": "fetch",
    "Trace and edit": "trace",
    "Check and repair": "check",
    "Measure diameters": "measure",
    "Predict diameters": "predict",
    "Fit equations": "fit",
    "Features": "features",
    "Compare groups": "groups",
    "Topology": "topology",
    "Electrotonic maps": "maps",
    "Score": "score",
    "Export and simulate": "simulate",
}


def our_docks(viewer):
    docks = viewer.window._qt_window.findChildren(QDockWidget)
    return [d for d in docks if d.isVisible() and "morphdiam" in d.windowTitle().lower()]


def actions_in(menu):
    menu.aboutToShow.emit()
    found = (actions_in(a.menu()) if a.menu() else [a] for a in menu.actions())
    return [action for actions in found for action in actions]


def test_each_released_name_leads_to_its_page_of_one_panel(viewer, qtbot):
    menu = {
        a.text().removesuffix(" (Morphdiam)"): a for a in actions_in(viewer.window.plugins_menu)
    }
    assert [name for name in menu if name in PAGES] == list(PAGES)
    elsewhere = [*actions_in(viewer.window.layers_menu), *actions_in(viewer.window.file_menu)]
    assert {f"{name} (Morphdiam)" for name in PAGES} <= {action.text() for action in elsewhere}
    bench = workbench_of(viewer)
    for name, key in PAGES.items():
        for lead in (
            menu[name].trigger,
            lambda n=name: viewer.window.add_plugin_dock_widget(PLUGIN, n),
        ):
            for _ in range(2):  # also after the user has turned to another page
                bench.steps.asked.emit("Check" if key == "score" else "Score")
                lead()
                qtbot.waitUntil(bench.isVisible)
                assert (bench.key, our_docks(viewer)) == (key, [bench.dock])
    viewer.window.resize(1366, 748)
    qtbot.waitUntil(lambda: viewer.window._qt_window.height() == 748 and bench.height() > 640)


@pytest.mark.parametrize("flaw", ["", "a loose piece"])
def test_from_a_dropped_file_to_a_simulated_model_by_the_hints(
    viewer, click, qtbot, tmp_path, flaw
):
    text = re.sub(r"(?m)^(\d+ [34] \S+ \S+ \S+) \S+", r"\1 0.5", FORKED)
    (tmp_path / "x.swc").write_text(text + "11 3 43 0 0 0.5 -1\n" * bool(flaw))
    viewer.window._qt_viewer._qt_open([str(tmp_path / "x.swc")], stack=False)
    qtbot.waitUntil(lambda: len(our_docks(viewer)) == 1)
    bench = workbench_of(viewer)
    if flaw:
        click(bench, bench.hints.button)
    assert bench.hints.text.text() == "These diameters are placeholders: predict them."
    click(bench, bench.hints.button)
    answer_dialog(tmp_path)
    said = click(bench, bench.hints.button)
    assert "input resistance" in said
    assert "placeholder" not in said
    assert (tmp_path / f"x{'_repaired' * bool(flaw)}_predicted_neuron/run.hoc").exists()
    assert len(viewer.layers) == 2


def test_a_file_on_naparis_command_line_opens_the_workbench(viewer, qtbot, tmp_path):
    (tmp_path / "x.swc").write_text(FORKED)
    viewer.window._qt_window.hide()  # napari reads such files before it shows its window
    viewer.window._qt_viewer._qt_open([str(tmp_path / "x.swc")], stack=False)
    qtbot.wait(20)
    viewer.show()
    qtbot.waitUntil(lambda: len(our_docks(viewer)) == 1)
    assert workbench_of(viewer).chosen().label == "x"


def test_placeholders_and_pixel_presets_are_warned_of(viewer, dock, click, sample, forked):
    add_cell(viewer, forked)
    add_cell(viewer, sample)
    model = dock("Export and simulate")
    model.settings.runs["pulse"].value = model.settings.runs["synapse"].value = False
    assert "look like placeholders" in click(model, model.simulate_button)
    score = dock("Score")
    score.preset.value = "olfactory"
    assert "in pixels and slices" in click(score, score.score_button)


def test_one_eye_one_name_and_one_pair_of_layers(
    viewer, dock, click, forked, tmp_path, monkeypatch
):
    nodes = add_cell(viewer, forked)
    tube, predict = viewer.layers[0], dock("Predict diameters")
    for layer, is_visible in ((nodes, False), (tube, True), (tube, False), (nodes, True)):
        layer.visible = is_visible
        assert nodes.visible == tube.visible == is_visible

    nodes.name = "first"
    click(predict, predict.predict_button)
    click(predict, predict.predict_button)
    assert [layer.name for layer in viewer.layers] == ["first_predicted tube", "first_predicted"]
    nodes.name = "second_predicted"
    assert [(name, cell.name) for name, cell in md.cells().items()] == [
        ("second", "second"),
        ("second_predicted", "second_predicted"),
    ]
    nodes.name = "third"
    assert_same_cell(md.cells("third"), md.predict(forked))
    model = dock("Export and simulate")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    click(model, model.export_button)
    assert "third" in (tmp_path / "third_neuron/cell.hoc").read_text()

    box = model.bench.cell_choice
    box.pick(box.value.source)
    assert (nodes.name, tube.name) == ("third_original", "third_original tube")
    assert_same_cell(cell_in(nodes), forked)
    assert model.bench.chosen().label == "third_original"


def test_a_result_with_edits_is_not_replaced(viewer, dock, click, forked):
    nodes, predict = add_cell(viewer, forked), dock("Predict diameters")
    click(predict, predict.predict_button)
    nodes.remove([9])
    click(predict, predict.predict_button)
    predict.bench.cell_choice.pick(predict.bench.chosen().source)
    click(predict, predict.predict_button)
    sizes = {name: len(cell) for name, cell in md.cells().items()}
    assert sizes == {"cell": 10, "cell_predicted": 9, "cell_predicted [1]": 10}


def test_cells_are_told_apart_and_go_whole(viewer, forked, qtbot):
    layers = [add_cell(viewer, forked) for _ in range(3)]
    assert list(md.cells()) == ["cell", "cell [1]", "cell [2]"]
    for chosen in layers:
        viewer.layers.selection.active = chosen
        colours = [set(map(tuple, layer.face_color)) for layer in layers]
        assert [len(own) for own in colours] == [4 if it is chosen else 1 for it in layers]
        assert len(set.union(*colours)) == 6
    viewer.layers.remove_selected()
    qtbot.waitUntil(lambda: len(viewer.layers) == 4)


def test_no_remedy_in_the_window_names_a_flag(viewer, dock, click):
    flawed = FORKED.replace("0.3 9", "0 9") + "11 1 43 0 0 1 -1\n12 3 43 0 0 1 11"
    add_cell(viewer, cell_from(flawed))
    page = dock("Check and repair")
    click(page, page.check_button)
    listed = " ".join(page.problems.item(row).text() for row in range(page.problems.count()))
    assert "“Join loose pieces”, or “Drop loose pieces”" in listed
    assert "--" not in listed
    said = click(model := dock("Export and simulate"), model.simulate_button)
    assert ("under Check" in said, "--" in said, "`" in said) == (True, False, False)


def test_images_and_other_tables_are_not_claimed(tmp_path, forked):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "image.h5", "w") as file:
        file["volume"] = np.zeros((4, 8, 8))
    with h5py.File(tmp_path / "cell.h5", "w") as file:
        file["points"], file["structure"] = np.zeros((2, 4)), np.zeros((1, 3), int)
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1,2\n")
    claimed = [path.name for path in tmp_path.iterdir() if get_reader(path)]
    assert claimed == ["cell.h5"]
