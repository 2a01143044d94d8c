"""A run's table of what became of each file, gathered on disk so that memory does not grow."""

import json
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.io.files import write_files
from napari_morphdiam.io.tables.csv_writer import csv_line
from napari_morphdiam.messages import refused

_FIRST_COLUMNS = ("file", "status", "reason", "output")


class Summary:
    def __init__(self, path: Path | None) -> None:
        self.path, self.counts = path, Counter[str]()
        self._columns = dict.fromkeys(_FIRST_COLUMNS)
        if path is not None:
            _refuse_foreign(path)
            self._rows = tempfile.TemporaryFile("w+", encoding="utf-8")  # noqa: SIM115  (closed by `write`)

    def add(self, task: Task, outcome: Outcome) -> None:
        status = "failed" if outcome.failure else "unchanged" if outcome.is_recalled else "done"
        self.counts[status] += 1
        if self.path is not None:
            output = str(task.target) if task.target.name and not outcome.failure else ""
            first = task.name, status, outcome.failure or "", output
            row = dict(zip(_FIRST_COLUMNS, first, strict=True)) | outcome.row
            self._columns |= dict.fromkeys(row)
            said = {"warnings": outcome.warnings, "notes": outcome.cell_notes}
            print(
                json.dumps(row | {key: " | ".join(texts) for key, texts in said.items()}),
                file=self._rows,
            )

    def write(self) -> None:
        if self.path is not None:
            with self._rows:
                write_files({self.path: self._lines()}, has_own_record=True)

    def _lines(self) -> Iterator[bytes]:
        self._rows.seek(0)
        columns = [*self._columns, "warnings", "notes"]
        yield csv_line(columns)
        for row in map(json.loads, self._rows):
            yield csv_line(map(row.get, columns))

    def __str__(self) -> str:
        said = ", ".join(
            f"{self.counts[s]:,} {s}" for s in ("done", "unchanged", "failed") if self.counts[s]
        )
        return f"{said}; see {self.path}" if self.path else said


def _refuse_foreign(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(64).startswith(",".join(_FIRST_COLUMNS).encode()):
                return
    if path.exists():
        raise refused(
            "foreign_summary",
            "this file exists and is not the summary of a run; name another file with "
            "{option:summary}",
            about=path,
        )
