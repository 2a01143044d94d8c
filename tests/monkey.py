"""A seeded monkey at the workbench. After each step it checks that no edit has been lost.

It keeps its own record of what each cell should be, and of whether it has been edited since it was
saved. Each must then be in the viewer, and if unsaved, in a recovery file as well.
"""

import gc
import random
import sys
import threading
import time
from collections import Counter
from unittest.mock import patch

import numpy as np
from cells import FORKED
from gestures import PLAIN, click_at, move_to, press
from napari.layers._layer_actions import _duplicate_layer
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton
from stacks import VOXEL, two_channels, y_cell, y_stack

import napari_morphdiam as md
from napari_morphdiam.io.portable_swc import for_other_programs
from napari_morphdiam.messages import collect_warnings
from napari_morphdiam.viewer.docking import open_workbench
from napari_morphdiam.viewer.model import recovery
from napari_morphdiam.viewer.session import session_of

NAMES = ["a", "b", "a_predicted", "b tube", "µ/<b>", "a [1]", " "]
# How often each step is taken.
STEPS = {
    "open": 5, "open_image": 1, "key_edit": 14, "tool_edit": 8, "undo": 6, "redo": 3, "rename": 5,
    "choose": 6, "delete": 3, "duplicate": 1, "hide": 1, "close": 3, "menu": 5, "run": 12,
    "hint": 6, "save": 3, "restore": 3, "rescale": 1, "menu_edit": 6, "channel": 1,
}  # fmt: skip
NOT_PRESSED = ("Select file", "Select files", "Choose directory", "Open the report")
MOST_CELLS, SHIFT = 4, Qt.KeyboardModifier.ShiftModifier


def mark_of(cell):
    columns = cell.ids, cell.types, cell.xyz, np.nan_to_num(cell.radii, nan=-1), cell.parent_ids
    return np.column_stack(columns)[np.argsort(cell.ids)].tobytes()


class Monkey:
    def __init__(self, viewer, folder, seed):
        self.viewer, self.folder, self.random = viewer, folder, random.Random(seed)
        self.session, self.bench = session_of(viewer), open_workbench(viewer)
        self.files = [md.write(y_cell(), folder / "y.swc"), folder / "forked.swc"]
        self.files[1].write_text(FORKED)
        self.stack = two_channels(folder / "two.tif")
        self.taken, self.failures = Counter(), []
        self.expected, self.edited, self.closed = {}, set(), set()
        self.target, self.parsed = None, {}

    def play(self, count):
        answers = {
            "getSaveFileName": lambda _, __, name, *___: (self._new_file(name), ""),
            "getOpenFileName": lambda *_: ("", ""),
            "getOpenFileNames": lambda *_: ([], ""),
            "getExistingDirectory": lambda *_: str(self.folder / f"run {self.taken.total()}"),
        }
        with (
            patch.multiple(QFileDialog, **answers),
            patch.object(sys, "excepthook", lambda _, error, __: self.failures.append(error)),
            patch.object(
                notification_manager, "receive_error", lambda *e: self.failures.append(e[1])
            ),
        ):
            for _ in range(count):
                (step,) = self.random.choices(list(STEPS), list(STEPS.values()))
                self.taken[step] += 1
                getattr(self, step)()
                self._settle()
                self._check(step)

    def _new_file(self, name):
        self.target = self.folder / f"{self.taken.total()}.{name.rpartition('.')[2]}"
        return str(self.target)

    def _settle(self):
        for _ in range(3):
            QApplication.processEvents()
            while self.bench.job.busy:
                time.sleep(0.005)
                QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def _check(self, step):
        if self.failures:
            raise AssertionError(f"step {self.taken.total()}, {step}") from self.failures[0]
        now = {v: mark_of(v.cell) for cell in self.session.cells for v in cell.versions}
        assert sorted(map(mark_of, md.cells().values())) == sorted(now.values()), (
            list(md.cells()),
            [version.label for version in now],
            self.viewer.layers,
        )
        changed = {v for v in now if self.expected.get(v, now[v]) != now[v]}
        if step in ("key_edit", "menu_edit", "tool_edit", "rescale"):
            self.edited |= changed
        elif step in ("undo", "redo"):
            stepped = changed | {
                self.session.chosen
            }  # the step that is undone may have moved nothing
            self.edited = {v for v in self.edited | changed if v not in stepped or v.is_unsaved}
        elif step not in ("run", "hint", "menu"):
            assert not changed, f"{step} changed a cell"
        for version in self.edited - now.keys():
            self.closed.add(self.expected[version])
        self.edited = {v for v in self.edited if v in now and not self._is_in_a_file(v)}
        self.expected = now

        recovery.keeper().flush()
        kept = {self._mark_in(path) for path in recovery.recovery_folder().rglob("*.swc")}
        assert self.closed <= kept, "the edits of a closed cell are gone"
        for version in self.edited:
            assert version.is_unsaved, f"{version.label} is not marked"
            assert now[version] in kept, f"{version.label} would not outlive a crash"
        for cell, binding in self.session.cells.items():
            assert binding.nodes.name == cell.shown.label
            assert sorted(binding.nodes.features["id"]) == sorted(cell.shown.cell.ids)
            assert all(layer.visible == binding.nodes.visible for layer in binding.pair)

    def _mark_in(self, path):
        """Parsed once for each content, since the recovery files pile up."""
        if (content := path.read_bytes()) not in self.parsed:
            with collect_warnings():
                self.parsed[content] = mark_of(md.read(path))
        return self.parsed[content]

    def _is_in_a_file(self, version):
        """Its own or, for a cell that has none, that of its result."""
        for other in version.owner.versions:
            is_its = other is version or (other.source is version and not version.origin)
            if is_its and other.file and not version.is_unsaved:
                with collect_warnings():
                    saved = for_other_programs(other.cell, "")
                    return mark_of(md.read(other.file)) == mark_of(saved) or other is not version
        return False

    def _binding(self):
        return self.random.choice([*self.session.cells.values()] or [None])

    def open(self):
        if len(self.session.cells) < MOST_CELLS:
            self.viewer.open(self.random.choice(self.files), plugin="napari-morphdiam")

    def open_image(self):
        if not self.session.images():
            self.viewer.add_image(y_stack(), scale=VOXEL[::-1], units=("um",) * 3)
        elif len(self.session.images()) < 2:
            self.viewer.open(self.stack, plugin="napari")

    def key_edit(self):
        self.bench = open_workbench(self.viewer)
        page = self.bench.turn_to("trace")
        self._settle()
        if self.session.cells:
            cell = self.bench.chosen().cell
            page.select([self.random.choice(cell.ids)])
            key = self.random.choice("dDcjmoryYtw")
            press(self.viewer, key, SHIFT if key.isupper() else PLAIN)
            if key in "jmt":
                place = cell.xyz[self.random.randrange(len(cell))]
                click_at(self.viewer, place + (key != "j") * self.random.uniform(-6, 6))

    def menu_edit(self):
        """Hover, right-click and choose; or select in the tree of branches."""
        self.bench = open_workbench(self.viewer)
        page = self.bench.turn_to("trace")
        page.tabs.setCurrentIndex(self.random.randrange(2))
        self._settle()
        if self.session.cells:
            place = self.random.choice(self.bench.chosen().cell.xyz)
            move_to(self.viewer, place)
            page.branches.setCurrentIndex(page.branches.model().index(0, 0))
            click_at(self.viewer, place, button=Qt.MouseButton.RightButton)
            self.random.choice(page.editor.menu.actions()).trigger()
            page.editor.menu.hide()

    def channel(self):
        if count := self.bench.image.channel.count():
            self.bench.image.channel.pick(self.random.randrange(count))

    def tool_edit(self):
        if binding := self._binding():
            nodes = binding.nodes
            row, how = self.random.randrange(len(nodes.data)), self.random.randrange(3)
            if how == 0:
                nodes.remove([row])
            elif how == 1:
                nodes.add(nodes.data[row] + 2)
            else:
                nodes.data = nodes.data + (np.arange(len(nodes.data)) == row)[:, None]

    def rescale(self):
        if binding := self._binding():
            self.random.choice(binding.pair).scale = [self.random.choice([0.9, 1.1])] * 3

    def undo(self):
        press(self.viewer, "z", Qt.KeyboardModifier.ControlModifier)

    def redo(self):
        self.bench.redo()

    def rename(self):
        if self.viewer.layers:
            self.random.choice(self.viewer.layers).name = self.random.choice(NAMES)

    def choose(self):
        if self.viewer.layers and self.random.random() < 0.5:
            self.viewer.layers.selection.active = self.random.choice(self.viewer.layers)
        elif choices := self.session.choices():
            self.bench.cell_choice.pick(self.random.choice(choices))

    def delete(self):
        if layers := self.viewer.layers:
            layers.selection = self.random.sample(list(layers), min(len(layers), 2))
            layers.remove_selected()

    def duplicate(self):
        if len(self.session.cells) < MOST_CELLS and (binding := self._binding()):
            self.viewer.layers.selection = binding.pair[-self.random.randint(1, 2) :]
            _duplicate_layer(self.viewer.layers)

    def hide(self):
        if self.viewer.layers:
            layer = self.random.choice(self.viewer.layers)
            layer.visible = not layer.visible

    def close(self):
        if self.bench.dock:
            self.bench.dock.destroyOnClose()
            self._settle()
            (thread := threading.Thread(target=gc.collect)).start()
            thread.join()

    def menu(self):
        import npe2

        widgets = (
            npe2.PluginManager.instance().get_manifest("napari-morphdiam").contributions.widgets
        )
        name = self.random.choice(widgets).display_name
        self.viewer.window.add_plugin_dock_widget("napari-morphdiam", name)

    def run(self):
        """Any button of a page, and now and then something else while its job runs."""
        self.menu()
        if self.bench.key != "trace":
            buttons = self.bench.page.findChildren(QPushButton)
            self.random.choice([b for b in buttons if b.text() not in NOT_PRESSED]).click()
            if self.bench.job.busy and self.random.random() < 0.3:
                self.random.choice([self.delete, self.rename, self.choose, self.tool_edit])()

    def hint(self):
        open_workbench(self.viewer).hints.button.click()

    def save(self):
        self.bench.save_button.click()

    def restore(self):
        self.bench.offers.refresh()
        if (offer := self.bench.offers.choice.value) and len(self.session.cells) < MOST_CELLS:
            before, mark = set(self.session.cells), mark_of(offer.snapshot().cell)
            self.bench.offers.restore_button.click()
            (cell,) = set(self.session.cells) - before
            assert mark_of(cell.shown.cell) == mark
            self.closed.discard(mark)
            self.edited.add(cell.shown)
