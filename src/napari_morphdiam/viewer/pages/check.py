"""List a cell's problems, fly to each with a click, and make the repairs that you choose."""

from typing import Any

from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget

from napari_morphdiam.messages import MorphdiamError, Progress, counted
from napari_morphdiam.tree.checks import Problem, check
from napari_morphdiam.tree.morphology import Morphology
from napari_morphdiam.tree.repair import repair
from napari_morphdiam.viewer import camera
from napari_morphdiam.viewer.controls.layout import Fold, Form, text_field, value_in
from napari_morphdiam.viewer.model.guidance import needed_repairs
from napari_morphdiam.viewer.model.open_cell import REPAIRED
from napari_morphdiam.viewer.wording import REPAIRS, for_the_window
from napari_morphdiam.viewer.workbench.bench import Workbench
from napari_morphdiam.viewer.workbench.page import Page, action

_SWITCHES = {
    "add_soma": (
        "If there is no soma, turn an unusually thick node, or otherwise the root, into one."
    ),
    "reroot": "Make the soma the root, if the tracing starts somewhere else.",
    "join": "Connect each disconnected piece to the cell by its nearest end.",
    "drop_pieces": "Delete every piece that is not connected to the soma.",
    "reduce_soma": (
        "Replace a soma of many points with one point, which all programs interpret alike."
    ),
    "undo_z_jumps": "Remove sudden steps in depth, such as those caused by a slip of the focus.",
    "drop_repeats": "Delete nodes that lie at the same position as their parent.",
    "merge_doubled": "Where a neurite was traced twice, merge the two copies into one.",
    "split_forks": "Split each branch point with three or more daughters into bifurcations.",
}
# What to show while each value is empty, its tooltip, and how to read it.
_VALUES: dict[str, tuple[str, str, type]] = {
    "prune_spurs": (
        "no pruning",
        "Delete terminal branches that are shorter than this length, in µm.",
        float,
    ),
    "resample": (
        "no resampling",
        "Space the nodes about this far apart, in µm. Branch points and tips stay in place.",
        float,
    ),
    "stretch_z": (
        "such as 2",
        "Multiply z by this factor to correct for shrinkage. "
        "Type 2 if the slice shrank to half its thickness.",
        float,
    ),
    "soma_node": ("choose for me", "Type the id of the node that should become the soma.", int),
    "soma_radius": ("as traced", "Type the soma's radius in µm, if it is missing or wrong.", float),
    "widest_gap": (
        "any",
        "When pieces are joined, leave out those that are further away than this, in µm.",
        float,
    ),
    "units": (
        "nm, um or mm",
        "Type the unit that the cell's coordinates are in, to convert them to µm.",
        str,
    ),
    "voxel_size": (
        "x, y, z",
        "If the coordinates are in voxels, type the voxel size to convert them to µm.",
        str,
    ),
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
        self.switches = {n: CheckBox(text=REPAIRS[n], tooltip=tip) for n, tip in _SWITCHES.items()}
        self.values = {n: text_field(REPAIRS[n], *texts[:2]) for n, texts in _VALUES.items()}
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
            return f"{version.label}: {self._show_problems(problems)}"

        self.job.start(work, show)

    @action
    def repair(self) -> None:
        self._repair(self._chosen_repairs())

    @action
    def make_whole(self) -> None:
        """Only the repairs without which the cell is no model."""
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
            self.stage.add_result(source, repaired, REPAIRED)
            return f"Done: {'; '.join(steps)}. Now {self._show_problems(problems)}"

        self.job.start(work, show)

    def _chosen_repairs(self) -> dict[str, Any]:
        chosen: dict[str, Any] = {name: True for name, box in self.switches.items() if box.value}
        for name, (*_, kind) in _VALUES.items():
            if (value := value_in(self.values[name], kind)) is not None:
                chosen[name] = value
        return chosen

    def on_edited(self) -> None:
        """The list stays, so that its problems can be mended one by one."""

    def clear(self) -> None:
        self._show_problems([])

    def _show_problems(self, problems: list[Problem]) -> str:
        self._found, self._visited = problems, (-1, -1)
        self.problems.clear()
        for problem in problems:
            weight = (
                "Blocks simulation" if problem.blocks_simulation else "Does not block simulation"
            )
            message = problem.message[0].upper() + problem.message[1:]
            remedy = for_the_window(problem.remedy).replace(" under Check", "")
            remedy = "Predict, under Diameters" if remedy == "predict" else remedy
            self.problems.addItem(f"{message}.\n{weight}. Remedy: {remedy}.")
        hint = (
            " Click a problem to see it, and click again for its next occurrence."
            if problems
            else ""
        )
        return f"{counted(len(problems), 'problem')}.{hint}"

    def _on_problem_clicked(self, item: Any) -> None:
        index = self.problems.row(item)
        nodes = self._found[index].nodes
        place = (self._visited[1] + 1) % len(nodes) if self._visited[0] == index else 0
        self._visited = index, place
        self.bench.attempt(lambda: self._visit(nodes[place], f"{place + 1} of {len(nodes):,}"))

    def _visit(self, node: int, which: str) -> str:
        self.select([node])
        points = self.stage.layers_of(self.bench.chosen()).nodes
        if not points.selected_data:
            return f"Node {node} no longer exists. Press Check again."
        camera.look_at(self.viewer, points, min(points.selected_data))
        return f"This is node {node} (occurrence {which})."
