import numpy as np
import pytest
from gestures import click_at, move_to, press
from qtpy.QtCore import Qt
from stacks import FORK, SOMA, THICK_TIP, THIN_TIP, VOXEL, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.figures.colours import SELECTED, rgba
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

    page.neurite_type.value = 2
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

    page.branches.toggle.setChecked(True)
    page.branches.table.selectRow(1)
    page.delete_subtree()
    assert len(page.branches.table.frame_model.frame) == 1


def test_the_whole_cell_its_slider_and_its_doubts(viewer, page, click):
    def length():
        return md.cells("traced").edge_lengths.sum()

    assert "1 doubtful place" in click(page, page.bench.hints.button)
    review, short = page.whole_cell, length()
    assert review.doubts.frame_model.frame[["doubt", "now"]].to_numpy().tolist() == [
        ["gap", "left out"]
    ]
    page.select([md.cells("traced").ids[5]])
    page.set_diameter()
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
