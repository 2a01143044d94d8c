"""One cell's share of a run, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_morphdiam.io.names import stem_of
from napari_morphdiam.messages import MorphdiamError, collect_warnings, one_line


@dataclass(frozen=True)
class Task:
    """`name` is the file as the user gave it. `others` are further files that the result rests on,
    and `extra` any value that it does."""

    name: str
    file: Path
    target: Path = Path()
    others: tuple[Path, ...] = ()
    extra: Any = None


@dataclass
class Outcome:
    """All of it but `files` is plain JSON.

    Attributes
    ----------
    printed, notes
        Lines for standard output and for standard error.
    row, payload
        Columns for the summary, and whatever the command gathers.
    """

    files: list[Path] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    row: dict[str, Any] = field(default_factory=dict)
    payload: Any = None
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None
    is_recalled: bool = False


Work = Callable[[Task], Outcome]


def attempt(work: Work, task: Task) -> Outcome:
    """Whatever goes wrong is this file's failure alone."""
    try:
        with collect_warnings() as warnings:
            outcome = work(task)
    except MorphdiamError as refusal:
        return Outcome(failure=naming(task.name, refusal))
    except Exception as error:
        return Outcome(failure=one_line(f"{task.name}: unexpected {error!r}; please report this"))
    outcome.warnings = list(dict.fromkeys(warnings))
    return outcome


def naming(file: Path | str, refusal: MorphdiamError) -> str:
    """The library names a cell by its stem; a command's user wants the path that they gave."""
    text, prefix = str(refusal.args[0]), f"{stem_of(Path(file))}: "
    return one_line(f"{file}: {text.removeprefix(prefix)}" if text.startswith(prefix) else text)
