"""Unsaved edits on disk, so that they outlive a crash, and the offer to have them back.

A recovery file is SWC whose first line holds a versioned record. It lies in the folder of the
process that writes it, which holds a lock there for as long as it lives. Files in a folder whose
lock is free, or in none, belong to nobody and are on offer.
"""

import atexit
import contextlib
import dataclasses
import json
import pickle
import re
import secrets
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_data_path

from napari_morphdiam.io.files import write_files
from napari_morphdiam.io.reading import read
from napari_morphdiam.io.swc.file import swc_bytes
from napari_morphdiam.messages import MorphdiamError, collect_warnings
from napari_morphdiam.tree.morphology import Morphology

FORMAT_VERSION = 1
_RECORD, _LOCK, _DISCARDED = "morphdiam recovery: ", "lock", "discarded"
_PAUSE_SECONDS, _DISCARDED_SECONDS = 0.5, 30 * 24 * 3600
# Beyond this many nodes a thread would hold up the window while it formats them.
_MOST_IN_A_THREAD = 50_000
_CHILD = "import pickle, sys, napari_morphdiam as md; md.write(*pickle.load(sys.stdin.buffer))"


def recovery_folder() -> Path:
    return user_data_path("napari-morphdiam") / "unsaved"


@dataclass(frozen=True)
class Snapshot:
    """`file` is where the cell came from, and `image` says how to open its image again."""

    cell: Morphology
    file: Path | None = None
    image: dict[str, Any] | None = None


@dataclass(frozen=True)
class Offer:
    path: Path
    modified: float
    record: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.record.get("name") or self.path.stem)

    def snapshot(self) -> Snapshot:
        version = self.record.get("format_version", 1)
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise MorphdiamError(
                f"{self.path}: this file is from a later napari-morphdiam; upgrade to open it"
            )
        with collect_warnings():  # they were given when the cell was first opened
            cell = read(self.path)
        file = Path(self.record["file"]) if self.record.get("file") else None
        provenance = dataclasses.replace(
            cell.provenance,
            source=file,
            checksum=None,
            comments=tuple(c for c in cell.provenance.comments if not c.startswith(_RECORD)),
            file_unit=tuple(self.record.get("file_unit", (1, 1, 1))),
        )
        cell = dataclasses.replace(cell, name=self.name, provenance=provenance)
        return Snapshot(cell, file, self.record.get("image"))

    def discard(self) -> Path:
        """Move it aside, where it stays for a month."""
        folder = recovery_folder() / _DISCARDED
        try:
            folder.mkdir(exist_ok=True)
            for old in folder.glob("*.swc"):
                if old.stat().st_mtime < time.time() - _DISCARDED_SECONDS:
                    old.unlink()
            self.path.replace(folder / self.path.name).touch()
        except OSError as error:
            raise MorphdiamError(f"{self.path}: cannot move it ({error.strerror})") from None
        return folder


def offers() -> list[Offer]:
    """Return the offers, the newest first."""
    root, found = recovery_folder(), []
    for folder in [root, *(lock.parent for lock in root.glob(f"*/{_LOCK}"))]:
        with contextlib.suppress(OSError):  # a lock that is held times out, which is one too
            if folder != root:
                _dissolve(folder)
    for path in root.glob("*.swc"):
        with contextlib.suppress(OSError):
            found.append(Offer(path, path.stat().st_mtime, _record_in(path)))
    return sorted(found, key=lambda offer: -offer.modified)


def _dissolve(folder: Path) -> None:
    """Put a dead process's files on offer."""
    with FileLock(folder / _LOCK, timeout=0):
        for path in folder.glob("*.swc"):
            path.replace(folder.parent / path.name)
    for path in folder.glob("*.part"):
        path.unlink()
    (folder / _LOCK).unlink(missing_ok=True)
    folder.rmdir()


def _record_in(path: Path) -> dict[str, Any]:
    """The record is empty for what release 0.1.0 kept, which is plain SWC."""
    with path.open(encoding="utf-8", errors="replace") as file:
        line = file.readline(100_000)
    try:
        return dict(json.loads(line.partition(_RECORD)[2]))
    except (ValueError, TypeError):
        return {}


class Keeper:
    """Writes the latest snapshot under each key, in a thread. `failure` says why it could not."""

    def __init__(self) -> None:
        self.failure: str | None = None
        self._folder = recovery_folder() / secrets.token_hex(6)
        self._lock = FileLock(self._folder / _LOCK, thread_local=False)
        self._paths: dict[object, Path] = {}
        self._pending: dict[object, Snapshot | None] = {}
        self._writing, self._wake = threading.RLock(), threading.Event()
        self._is_closed = False
        threading.Thread(target=self._run, name="morphdiam recovery", daemon=True).start()

    def keep(self, key: object, snapshot: Snapshot | None) -> None:
        """None is for a cell that has no unsaved edits any more."""
        self._pending[key] = snapshot
        self._wake.set()

    def supersede(self, key: object, offer: Offer) -> None:
        """Remove a restored offer's file, once this key's own is written."""
        with self._writing:
            self.flush()
            if key in self._paths:
                offer.path.unlink(missing_ok=True)

    def give_up(self, key: object) -> Path | None:
        """Put what is kept under this key on offer, and say where it is."""
        with self._writing:
            self.flush()
            self._pending.pop(key, None)
            if (path := self._paths.pop(key, None)) is None:
                return None
            try:
                return path.replace(self._folder.parent / path.name)
            except OSError:
                return None

    def flush(self) -> None:
        with self._writing:
            failure = None
            for key in list(self._pending):
                snapshot = self._pending.pop(key)
                try:
                    self._write(key, snapshot)
                except (MorphdiamError, OSError) as cause:
                    failure = f"Unsaved edits cannot be kept for recovery ({cause})."
                    self._pending.setdefault(key, snapshot)  # for the next try
            self.failure = failure

    def close(self) -> None:
        with self._writing:
            self.flush()
            for path in filter(None, map(self.give_up, list(self._paths))):
                print(
                    f"Unsaved edits are kept in {path}. The workbench will offer to restore them.",
                    file=sys.stderr,
                )
            self._is_closed = True
            self._wake.set()
            if self._lock.is_locked:
                self._lock.release()
                with contextlib.suppress(OSError):
                    _dissolve(self._folder)

    def _run(self) -> None:
        while self._wake.wait() and not self._is_closed:
            time.sleep(_PAUSE_SECONDS)
            self._wake.clear()
            self.flush()

    def _own_folder(self) -> Path:
        if not self._lock.is_locked:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        return self._folder

    def _write(self, key: object, snapshot: Snapshot | None) -> None:
        if snapshot is None:
            if path := self._paths.pop(key, None):
                path.unlink(missing_ok=True)
            return
        stem = re.sub(r"[^\w-]+", "_", snapshot.cell.name)[:50]
        path = self._paths.get(key) or self._own_folder() / f"{stem}_{secrets.token_hex(4)}.swc"
        cell = _with_record(snapshot)
        if len(cell) <= _MOST_IN_A_THREAD or not _written_by_a_child(cell, path):
            write_files({path: swc_bytes(cell)})
        self._paths[key] = path


def _with_record(snapshot: Snapshot) -> Morphology:
    cell, provenance = snapshot.cell, snapshot.cell.provenance
    record = {
        "format_version": FORMAT_VERSION,
        "name": cell.name,
        "file": snapshot.file and str(snapshot.file),
        "file_unit": provenance.file_unit,
        "image": snapshot.image,
    }
    comments = (_RECORD + json.dumps(record), *provenance.comments)
    noted = dataclasses.replace(provenance, comments=comments, source=None)
    return dataclasses.replace(cell, provenance=noted)


def _written_by_a_child(cell: Morphology, path: Path) -> bool:
    command, given = [sys.executable, "-P", "-c", _CHILD], pickle.dumps((cell, path))
    return subprocess.run(command, input=given, capture_output=True).returncode == 0


_keepers: list[Keeper] = []


def keeper() -> Keeper:
    if not _keepers:
        _keepers.append(Keeper())
    return _keepers[0]


@atexit.register
def close_keeper() -> None:
    while _keepers:
        _keepers.pop().close()
