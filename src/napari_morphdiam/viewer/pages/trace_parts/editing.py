"""Editing the chosen cell at its selected nodes, by buttons, keys or the menu of a right click."""

from collections.abc import Callable
from functools import partial

import numpy as np
from magicgui.widgets import FloatSpinBox
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import QMenu, QWidget

from napari_morphdiam.diameters.measurements import with_measured
from napari_morphdiam.figures.colours import LIT, rgba
from napari_morphdiam.imaging.shaft.peaks import soma_radius
from napari_morphdiam.messages import MorphdiamError, counted, refused
from napari_morphdiam.tree import edits
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.arrays import Ints
from napari_morphdiam.tree.branches import branch_starts, neurite_starts
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.viewer.pages.trace_parts.state import TYPES, TraceState
from napari_morphdiam.viewer.picking import ViewRay
from napari_morphdiam.viewer.workbench.access import action

#: Gives the row at which an edit starts, for each row that may be selected.
Reach = Callable[[Morphology], Ints]
_BEYOND_OPACITY = 0.3


def _itself(cell: Morphology) -> Ints:
    return np.arange(len(cell))


class Editor:
    def __init__(self, state: TraceState, parent: QWidget) -> None:
        self._state, self.bench = state, state.bench
        self.diameter = FloatSpinBox(
            min=0.01,
            max=200,
            step=0.1,
            value=1,
            tooltip="Type a diameter in µm, and then press Set diameter.",
        )
        self.diameter.native.setSuffix(" µm")
        self.menu = menu = QMenu(parent)
        self._add(menu, "Delete the branch, from its fork\tD", self.delete_branch)
        self._add(menu, "Delete the whole neurite", partial(self._delete, neurite_starts))
        self._add(menu, "Delete from this node on\tShift+D", self.delete_onwards)
        self._add(menu, "Delete this node alone", self._delete_nodes)
        menu.addSeparator()
        for code, name in TYPES.items():
            self._add(menu, f"Make the neurite {name}", partial(self._type, neurite_starts, code))
        from_fork = menu.addMenu("Type from the fork on")
        for code, name in TYPES.items():
            self._add(from_fork, name, partial(self._type, branch_starts, code))
        menu.addSeparator()
        self._add(menu, "Move this node\tM", self.move_node)
        self._add(menu, "Cut above this node\tC", self.cut)
        self._add(menu, "Join this node to…\tJ", self.join)
        self._add(menu, "Make this node the soma\tO", self.set_soma)

    def _add(self, menu: QMenu, text: str, command: Callable[[], str | None]) -> None:
        menu.addAction(text).triggered.connect(lambda: self.bench.attempt(command))

    def offer_menu(self, node: int) -> None:
        if node not in self._state.selected_ids():
            self._state.select([node])
        self.menu.popup(QCursor.pos())

    def light_up(self, node: int) -> None:
        """Light the node's branch, and more faintly what would go with it."""
        cell = self._state.chosen()[1]
        starts, parents = branch_starts(cell), anatomy_of(cell).parents
        first = starts[cell.rows_of(node)[0]]
        rows = np.flatnonzero(edits.subtrees(cell, cell.ids[first]))
        rows = rows if parents[first] >= 0 and not anatomy_of(cell).in_soma[first] else rows[:0]
        colours = np.tile(rgba(LIT), (len(rows), 1))
        colours[starts[rows] != first, 3] = _BEYOND_OPACITY
        xyz = cell.xyz + self._state.bench.chosen().owner.view.shift[::-1]
        self._state.show_preview((xyz[parents[rows]], xyz[rows], colours))

    @action
    def delete_branch(self) -> str:
        return self._delete(branch_starts)

    @action
    def delete_onwards(self) -> str:
        return self._delete(_itself)

    @action
    def set_type(self) -> str:
        return self._type(neurite_starts, self._state.neurite_type.value)

    @action
    def set_branch_type(self) -> str:
        return self._type(branch_starts, self._state.neurite_type.value)

    def _delete(self, reach: Reach) -> str:
        cell = self._state.chosen()[1]
        self._commit(after := edits.without_subtrees(cell, self._starts(reach)))
        return f"Deleted {cell.edge_lengths.sum() - after.edge_lengths.sum():,.1f} µm."

    def _delete_nodes(self) -> str:
        self._commit(edits.without_nodes(self._state.chosen()[1], nodes := self._selected()))
        return f"Deleted {counted(len(nodes), 'node')}."

    def _type(self, reach: Reach, code: int) -> str:
        self._commit(edits.with_type(self._state.chosen()[1], self._starts(reach), code))
        what = "neurite" if reach is neurite_starts else "branch, with all beyond it,"
        return f"The {what} is now {TYPES[code]}."

    def _starts(self, reach: Reach) -> Ints:
        cell = self._state.chosen()[1]
        return np.asarray(cell.ids[np.unique(reach(cell)[cell.rows_of(self._selected())])])

    @action
    def move_node(self) -> str:
        (node,), state = self._selected(1), self._state

        def finish(ray: ViewRay) -> str:
            cell, ray = state.chosen()[1], state.unshifted(ray)
            self._commit(edits.moved(cell, node, ray.level_with(cell.xyz[cell.rows_of(node)[0]])))
            return f"Moved node {node}."

        state.on_next_click = finish
        return f"Click the new position of node {node}."

    @action
    def cut(self) -> str:
        self._commit(edits.cut_above(self._state.chosen()[1], self._selected()))
        return "The disconnected piece is shown in yellow. Join it to the cell, or delete it."

    @action
    def join(self) -> str:
        state = self._state

        def finish(first: int, second: int | None) -> str:
            if second is None:
                raise MorphdiamError(
                    "there is no node where you clicked; press Join again, and click a node"
                )
            self._commit(edits.joined(state.chosen()[1], first, second))
            return f"Joined nodes {first} and {second}."

        if len(self._selected()) == 2:
            return finish(*self._selected())
        (node,) = self._selected(1)
        state.on_next_click = lambda ray: finish(node, state.node_at(ray))
        return f"Click the node that node {node} should be joined to."

    @action
    def set_soma(self) -> str:
        state = self._state
        volume = None if state.session.image is None else self.bench.image.volume()
        (node,), cell, radius = self._selected(1), state.chosen()[1], np.nan
        if volume is not None:
            radius = soma_radius(volume, cell.xyz[cell.rows_of(node)[0]], dark=state.dark.value)
        self._commit(edits.with_soma(cell, node, radius))
        size = (
            f"{2 * radius:.3g} µm across"
            if radius > 0
            else "but its size is not known. Use Set diameter to give it one"
        )
        return f"Node {node} is the soma, {size}."

    @action
    def set_diameter(self) -> str:
        sizes = dict.fromkeys(self._selected(), self.diameter.value)
        before = self._state.chosen()[1]
        cell = with_measured(before, sizes)
        if in_soma := sizes.keys() & set(before.ids[anatomy_of(before).in_soma].tolist()):
            cell = edits.with_soma(cell, min(in_soma), self.diameter.value / 2, Origin.TYPED)
        self._commit(cell)
        return f"{counted(len(sizes), 'node')} set to {self.diameter.value:g} µm."

    def _commit(self, cell: Morphology) -> None:
        self.bench.chosen().edit(cell)

    def _selected(self, count: int | None = None) -> list[int]:
        self._state.on_next_click, ids = None, self._state.selected_ids()
        if not ids or (count and len(ids) != count):
            what = "one node" if count else "a branch"
            raise refused("no_selection", "click {what} of the cell first", what=what)
        return ids
