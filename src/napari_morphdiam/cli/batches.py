"""The options of the commands that take folders, and how they report on a run."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_morphdiam.batch.output_paths import output_paths_in, refuse_replacing_inputs
from napari_morphdiam.batch.runner import Job, Runner
from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.cli.options import shared
from napari_morphdiam.cli.reporting import REFUSED, report, say, say_notes
from napari_morphdiam.options import Front

if TYPE_CHECKING:
    from napari_morphdiam.batch.summary import Summary

Take = Callable[[Task, Outcome], None]
_FAILURES_REPEATED = 20


def _runner(
    *,
    jobs: Annotated[
        int | None,
        typer.Option("-j", "--jobs", min=1, help="The number of processes (default one per core)."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."
        ),
    ] = None,
    summary: Annotated[
        Path | None,
        typer.Option(
            help="Where to write the CSV of each file's outcome. By default it goes beside the "
            "results."
        ),
    ] = None,
) -> dict[str, Any]:
    return {"runner": Runner(jobs, scheduler, summary, Front.COMMAND)}


with_runner = shared(_runner)


@contextmanager
def reporter(count: int) -> Iterator[Take]:
    """Print each outcome, above a progress bar if there is a terminal."""

    def show(task: Task, outcome: Outcome) -> None:
        for line in outcome.printed:
            print(line, flush=True)
        if outcome.failure:
            report("error", outcome.failure)
        elif not outcome.is_recalled:
            for line in (*outcome.notes, *(f"warning: {text}" for text in outcome.warnings)):
                say(line)
            say_notes(task.name, outcome.cell_notes)

    if count < 2 or not sys.stderr.isatty():
        yield show
        return
    from tqdm import tqdm

    with tqdm(total=count, unit="cell", leave=False) as bar:

        def show_above_bar(task: Task, outcome: Outcome) -> None:
            with bar.external_write_mode():
                show(task, outcome)
            bar.update()

        yield show_above_bar


def status_of(summary: "Summary") -> int:
    if summary.counts.total() > 1:
        say(str(summary))
    return REFUSED if summary.counts["failed"] else 0


def run_batch(
    runner: Runner,
    job: Job,
    files: list[Path],
    tasks: Iterable[Task] | None = None,
    *,
    gather: Callable[[Any], None] = lambda payload: None,
    finish: Callable[[], None] = lambda: None,
) -> int:
    """`gather` is given the payload of each cell that succeeds. Returns the exit status."""
    failures: list[str] = []
    with reporter(len(files)) as show:

        def take(task: Task, outcome: Outcome) -> None:
            show(task, outcome)
            if not outcome.failure:
                gather(outcome.payload)
            elif len(failures) < _FAILURES_REPEATED:
                failures.append(task.name)

        plain = (Task(str(file), file) for file in files)
        summary = runner.run(job, files, plain if tasks is None else tasks, take, finish)
    status = status_of(summary)
    if failures and len(files) > 1 and summary.path is None:
        say(f"failed: {', '.join(failures)}; --summary FILE lists each, with its reason")
    return status


def tasks_into(
    folder: Path,
    files: list[Path],
    *,
    overwrite: bool,
    spare: Iterable[Path] = (),
    to: str = ".swc",
) -> Iterator[Task]:
    """Return a task for each file, whose target may replace neither an input nor a file
    to `spare`.
    """
    if not overwrite:
        refuse_replacing_inputs(files, output_paths_in(folder, files, to), spare=spare)
    places = zip(files, output_paths_in(folder, files, to), strict=True)
    return (Task(str(file), file, place) for file, place in places)
