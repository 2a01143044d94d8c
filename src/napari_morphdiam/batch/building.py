"""`build`: check, repair, predict and export, for one cell or an archive."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_morphdiam.batch.model_names import model_names
from napari_morphdiam.batch.output_paths import output_paths_in, refuse_replacing_inputs
from napari_morphdiam.batch.runner import SUMMARY, Job, Runner
from napari_morphdiam.batch.summary import Summary
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.diameters.baselines import axon_diameters
from napari_morphdiam.diameters.measurements import with_measured
from napari_morphdiam.diameters.model_choice import (
    DEFAULT_MODEL,
    ModelChoice,
    checked_model,
    identity_of,
)
from napari_morphdiam.diameters.prediction import predict
from napari_morphdiam.io.discovery.folders import find_files
from napari_morphdiam.io.files import PathLike
from napari_morphdiam.io.formats import stem_of
from napari_morphdiam.io.reading import read
from napari_morphdiam.messages import (
    Message,
    Progress,
    check_choice,
    ignore_progress,
    refused,
    warn,
)
from napari_morphdiam.simulation.description.settings import (
    Settings,
    SettingsChoice,
    as_table,
    resolved,
)
from napari_morphdiam.simulation.folder import export_model
from napari_morphdiam.simulation.simulators import exporter_named
from napari_morphdiam.tree.anatomy import anatomy_of
from napari_morphdiam.tree.check.problems import check, diameter_problems
from napari_morphdiam.tree.morphology import Morphology, Origin
from napari_morphdiam.tree.repair.pipeline import repair, with_default_repairs

if TYPE_CHECKING:
    import pandas as pd

DIAMETERS = ("missing", "all")


@dataclass(frozen=True)
class Recipe:
    """How each cell is built. `read` is given the file, and `repairs` are those beyond the usual.

    A task's `extra` is the cell's measured diameters and its model's name, each perhaps None.
    """

    read: Callable[[Path], Morphology]
    repairs: Mapping[str, Any]
    diameters: str
    model: ModelChoice
    cell_type: str | None
    simulator: str
    settings: Settings
    overwrite: bool

    def __call__(self, task: Task) -> Outcome:
        cell, (measured, model_name) = self.read(task.file), task.extra
        found = check(cell)
        for problem in found:
            if problem.kind == "implausible_units":
                fields = {"cause": problem.message, "remedy": problem.remedy}
                raise refused(problem.kind, "{cause}; {remedy}", about=cell.name, **fields)
            if problem.kind == "doubled_cable" and not self.repairs.get("merge_doubled"):
                text = "{cause}; if that is a tracing error, use {option:build_merging}"
                warn(problem.kind, text, about=cell.name, cause=problem.message)
        done_before = len(cell.provenance.steps)
        cell = with_measured(cell, measured) if measured else cell
        cell = self._with_diameters(repair(cell, **with_default_repairs(self.repairs)))
        model, files = export_model(
            cell,
            task.target,
            self.simulator,
            self.settings,
            overwrite=self.overwrite,
            name=model_name,
            cell_file=f"{stem_of(task.file)}.swc",
        )
        row = {
            "n_nodes": len(cell),
            "problems": " ".join(problem.kind for problem in found),
            "steps": " | ".join(cell.provenance.steps[done_before:]),
            "predicted_nodes": int((cell.origins == Origin.PREDICTED).sum()),
            "n_compartments": model.count,
            "compartment_error": model.error,
        }
        return Outcome(files, [str(task.target)], row=row)

    def _with_diameters(self, cell: Morphology) -> Morphology:
        anatomy, problems = (
            anatomy_of(cell),
            {problem.kind: problem for problem in diameter_problems(cell)},
        )
        if self.settings.axon == "keep" and (bare := anatomy.axon & ~(cell.radii > 0)).any():
            cell = cell.with_diameters(axon_diameters(anatomy), where=bare, origin=Origin.PREDICTED)
            cell = cell.with_step(Message("axon_tapered", "axon tapered where it had no radii"))
        options: dict[str, Any] = {"model": self.model, "cell_type": self.cell_type}
        if not anatomy.dendrite.any():
            return cell
        if self.diameters == "all" or "constant_diameters" in problems:
            return predict(cell, **options)
        if mostly := problems.get("placeholder_diameters"):
            placeholder = float(cell.diameters[cell.rows_of(mostly.nodes[0])[0]])
            return predict(cell, placeholder=placeholder, **options)
        if coarse := problems.get("quantised_diameters"):
            text = "{cause}, and these diameters are kept; {option:diameters=all} replaces them"
            warn(coarse.kind, text, about=cell.name, cause=coarse.message)
        is_whole = (cell.radii[anatomy.dendrite] > 0).all()
        return cell if is_whole else predict(cell, placeholder=0, **options)

    def run(
        self,
        files: list[Path],
        folder: Path,
        runner: Runner,
        take: Callable[[Task, Outcome], None],
        measured: Mapping[Path, Mapping[int, float]],
    ) -> Summary:
        check_choice(self.diameters, DIAMETERS, "choice of diameters")
        exporter_named(self.simulator)
        work = dataclasses.replace(self, model=checked_model(self.model, self.cell_type, None))
        places = zip(files, output_paths_in(folder, files), strict=True)
        refuse_replacing_inputs(files, (place / f"{stem_of(f)}.swc" for f, place in places))
        settings = vars(self) | {
            "read": getattr(self.read, "keywords", None),
            "repairs": with_default_repairs(self.repairs),
            "model": identity_of(self.model),
            "settings": as_table(self.settings),
            "overwrite": None,
        }
        tasks = (
            Task(str(file), file, place, extra=(measured.get(file), name))
            for file, place, name in zip(
                files, output_paths_in(folder, files), model_names(files), strict=True
            )
        )
        runner = dataclasses.replace(runner, summary=runner.summary or folder / SUMMARY)
        return runner.run(Job("build", work, settings, folder), files, tasks, take)


def build(
    paths: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    repairs: Mapping[str, Any] | None = None,
    diameters: str = "missing",
    model: ModelChoice = DEFAULT_MODEL,
    cell_type: str | None = None,
    simulator: str = "neuron",
    settings: SettingsChoice = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = ignore_progress,
) -> pd.DataFrame:
    """Check, repair, predict and export every cell in `paths`, each into `folder`/NAME.

    `paths` may be files or folders. The result is a summary table, in which `status` is `done`,
    `unchanged` since the last run, or `failed`.

    Parameters
    ----------
    repairs
        Arguments for `repair`, in addition to `add_soma`, `reroot`, `join` and `drop_repeats`.
        With `drop_pieces`, the pieces are not joined first unless you also give `join`.
    diameters
        `missing` predicts unknown and placeholder diameters, and `all` also replaces measured ones.
    model, cell_type, simulator, settings, overwrite
        As for `predict` and `export`.
    jobs, scheduler
        The number of processes (by default one per core), or the address of a Dask scheduler.
    """
    import pandas as pd

    given = [paths] if isinstance(paths, str | Path) else paths
    files, done = find_files(map(Path, given), skip=Path(folder)), 0  # type: ignore[arg-type]

    def take(task: Task, outcome: Outcome) -> None:
        nonlocal done
        progress((done := done + 1) / len(files), task.name)

    recipe = Recipe(
        read, repairs or {}, diameters, model, cell_type, simulator, resolved(settings), overwrite
    )
    summary = recipe.run(files, Path(folder), Runner(jobs, scheduler), take, {})
    if summary.counts["failed"]:
        warn("cells_failed", "not every cell was built: {summary}", summary=str(summary))
    return pd.read_csv(Path(folder) / SUMMARY, dtype={"file": str})
