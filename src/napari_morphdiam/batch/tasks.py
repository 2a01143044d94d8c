"""One cell's share of a run, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_morphdiam.io.backups import Backups, with_backups
from napari_morphdiam.io.formats import stem_of
from napari_morphdiam.messages import Message, MorphdiamError, collect_warnings, one_line
from napari_morphdiam.notes import sorted_out
from napari_morphdiam.options import Front


@dataclass(frozen=True)
class Task:
    """`name` is the file as the user gave it. `others` are further files that the result rests on,
    and `extra` any value that it does. The runner fills in the `front` and the `backups`."""

    name: str
    file: Path
    target: Path = Path()
    others: tuple[Path, ...] = ()
    extra: Any = None
    front: Front = Front.PYTHON
    backups: Backups | None = None


@dataclass
class Outcome:
    """All of it but `files` is plain JSON.

    Attributes
    ----------
    printed, notes
        Lines for standard output and for standard error.
    warnings, cell_notes
        The warnings of the work, and the earlier notes that bear on its result.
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
    cell_notes: list[str] = field(default_factory=list)


Work = Callable[[Task], Outcome]


def attempt(work: Work, task: Task) -> Outcome:
    """Whatever goes wrong is this file's failure alone."""
    try:
        with collect_warnings() as said, with_backups(task.backups):
            outcome = work(task)
    except MorphdiamError as refusal:
        return Outcome(failure=naming(task.name, refusal).worded(task.front))
    except Exception as error:
        return Outcome(failure=one_line(f"{task.name}: unexpected {error!r}; please report this"))
    outcome.warnings, blocks = sorted_out(said, task.front)
    outcome.cell_notes = list(dict.fromkeys(note for notes in blocks.values() for note in notes))
    return outcome


def naming(file: Path | str, refusal: MorphdiamError) -> Message:
    """The library names a cell by its stem; a command's user wants the path that they gave."""
    message = refusal.message
    return message.concerning(file) if message.about == stem_of(Path(file)) else message
