import pytest
from cells import FORKED, assert_same_cell, cell_from
from gestures import add_cell
from qtpy.QtCore import Qt

import napari_morphdiam as md

BROKEN = FORKED + "11 3 43 0 0 1 -1\n12 3 20 35 8 1 -1"


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_a_click_on_a_problem_moves_the_camera_to_each_place(viewer, dock, click, qtbot, ndisplay):
    nodes = add_cell(viewer, cell_from(BROKEN))
    viewer.dims.ndisplay = ndisplay
    widget = dock("Check and repair")
    assert "1 problem" in click(widget, widget.check_button)
    problems = widget.problems
    for place, row in (((0, 0, 43), 10), ((8, 35, 20), 11), ((0, 0, 43), 10)):
        middle = problems.visualItemRect(problems.item(0)).center()
        qtbot.mouseClick(problems.viewport(), Qt.MouseButton.LeftButton, pos=middle)
        assert viewer.scene.camera.center[-ndisplay:] == pytest.approx(place[-ndisplay:])
        assert (viewer.dims.point[0], set(nodes.selected_data)) == (place[0], {row})


def test_the_chosen_repairs_make_a_new_cell(viewer, dock, click):
    cell = cell_from(BROKEN)
    add_cell(viewer, cell)
    widget = dock("Check and repair")
    assert "no repair is chosen" in click(widget, widget.repair_button)
    widget.switches["join"].value = True
    widget.values["resample"].value = "five"
    assert "is not a number" in click(widget, widget.repair_button)
    widget.values["resample"].value = "5"
    assert "2 pieces joined" in click(widget, widget.repair_button)
    assert_same_cell(widget.chosen()[1], md.repair(cell, join=True, resample=5))
    assert_same_cell(md.cells("cell"), cell)


@pytest.mark.parametrize("suffix", ["p", "nml", "eswc"])
def test_other_formats_open_and_save(viewer, forked, suffix, tmp_path):
    path = md.write(forked, tmp_path / f"cell.{suffix}")
    _, nodes = viewer.open(path, plugin=None)
    (saved,) = nodes.save(str(tmp_path / "saved.p"))
    assert md.read(saved).edge_lengths.sum() == pytest.approx(forked.edge_lengths.sum())


def test_extra_columns_survive_the_viewer(viewer, tmp_path):
    (tmp_path / "a.eswc").write_text(FORKED.replace("\n", " 7 8\n"))
    _, nodes = viewer.open(tmp_path / "a.eswc", plugin=None)
    nodes.save(str(tmp_path / "b.swc"))
    assert (tmp_path / "b.swc").read_text().endswith(" 9 7 8\n")


def test_fetch(viewer, dock, click, service):
    widget = dock("Fetch from NeuroMorpho.Org")
    assert "nothing to fetch" in click(widget, widget.fetch_button)
    widget.cells.value, widget.archive.value, widget.most.value = "NMO_5, c4", "De Lab", 1
    assert "only the first 1 of its 5" in click(widget, widget.fetch_button)
    assert [layer.name for layer in viewer.layers[1::2]] == ["c5", "c4", "c1"]
