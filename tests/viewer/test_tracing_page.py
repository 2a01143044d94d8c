import numpy as np
import pytest
from gestures import add_cell, answer_dialog, click_at, move_to, press
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from stacks import BEND, FORK, SOMA, THICK_TIP, THIN_TIP, VOXEL, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.figures.colours import SELECTED, rgba
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.morphology import APICAL, AXON
from napari_morphdiam.tree.traversal import child_counts


@pytest.fixture
def page(viewer, dock):
    stack = y_stack().copy()
    stack[:, :, 250:271][:, :100] = 20  # a gap of over 4 µm near the thin tip
    viewer.add_image(stack, scale=VOXEL[::-1], units=("um",) * 3)
    page = dock("Trace and edit")
    page.see_through.value = True
    viewer.reset_view()
    return page


def test_a_path_is_previewed_and_one_across_background_waits(viewer, page, qtbot):
    def click(place):
        click_at(viewer, place)
        qtbot.waitUntil(lambda: not page.job.busy, timeout=30_000)
        return md.cells("traced")

    page.state.neurite_type.value = 2
    press(viewer, "n")
    click(SOMA)
    move_to(viewer, THICK_TIP)
    qtbot.waitUntil(lambda: page.marks.layer is not None, timeout=30_000)
    assert page.marks.layer.data[:, 2].max() == pytest.approx(THICK_TIP[0], abs=1)
    assert len(md.cells("traced")) == 1
    qtbot.waitUntil(lambda: page.side_views.sides is not None)
    move_to(viewer, (25, 25, 8))
    qtbot.waitUntil(lambda: page.side_views.sides.pictures[0][48, 100] > 170)
    yz = page.side_views.sides.pictures[1]
    assert (yz[48, 72] > 170, yz[48, 110] < 100) == (True, True)  # the trunk runs along x

    first = click(THICK_TIP)
    assert set(first.types) == {2}
    assert len(click(THIN_TIP)) == len(first)
    assert "µm of background" in page.job.said
    assert np.isclose(page.marks.layer.face_color, rgba(SELECTED)).all(axis=1).any()
    press(viewer, Qt.Key.Key_Return)
    both = md.cells("traced")
    assert both.xyz[child_counts(both.parents) == 2][0] == pytest.approx(FORK, abs=2.5)

    page.by_hand.way.value = "straight"
    assert len(click((70, 20, 5))) > len(both)
    page.see_through.value = False
    viewer.dims.set_point(0, 11.2)
    qtbot.waitUntil(lambda: page.nearby.layer is not None)
    assert 0 < page.nearby.layer.face_color[:, 3].max() < 0.5


def test_a_new_path_takes_its_parents_type_and_a_stem_the_chosen_one(viewer, page, qtbot):
    trunk = y_cell().rearranged(y_cell().parents, y_cell().diameters > 2)
    add_cell(viewer, edits.with_type(trunk, [2], APICAL))
    page.state.neurite_type.value, page.tracing.value = AXON, True
    click_at(viewer, THICK_TIP)
    qtbot.waitUntil(lambda: not page.job.busy, timeout=30_000)
    assert len(md.cells("cell")) > len(trunk)
    assert set(md.cells("cell").types) == {1, APICAL}


def test_a_type_goes_to_the_whole_neurite_wherever_it_is_clicked(viewer, page):
    add_cell(viewer, y_cell())
    for place, code in (((17, 25, 8), APICAL), ((26.5, 25, 8), AXON), (BEND, APICAL)):
        click_at(viewer, place)
        page.state.neurite_type.value = code
        press(viewer, "y")
        assert set(md.cells("cell").types) == {1, code}


def test_the_lit_branch_is_deleted_from_its_fork_and_the_menu_offers_less(viewer, page, qtbot):
    def choose(start):
        next(one for one in page.editor.menu.actions() if one.text().startswith(start)).trigger()
        page.editor.menu.hide()

    add_cell(viewer, y_cell())
    move_to(viewer, BEND)
    qtbot.waitUntil(lambda: page.marks.layer is not None)
    lit = page.marks.layer.data[:, 2]
    assert (lit.min(), lit.max()) == pytest.approx((FORK[0], THICK_TIP[0]), abs=1)
    click_at(viewer, BEND, button=Qt.MouseButton.RightButton)
    assert page.editor.menu.isVisible()
    choose("Delete this node alone")
    assert len(md.cells("cell")) == len(y_cell()) - 1
    click_at(viewer, BEND)  # which is now between two nodes
    press(viewer, "d")
    assert set(md.cells("cell").diameters) == {10, 3, 1}
    assert child_counts(md.cells("cell").parents).max() == 1


def test_the_tree_of_branches_and_the_canvas_share_their_selection(viewer, page):
    add_cell(viewer, y_cell())
    page.tabs.setCurrentIndex(1)
    tree, model = page.branches, page.branches.branches
    click_at(viewer, BEND)
    (index,) = tree.selectionModel().selectedRows()
    row = [model.data(index.siblingAtColumn(column)) for column in range(4)]
    assert (row, tree.isExpanded(index.parent())) == (["basal", "35.3", "2", "1"], True)
    tree.setCurrentIndex(index.siblingAtRow(1))
    assert set(y_cell().diameters[y_cell().rows_of(page.selected_ids())]) == {1}
    QTest.keyClicks(tree, "d")
    assert (model.rowCount(), model.rowCount(model.index(0, 0))) == (1, 0)


def test_keys_follow_the_selected_layer(viewer, page, tmp_path):
    image = viewer.layers[0]
    add_cell(viewer, y_cell())
    click_at(viewer, BEND)
    press(viewer, "d")
    viewer.add_points(ndim=3, name="mine")
    press(viewer, "z", Qt.KeyboardModifier.ControlModifier)
    assert len(md.cells("cell")) < len(y_cell())
    viewer.layers.selection.active = image
    answer_dialog(tmp_path / "cell.swc")
    press(viewer, "s", Qt.KeyboardModifier.ControlModifier)
    assert len(md.read(tmp_path / "cell.swc")) < len(y_cell())


def test_the_whole_cell_its_slider_and_its_doubts(viewer, page, click):
    def length():
        return md.cells("traced").edge_lengths.sum()

    assert "1 doubtful place" in click(page, page.bench.hints.button)
    review, short = page.whole_cell, length()
    assert review.doubts.frame_model.frame[["doubt", "now"]].to_numpy().tolist() == [
        ["gap", "left out"]
    ]
    page.select([md.cells("traced").ids[5]])
    page.editor.set_diameter()
    for value in (70, 95):
        review.slider.setValue(value)
    assert length() == pytest.approx(y_cell().edge_lengths.sum(), rel=0.05)
    review.slider.setValue(50)
    assert length() == pytest.approx(short)

    review.doubts.selectRow(0)
    assert len(page.marks.layer.data) > 0
    assert "doubt" not in click(page, review.accept_button)
    assert review.doubts.isHidden()
    review.slider.setValue(10)
    assert length() > short + 5
    assert (md.cells("traced").origins == md.Origin.TYPED).sum() == 1
