"""Nothing is lost: by saving, by closing, or by a crash."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile
from cells import STORED, assert_same_cell
from gestures import add_cell, answer_dialog, cell_in, press
from monkey import Monkey
from napari.layers._source import layer_source
from qtpy import sip
from qtpy.QtCore import QObject, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QWidget
from stacks import y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.tree.edits import without_nodes
from napari_morphdiam.viewer.docking import open_workbench
from napari_morphdiam.viewer.model import recovery
from napari_morphdiam.viewer.workbench.steps import STEPS

CONTROL = Qt.KeyboardModifier.ControlModifier
PROGRAMS = Path(__file__).with_name("programs")


def test_ctrl_s_saves_through_the_real_dialog(viewer, forked, forked_file, tmp_path, qtbot):
    _, nodes = viewer.open(forked_file, plugin=None)
    bench, main = open_workbench(viewer), viewer.window._qt_window
    nodes.remove([9])
    assert (bench.cell_choice.currentText(), "unsaved" in viewer.title) == ("● forked", True)
    main.activateWindow()
    qtbot.waitUntil(main.isActiveWindow)

    offered = answer_dialog(tmp_path / "x.swc")
    QTest.keyClick(main.windowHandle(), "s", CONTROL)
    assert (offered[0], offered[1][:3]) == ("forked.swc", "SWC")
    assert_same_cell(md.read(tmp_path / "x.swc"), without_nodes(forked, [10]))
    assert (bench.cell_choice.currentText(), "unsaved" in viewer.title) == ("forked", False)
    nodes.remove([8])
    QTest.keyClick(main.windowHandle(), "s", CONTROL)  # with no dialog, now that it has a file
    assert len(md.read(tmp_path / "x.swc")) == 8

    os.utime(tmp_path / "x.swc", (0, 0))  # as if another program had written it
    answer_dialog(tmp_path / "no ending")
    bench.save_button.click()
    assert len(md.read(tmp_path / "no ending.swc")) == 8
    assert_same_cell(md.read(forked_file), forked)
    recovery.keeper().flush()
    assert not list(recovery.recovery_folder().rglob("*.swc"))


def test_ctrl_s_saves_although_the_file_menu_was_last_seen_without_layers(viewer, forked, tmp_path):
    viewer.window.file_menu.aboutToShow.emit()
    add_cell(viewer, forked)
    answer_dialog(tmp_path / "cell.swc")
    press(viewer, "s", CONTROL)
    assert len(md.read(tmp_path / "cell.swc")) == len(forked)


def test_a_removed_layer_is_deleted_in_the_canvas_own_opengl_context(viewer, forked):
    add_cell(viewer, forked)
    canvas = viewer.window._qt_viewer.canvas.native
    canvas.grabFramebuffer()
    canvas.doneCurrent()
    viewer.layers.pop()
    assert canvas.context() is not None
    assert canvas.context().currentContext() is canvas.context()


def test_other_layers_are_saved_by_napari(viewer, forked, tmp_path):
    add_cell(viewer, forked)
    viewer.add_points([[1, 2, 3]], units=("um",) * 3)
    offered = answer_dialog(None)
    viewer.window._qt_viewer._save_layers_dialog(selected=True)
    assert offered[0] == "Points"


def test_the_csv_that_napari_writes_opens_as_the_cell(viewer, forked, tmp_path, qtbot):
    from napari_builtins.io import napari_get_reader, napari_write_points

    cell = md.predict(forked.with_diameters(forked.radii * np.nan, where=forked.types == 2))
    data, state, _ = add_cell(viewer, cell).as_layer_data_tuple()
    path = napari_write_points(str(tmp_path / "points.csv"), data, state)
    assert_same_cell(md.read(path), cell)
    viewer.layers.clear()
    assert_same_cell(cell_in(viewer.open(path, plugin="napari-morphdiam")[1]), cell)
    viewer.layers.clear()
    ((data, state, _),) = napari_get_reader(path)(path)
    with layer_source(path=path):
        viewer.add_points(data, name="points", **state)
    qtbot.waitUntil(lambda: "points tube" in viewer.layers)
    assert_same_cell(md.cells("points"), cell)


def test_a_closed_cells_edits_are_offered_back(viewer, forked, click, qtbot):
    bench = open_workbench(viewer)
    add_cell(viewer, y_cell(), "untouched")
    add_cell(viewer, forked, 'a/b "c"').remove([9])
    viewer.layers.clear()
    qtbot.waitUntil(bench.offers.isVisible)
    assert bench.offers.choice.count() == 1
    click(bench, bench.offers.restore_button)
    assert_same_cell(md.cells('a/b "c"'), without_nodes(forked, [10]))
    assert (bench.chosen().is_unsaved, bench.offers.isVisible()) == (True, False)
    viewer.layers.clear()
    click(bench, bench.offers.discard_button)
    assert not recovery.offers()
    assert len(list(recovery.recovery_folder().glob("discarded/*.swc"))) == 1


def test_recovery_after_a_kill_and_not_before(viewer, click, qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(recovery, "user_data_path", lambda name: tmp_path / name)
    tifffile.imwrite(tmp_path / "stack.tif", y_stack())
    md.write(y_cell(), tmp_path / "cell.swc")
    command = [sys.executable, PROGRAMS / "edit_and_wait.py", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as other:
        try:
            assert other.stdout.readline() == "edited\n"
            qtbot.waitUntil(lambda: any(recovery.recovery_folder().rglob("*.swc")), timeout=5000)
            assert not recovery.offers()  # it is the living napari's
        finally:
            other.kill()

    bench = open_workbench(viewer)
    assert "with its image" in click(bench, bench.offers.restore_button)
    assert_same_cell(md.cells("cell"), without_nodes(y_cell(), y_cell().ids[[5]]))
    np.testing.assert_array_equal(viewer.layers["stack"].data, y_stack())
    assert viewer.layers["stack"].scale.tolist() == [0.8, 0.2, 0.2]
    assert bench.chosen().origin == tmp_path / "cell.swc"
    assert not recovery.offers()


def test_stored_recovery_files_open_whole(viewer, click):
    (folder := recovery.recovery_folder()).mkdir()
    shutil.copy(STORED / "cell.swc", folder / "plain_2026-01-01_1200_1.swc")
    shutil.copy(STORED.with_name("recovery_1") / "kept.swc", folder)
    bench = open_workbench(viewer)
    said = [click(bench, bench.offers.restore_button) for _ in range(2)]
    assert "its image 'stack' is no longer at" in " ".join(said)
    assert sorted(md.cells()) == ["my cell", "plain_2026-01-01_1200_1"]
    for cell in md.cells().values():
        assert_same_cell(cell, md.read(STORED / "cell.swc"))

    (folder / "later.swc").write_text('# morphdiam recovery: {"format_version": 2}\n')
    bench.offers.refresh()
    assert "from a later napari-morphdiam" in click(bench, bench.offers.restore_button)
    assert (folder / "later.swc").exists()


def test_a_recovery_folder_that_cannot_be_written_is_said(viewer, forked, qtbot):
    recovery.recovery_folder().write_text("a file is in the way")
    bench = open_workbench(viewer)
    add_cell(viewer, forked).remove([9])
    qtbot.waitUntil(lambda: "cannot be kept" in bench.hints.text.text(), timeout=10_000)


def test_napari_lives_when_another_thread_collects_a_closed_workbench():
    done = subprocess.run([sys.executable, PROGRAMS / "close_and_collect.py"], capture_output=True)
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False), done.stderr.decode()


def test_no_qt_object_of_ours_is_left_to_the_collector(viewer, forked, qtbot):
    def owned_by_python():
        gc.collect()
        objects = (it for it in gc.get_objects() if issubclass(type(it), QObject))
        return {it for it in objects if not sip.isdeleted(it) and sip.ispyowned(it)}

    add_cell(viewer, forked)
    viewer.window.remove_dock_widget(viewer.window.add_dock_widget(QWidget()))
    before = owned_by_python()
    bench = open_workbench(viewer)
    for pages in STEPS.values():
        for key in pages:
            bench.turn_to(key)
    bench.dock.destroyOnClose()
    qtbot.wait(200)
    # magicgui's filters outlive their widgets, and nothing is connected to their end.
    assert {type(it).__name__ for it in owned_by_python() - before} <= {"EventFilter"}


def test_a_monkey_loses_no_edit(viewer, tmp_path):
    Monkey(viewer, tmp_path, seed=1).play(60)
