"""The commands that study many labelled cells."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import napari_morphdiam as md
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli import options
from napari_morphdiam.cli.reporting import progress_bar, report, warnings_even_if_refused
from napari_morphdiam.messages import MorphdiamError, Progress, check_choice, format_number
from napari_morphdiam.options import Front

Folder = Annotated[Path, typer.Option("-o", "--output", help="The folder to write into.")]
# The tables that the studies write.
_RESULTS = (
    *("auc", "votes", "roc", "forks", "clusters", "bic", "loadings", "measures", "association"),
    *("distances", "motifs", "ranks", "consensus", "alignment"),
)
_GROUP_RESULTS = ("tests", "means", "differences", "cells", "sholl", "sholl_cells")


def _population(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH...]", help="A folder for each class, or one folder of such folders."
        ),
    ] = None,
    labels: Annotated[
        Path | None,
        typer.Option(
            help="A CSV with the columns file,label. Without a PATH, its files are the cells to "
            "use."
        ),
    ] = None,
    label_column: Annotated[
        str | None,
        typer.Option(help="The column that holds the labels (default label, or else cell_class)."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Use only this class. May be repeated.")
    ] = None,
) -> dict[str, Any]:
    from napari_morphdiam.io.files import is_same_file
    from napari_morphdiam.population.labels import Labelled, labelled_files

    def find(
        output: Path, group_column: str | None = None, *, by_animal: bool = False
    ) -> list[Labelled]:
        for table in filter(None, (labels, *(paths or ()))):
            if table.name.removesuffix(".csv") in (
                _GROUP_RESULTS if by_animal else _RESULTS
            ) and is_same_file(output / table.name, table):
                raise MorphdiamError(f"{table}: a result may replace it; write into another folder")
        found = labelled_files(
            paths or [],
            table=labels,
            label_column=label_column,
            group_column=group_column,
            by_animal=by_animal,
        )
        classes = sorted({entry.label for entry in found})
        kept = [check_choice(label, classes, "class") for label in only or classes]
        chosen = [entry for entry in found if entry.label in kept]
        return sorted(chosen, key=lambda e: kept.index(e.label)) if only and by_animal else chosen

    return {"find": find}


with_population = options.shared(_population)


@with_population
@options.with_reader
def groups(
    output: Folder = Path("groups"),
    animal_column: Annotated[
        str | None,
        typer.Option(
            help="The column of the labels that names each cell's animal (default animal)."
        ),
    ] = None,
    neurites: options.Neurites = None,
    measure: options.Measures = None,
    by: options.ShollBy = "radius",
    step: options.ShollStep = 10,
    *,
    find: Any,
    read: options.Reader,
) -> None:
    """Compare the morphometrics and Sholl profiles of groups.

    It writes a report with its tables and plots. The first group is the reference.
    """
    from napari_morphdiam.features.neurites import kinds_in
    from napari_morphdiam.population.groups import Plan, check_groups, compared

    plan = Plan(kinds_in(neurites or "dendrite"), measure or None, by, step)
    found = find(output, animal_column, by_animal=True)
    check_groups(labels := [entry.label for entry in found])
    animals = [entry.group for entry in found] if found[0].group else None
    with warnings_even_if_refused(), progress_bar() as progress:
        members = _members([entry.file for entry in found], read, plan.summary_of, progress)
        comparison = compared(members, labels, animals, plan)
    print(comparison.save(output))
    shown = comparison.tests.set_index("measure").filter(["difference", "p", "p_adjusted"])
    print(shown.map(format_number).to_string(index_names=False))


def _members(
    files: list[Path], read: options.Reader, reduce: Callable[[Any], Any], progress: Progress
) -> list[Any]:
    """Do as `members_of` does, on all cores. The job keeps no record, so its payload may be any."""
    from napari_morphdiam.population.members import Member

    members = []

    def take(task: Task, outcome: Outcome) -> None:
        progress(task.extra / len(files), "Measuring the cells")
        for text in outcome.warnings:
            report("warning", text)
        if outcome.failure:
            report("warning", f"{outcome.failure} (it is left out)")
        else:
            members.append(Member(task.extra, task.name, outcome.payload))

    job = Job("groups", lambda task: Outcome(payload=reduce(read(task.file))), None)
    tasks = (Task(str(file), file, extra=index) for index, file in enumerate(files))
    Runner(front=Front.COMMAND).run(job, files, tasks, take)
    return members


@with_population
def classify(
    output: Folder = Path("classification"),
    group_column: Annotated[
        str | None,
        typer.Option(
            help="Keep cells together that share this column of the labels, such as lab, when "
            "splitting them for testing."
        ),
    ] = None,
    neurites: options.Neurites = None,
    seed: options.Seed = 0,
    *,
    find: Any,
) -> None:
    """Test how well branch diameters tell cell classes apart.

    Seven classifiers are trained on the radius scale factors at the branch points.
    """
    found = find(output, group_column)
    with warnings_even_if_refused(), progress_bar() as progress:
        study = md.classify(
            [entry.file for entry in found],
            [entry.label for entry in found],
            groups=[entry.group for entry in found] if group_column else None,
            neurites=neurites or "dendrite",
            seed=seed,
            progress=progress,
        )
    print(study.save(output))
    rows = ["class_a", "class_b", "features"]
    aucs = study.auc.pivot_table("auc", rows, "classifier", sort=False)
    print(aucs.round(2).map(format_number).to_string())


@with_population
def cluster(
    output: Folder = Path("clusters"),
    neurites: options.Neurites = None,
    measure: options.Measures = None,
    seed: options.Seed = 0,
    *,
    find: Any,
) -> None:
    """Cluster cells by their morphometrics.

    If the cells have labels, it also tests how well the clusters agree with them.
    """
    found = find(output)
    with warnings_even_if_refused(), progress_bar() as progress:
        clusters = md.cluster(
            [entry.file for entry in found],
            [entry.label for entry in found],
            neurites=neurites or "dendrite",
            measures=measure or None,
            seed=seed,
            progress=progress,
        )
    print(clusters.save(output))
    print(clusters.summary())
