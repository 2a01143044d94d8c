"""Which cells of a run are done, so that a run that was stopped can go on."""

import dataclasses
import hashlib
import json
import os
import sqlite3
from pathlib import Path

from napari_morphdiam.batch.tasks import Outcome, Task
from napari_morphdiam.io.files import checksum_of, is_same_file
from napari_morphdiam.messages import MorphdiamError, warn
from napari_morphdiam.version import __version__

FORMAT_VERSION = 1
_TABLE = """CREATE TABLE IF NOT EXISTS done (
    command TEXT, source TEXT, fingerprint TEXT, files TEXT, outcome TEXT,
    PRIMARY KEY (command, source))"""


class Record:
    """An SQLite file beside the results. A cell is done if its input, the settings and the version
    are as they were, and so are the size and the time of each file that was written."""

    def __init__(self, path: Path, command: str, settings: object) -> None:
        self.path, self._command = path, command
        self._settings = json.dumps([__version__, settings], default=repr, sort_keys=True)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._open()
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError:
                warn(
                    "damaged_record",
                    "the record of earlier runs is damaged, so every cell is processed again",
                    about=path,
                )
                self.close(forget=True)
                self._open()
        except (OSError, sqlite3.Error) as error:
            raise MorphdiamError(
                f"{path.parent}: cannot write there ({error}); choose another place"
            ) from None

    def _open(self) -> None:
        self._database = database = sqlite3.connect(self.path, timeout=60, isolation_level=None)
        if database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
            raise MorphdiamError(
                f"{self.path}: this file is from a later version of napari-morphdiam; upgrade to "
                "read it"
            )
        # It outlasts a kill all the same, and after a power cut the worst is work done twice.
        database.executescript(
            f"PRAGMA synchronous = OFF; PRAGMA user_version = {FORMAT_VERSION}; {_TABLE}"
        )

    def fingerprint(self, task: Task) -> str | None:
        """Return None for a cell that is no file, and so may have changed unseen."""
        checksums = [checksum_of(file) for file in (task.file, *task.others)]
        place = os.path.relpath(task.target, self.path.parent) if task.target.name else ""
        text = json.dumps([self._settings, checksums, task.name, place, task.extra], default=repr)
        return hashlib.sha256(text.encode()).hexdigest() if all(checksums) else None

    def recall(self, task: Task, fingerprint: str | None) -> Outcome | None:
        query = (
            "SELECT files, outcome FROM done WHERE command = ? AND source = ? AND fingerprint = ?"
        )
        row = self._database.execute(query, (*self._key(task), fingerprint)).fetchone()
        if row is None or any(
            self._state(name) != [name, *was] for name, *was in json.loads(row[0])
        ):
            return None
        return Outcome(**json.loads(row[1]) | {"is_recalled": True})

    def keep(self, task: Task, fingerprint: str | None, outcome: Outcome) -> None:
        if any(is_same_file(file, task.file) for file in outcome.files):
            fingerprint = self.fingerprint(task)  # or the result would be worked on a second time
        files = [self._state(os.path.relpath(file, self.path.parent)) for file in outcome.files]
        plain = vars(dataclasses.replace(outcome, files=[]))
        self._database.execute(
            "REPLACE INTO done VALUES (?, ?, ?, ?, ?)",
            (*self._key(task), fingerprint, json.dumps(files), json.dumps(plain)),
        )

    def close(self, *, forget: bool = False) -> None:
        self._database.close()
        if forget:
            self.path.unlink(missing_ok=True)

    def _key(self, task: Task) -> tuple[str, str]:
        return self._command, json.dumps(task.name)  # since a file's name need not be Unicode

    def _state(self, name: str) -> list[object]:
        try:
            status = (self.path.parent / name).stat()
        except OSError:
            return [name, "absent"]
        return [name, status.st_size, status.st_mtime_ns]
