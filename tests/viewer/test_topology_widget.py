import numpy as np
from cells import assert_same_cell
from gestures import add_cell, cell_in, selected_ids
from qtpy.QtGui import QTextCursor
from qtpy.QtWidgets import QFileDialog

import napari_morphdiam as md
from napari_morphdiam.figures.colours import GREY, ORANGE, rgba
from napari_morphdiam.viewer.layers import colours_by_type


def test_a_motif_lights_up_and_letters_select(viewer, dock, click, forked):
    nodes, widget = add_cell(viewer, forked), dock("Topology")
    widget.motif.value = "t"
    assert "T covers 1 letter" in click(widget, widget.show_button)
    assert widget.letters.toPlainText() == "CT"
    is_lit = np.isclose(nodes.face_color, rgba(ORANGE), atol=0.01).all(axis=1)
    assert forked.ids[is_lit].tolist() == [2, 3, 4, 5, 6]
    cursor = widget.letters.textCursor()
    cursor.setPosition(0)
    cursor.setPosition(1, QTextCursor.MoveMode.KeepAnchor)
    widget.letters.setTextCursor(cursor)
    assert sorted(selected_ids(nodes)) == [7, 8]
    widget.motif.value = "x"
    assert "only the letters" in click(widget, widget.show_button)
    assert "no second cell" in click(widget, widget.align_button)


def test_search_open_and_align(viewer, dock, click, sample, tmp_path, monkeypatch):
    other = md.sample_cell(seed=5)
    md.write(sample, tmp_path / "same.swc")
    md.write(other, tmp_path / "other.swc")
    nodes, widget = add_cell(viewer, sample), dock("Topology")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    assert "Found 1 duplicate" in click(widget, widget.search_button)
    widget.table.doubleClicked.emit(widget.table.frame_model.index(1, 0))
    assert "branch points align" in click(widget, widget.align_button)

    found, second = md.topology.align(sample, other), viewer.layers["other"]
    ours = np.flatnonzero(found.partners >= 0)
    for letter in ours:
        mine = nodes.face_color[found.first.places == letter]
        theirs = second.face_color[found.second.places == found.partners[letter]]
        assert len({*map(tuple, mine), *map(tuple, theirs)}) <= 1
    is_grey = np.isclose(nodes.face_color, rgba(GREY), atol=0.01).all(axis=1)
    np.testing.assert_array_equal(is_grey, ~np.isin(found.first.places, ours))
    assert second.extent.world[0, 2] > nodes.extent.world[1, 2]
    assert_same_cell(cell_in(second), other)

    widget.bench.turn_to("check")
    assert not second.translate.any()
    assert len(np.unique(second.face_color, axis=0)) == 1
    np.testing.assert_allclose(nodes.face_color, colours_by_type(sample), atol=1e-6)
