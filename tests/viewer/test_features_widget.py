import numpy as np
import pandas as pd
import pytest
from cells import chain
from gestures import add_cell, selected_ids
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_morphdiam as md


@pytest.fixture
def features(viewer, dock, forked, qtbot):
    nodes, widget = add_cell(viewer, forked), dock("Features")

    def choose(**values):
        for name, value in values.items():
            getattr(widget.settings, name).value = value
            qtbot.waitUntil(lambda: not widget.job.busy)
        QApplication.processEvents()

    return nodes, widget, choose


def drag(chart, start, end):
    chart.draw()
    for act, place in ((QTest.mousePress, start), (QTest.mouseRelease, end)):
        x, y = chart.figure.axes[0].transData.transform(place)
        act(chart, Qt.MouseButton.LeftButton, pos=QPoint(round(x), chart.height() - round(y)))


def test_colours_and_csv(features, viewer, click, forked, tmp_path, monkeypatch):
    nodes, widget, choose = features
    by_type = nodes.face_color.copy()
    for per, columns in (
        ("fork", ["beta1"]),
        ("branch", ["tips"]),
        ("node", ["class", "PD", "TD"]),
    ):
        for column in columns:
            choose(per=per, colour_by=column)
            assert not np.array_equal(nodes.face_color, by_type)
    colours = [tuple(colour) for colour in nodes.face_color]
    assert colours[1] == colours[2] != colours[3] == colours[7]
    assert len(np.unique(viewer.layers[0].vertex_colors, axis=0)) == len(set(colours))

    path = tmp_path / "table.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    click(widget, widget.save_button)
    assert pd.read_csv(path)["PS"].tolist() == md.node_features(forked)["PS"][1:].tolist()
    choose(per="cell")
    assert widget.table.frame_model.frame.set_index("Measure")["Value"]["axon_length_um"] == 10


def test_a_selection_in_any_view_selects_on_the_cell(features):
    nodes, widget, choose = features
    choose(per="branch", shown="dendrogram")
    drag(widget.chart, (15, 1.8), (35, 2.2))
    assert sorted(selected_ids(nodes)) == [5, 6]
    choose(shown="histogram", x="length_um")
    drag(widget.chart, (38, 0.5), (38, 0.5))
    assert sorted(selected_ids(nodes)) == [7, 8]
    choose(shown="scatter", y="path_um")
    drag(widget.chart, (25, 41), (35, 35))
    assert selected_ids(nodes) == [4]
    choose(shown="sholl")
    drag(widget.chart, (30, 1), (30, 1))
    assert sorted(selected_ids(nodes)) == [4, 5, 8]
    widget.table.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    widget.table.selectRow(0)
    assert sorted(selected_ids(nodes)) == [9, 10]


def test_shells_and_figures(features, viewer, click, tmp_path, monkeypatch):
    _, widget, choose = features
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "c.svg"), ""))
    choose(per="branch", colour_by="tortuosity")
    click(widget, widget.figure_button)
    assert ">Tortuosity</text>" in (tmp_path / "c.svg").read_text()
    choose(shown="sholl", step=25)
    radii = np.linalg.norm(viewer.layers["Sholl shells"].data[:, 0], axis=1)
    assert set(radii.round(6)) == {25, 50, 75}
    choose(by="path")
    assert viewer.layers["Sholl shells"].data.tolist() == [[0, 15, 20], [0, 0, 35], [0, -45, 0]]
    for name, start in (("a.png", b"\x89PNG"), ("a.svg", b"<?xml")):
        path = str(tmp_path / name)
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, path=path: (path, ""))
        click(widget, widget.figure_button)
        assert (tmp_path / name).read_bytes().startswith(start)
    choose(per="fork", shown="histogram", x="excess_asymmetry")
    assert "no fork has" in widget.job.said
    assert "Sholl shells" not in viewer.layers


def test_all_open_cells_are_listed_and_compared(features, viewer, click, tmp_path, monkeypatch):
    _, widget, choose = features
    for count in (20, 30, 50):
        add_cell(viewer, chain(count), name=f"chain {count}")
    choose(per="cell")
    assert widget.table.frame_model.frame["dendrite_length_um"].tolist() == [100, 18, 28, 48]

    page = widget.bench.turn_to("groups")
    for _ in range(2):
        assert "4 cells" in click(page, page.open_button)
    assert "has no group" in click(page, page.compare_button)
    for first, group in ((0, "=a"), (2, "<b>")):
        page.listed.clearSelection()
        for row in (first, first + 1):
            page.listed.item(row, 1).setSelected(True)
        page.listed.item(first, 1).setText(group)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    assert "assumed to be independent" in click(page, page.compare_button)
    assert pd.read_csv(tmp_path / "out/tests.csv")["difference"][0] == 38 - 59
