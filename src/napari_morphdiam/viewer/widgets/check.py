"""List a cell's problems, fly to each with a click, and make the repairs that you choose."""

import dataclasses
from typing import Any

import napari.viewer
import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget

from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.checks import Problem, check
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.repair import repair
from napari_morphdiam.viewer import scene
from napari_morphdiam.viewer.widgets.base import CellWidget, action
from napari_morphdiam.viewer.widgets.layout import Fold, Form, row, text_field, value_in

_SWITCHES = {
    "add_soma": ("Add a soma", "If the tracing has none"),
    "reroot": ("Re-root at the soma", "If the tracing starts elsewhere"),
    "join": ("Join loose pieces", "Each across its narrowest gap"),
    "drop_pieces": ("Drop loose pieces", "Keep only the soma's tree"),
    "reduce_soma": ("Reduce the soma to one point", "Which every program reads alike"),
    "undo_z_jumps": ("Undo z jumps", "Sudden steps in depth, as from a slip of the focus"),
    "drop_repeats": ("Drop repeated points", "Nodes at their parent's place"),
    "split_forks": ("Split multifurcations", "Into forks of two"),
}
# Each value's label, what to show while it is empty, its tooltip, and how to read it.
_VALUES: dict[str, tuple[str, str, str, type]] = {
    "prune_spurs": ("Prune spurs under (µm)", "no pruning", "Drops shorter end branches", float),
    "resample": ("Resample every (µm)", "no resampling", "Forks and tips stay", float),
    "stretch_z": ("Stretch z by", "such as 2 if it halved", "Undoes a slice's shrinkage", float),
    "soma_node": ("Soma at node", "choose for me", "The id of the node to make the soma", int),
    "soma_radius": (
        "Soma radius (µm)",
        "as traced",
        "For a soma that has none, or a wrong one",
        float,
    ),
    "widest_gap": ("Widest gap to join (µm)", "any", "Farther pieces stay loose", float),
    "units": ("Units", "nm, um or mm", "What the cell's numbers are in", str),
    "voxel_size": ("Voxel size (µm)", "x, y, z", "If the cell's numbers are voxels", str),
}


class CheckWidget(CellWidget):
    def __init__(self, viewer: napari.viewer.Viewer) -> None:
        super().__init__(viewer)
        self.check_button = self.button("Check", "List what is wrong with the cell", self.check)
        self.repair_button = self.button(
            "Repair", "Add the cell with the chosen repairs; the original stays", self.repair
        )
        self.problems = QListWidget()
        self.problems.setWordWrap(True)
        self.problems.setSpacing(3)
        self.problems.setMinimumHeight(170)
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.problems.itemClicked.connect(self._on_problem_clicked)
        self._found: list[Problem] = []
        self._visited = (-1, -1)
        self.switches = {
            name: CheckBox(text=text, tooltip=tip) for name, (text, tip) in _SWITCHES.items()
        }
        self.values = {name: text_field(*described[:3]) for name, described in _VALUES.items()}
        self.remember(self.switches | {n: self.values[n] for n in ("prune_spurs", "resample")})
        self.cell_choice.changed.connect(self._clear)
        self.arrange(
            [
                Form(self.cell_choice),
                row(self.check_button, self.repair_button),
                self.job,
                self.problems,
                Form(*self.switches.values()),
                Fold("Repairs that take a value", *self.values.values()),
            ],
            stretch=self.problems,
        )

    @action
    def check(self) -> None:
        cell = self.chosen_cell()

        def work(progress: Progress) -> list[Problem]:
            problems = check(cell)
            progress(1, "Listing")
            return problems

        self.job.start(work, lambda problems: f"{cell.name}: {self._show_problems(problems)}")

    @action
    def repair(self) -> None:
        source, cell, chosen = self.chosen_layer(), self.chosen_cell(), self._chosen_repairs()
        if not chosen:
            raise MorphdiamError("no repair is chosen; tick the ones to make")

        def work(progress: Progress) -> tuple[Morphology, list[Problem]]:
            repaired = repair(cell, **chosen)
            progress(0.7, "Checking")
            return repaired, check(repaired)

        def show(outcome: tuple[Morphology, list[Problem]]) -> str:
            repaired, problems = outcome
            steps = repaired.provenance.steps[len(cell.provenance.steps) :]
            if not steps:
                return "The chosen repairs found nothing to change."
            for layer in scene.layer_pair(self.viewer, source):
                layer.visible = False
            name = f"{cell.name.removesuffix('_repaired')}_repaired"
            scene.add_cell(self.viewer, dataclasses.replace(repaired, name=name))
            return f"Done: {'; '.join(steps)}. Now {self._show_problems(problems)}"

        self.job.start(work, show)

    def _chosen_repairs(self) -> dict[str, Any]:
        chosen: dict[str, Any] = {name: True for name, box in self.switches.items() if box.value}
        for name, (*_, kind) in _VALUES.items():
            if (value := value_in(self.values[name], kind)) is not None:
                chosen[name] = value
        return chosen

    def _clear(self) -> None:
        self._show_problems([])

    def _show_problems(self, problems: list[Problem]) -> str:
        self._found, self._visited = problems, (-1, -1)
        self.problems.clear()
        for problem in problems:
            weight = "Blocks simulation" if problem.blocks_simulation else "Does not block"
            message = problem.message[0].upper() + problem.message[1:]
            self.problems.addItem(f"{message}\n{weight}. Mend: {problem.remedy}")
        hint = " Click one to see it, and again for its next place." if problems else ""
        return f"{counted(len(problems), 'problem')}.{hint}"

    def _on_problem_clicked(self, item: Any) -> None:
        index = self.problems.row(item)
        nodes, layer = self._found[index].nodes, self.chosen_layer()
        place = (self._visited[1] + 1) % len(nodes) if self._visited[0] == index else 0
        self._visited = index, place
        rows = np.flatnonzero(layer.features["id"].to_numpy() == nodes[place])
        if not len(rows):
            self.job.say(f"Node {nodes[place]} is gone; press Check again.")
            return
        scene.look_at(self.viewer, layer, int(rows[0]))
        self.job.say(f"Node {nodes[place]}, {place + 1} of {len(nodes):,}.")
