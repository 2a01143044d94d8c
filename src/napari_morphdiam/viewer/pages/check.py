"""List a cell's problems, fly to each with a click, and make the repairs that you choose."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget

from napari_morphdiam.messages import MorphdiamError, Progress, counted, worded
from napari_morphdiam.notes import Note
from napari_morphdiam.options import OPTIONS, Front
from napari_morphdiam.tree.check.problems import Problem, check
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.repair.pipeline import repair
from napari_morphdiam.viewer import camera
from napari_morphdiam.viewer.controls.layout import Fold, Form, text_field, value_in
from napari_morphdiam.viewer.model.guidance import needed_repairs
from napari_morphdiam.viewer.model.open_cell import REPAIRED
from napari_morphdiam.viewer.workbench.access import action
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page

_SWITCHES = [name for name, o in OPTIONS.items() if o.action == "repair" and o.metavar is None]
# What to show while each value is empty, and how to read it.
_VALUES: dict[str, tuple[str, type]] = {
    "prune_spurs": ("no pruning", float),
    "resample": ("no resampling", float),
    "stretch_z": ("such as 2", float),
    "soma_node": ("choose for me", int),
    "soma_radius": ("as traced", float),
    "widest_gap": ("any", float),
    "units": ("nm, um or mm", str),
    "voxel_size": ("x, y, z", str),
}


class CheckPage(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.check_button = self.button(
            "Check", "List the problems in this reconstruction.", self.check
        )
        self.repair_button = self.button(
            "Repair",
            "Make the chosen repairs. The original cell stays in the Cell box.",
            self.repair,
        )
        self.problems = QListWidget()
        self.problems.setWordWrap(True)
        self.problems.setSpacing(3)
        self.problems.setMinimumHeight(130)
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.problems.itemClicked.connect(self._on_problem_clicked)
        self._found: list[Problem] = []
        self._visited = (-1, -1)
        self.switches = {
            n: CheckBox(text=OPTIONS[n].label, tooltip=OPTIONS[n].help) for n in _SWITCHES
        }
        self.values = {
            name: text_field(OPTIONS[name].label, empty, OPTIONS[name].help)
            for name, (empty, _) in _VALUES.items()
        }
        self.remember(self.switches | {n: self.values[n] for n in ("prune_spurs", "resample")})
        self.arrange(
            [
                self.problems,
                Form(*self.switches.values()),
                Fold("Repairs that take a value", *self.values.values()),
            ],
            [self.check_button, self.repair_button],
            stretch=self.problems,
        )

    @action
    def check(self) -> None:
        version, cell = self.chosen()

        def work(progress: Progress) -> list[Problem]:
            problems = check(cell)
            progress(1, "Listing")
            return problems

        def show(problems: list[Problem]) -> str:
            self.check_unchanged(version, cell)
            return f"{version.label}: {self._show_problems(problems, cell.notes)}"

        self.job.start(work, show)

    @action
    def repair(self) -> None:
        self._repair(self._chosen_repairs())

    @action
    def make_whole(self) -> None:
        """Make only the repairs without which the cell is no model."""
        self._repair(dict.fromkeys(needed_repairs(self.chosen()[1]), True))

    def _repair(self, chosen: dict[str, Any]) -> None:
        source, cell = self.chosen()
        if not chosen:
            raise MorphdiamError("no repair is chosen; tick the repairs that you want")

        def work(progress: Progress) -> tuple[Morphology, list[Problem]]:
            repaired = repair(cell, **chosen)
            progress(0.7, "Checking")
            return repaired, check(repaired)

        def show(outcome: tuple[Morphology, list[Problem]]) -> str:
            repaired, problems = outcome
            steps = repaired.provenance.steps[len(cell.provenance.steps) :]
            if not steps:
                return "The chosen repairs found nothing to change."
            self.check_unchanged(source, cell, chosen=False)
            self.session.add_result(source, repaired, REPAIRED)
            left = self._show_problems(problems, repaired.notes)
            return f"Done: {'; '.join(steps)}. Now {left}"

        self.job.start(work, show)

    def _chosen_repairs(self) -> dict[str, Any]:
        chosen: dict[str, Any] = {name: True for name, box in self.switches.items() if box.value}
        for name, (_, kind) in _VALUES.items():
            if (value := value_in(self.values[name], kind)) is not None:
                chosen[name] = value
        return chosen

    def on_edited(self) -> None:
        """The list stays, so that its problems can be mended one by one."""

    def clear(self) -> None:
        self._show_problems([], ())

    def _show_problems(self, problems: list[Problem], notes: Sequence[Note]) -> str:
        self._found, self._visited = problems, (-1, -1)
        self.problems.clear()
        for problem in problems:
            weight = (
                "Blocks simulation" if problem.blocks_simulation else "Does not block simulation"
            )
            remedy = worded(problem.remedy, Front.CHECK_STEP)
            self.problems.addItem(f"{_sentence(problem.message)}\n{weight}. Remedy: {remedy}.")
        notes = [note for note in notes if note.kind.is_stored]  # the rest are problems too
        for note in notes:
            self.problems.addItem(f"Note: {note.worded(Front.CHECK_STEP)}.")
        also = f" and {counted(len(notes), 'note')}" * bool(notes)
        hint = (
            " Click a problem to see it, and click again for its next occurrence."
            if problems
            else ""
        )
        return f"{counted(len(problems), 'problem')}{also}.{hint}"

    def _on_problem_clicked(self, item: Any) -> None:
        if (index := self.problems.row(item)) >= len(self._found):  # a note has no place
            return
        nodes = self._found[index].nodes
        place = (self._visited[1] + 1) % len(nodes) if self._visited[0] == index else 0
        self._visited = index, place
        self.bench.attempt(lambda: self._visit(nodes[place], f"{place + 1} of {len(nodes):,}"))

    def _visit(self, node: int, which: str) -> str:
        self.select([node])
        points = self.session.layers_of(self.bench.chosen()).nodes
        if not points.selected_data:
            return f"Node {node} no longer exists. Press Check again."
        camera.look_at(self.viewer, points, min(points.selected_data))
        return f"This is node {node} (occurrence {which})."


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
