"""Bytes in and out: decoding as people save, and writing whole or not at all."""

import codecs
import contextlib
import gzip
import hashlib
import itertools
import os
import re
import secrets
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from napari_morphdiam.messages import MorphdiamError
from napari_morphdiam.tree.morphology import MOST_NODES

PathLike = str | os.PathLike[str]

MOST_BYTES = 1_500_000_000
_CHUNK, _SPARE_LINES = 8_000_000, 10_000
# Tracings pack about four to one. At this ratio, the limit is as good as reached.
_BEST_PACKING = 200
_UNFINISHED, _WRITING_SECONDS = re.compile(r"\.[0-9a-f]{12}\.part"), 1
_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
#: Called with each path that is about to be written, and the finished file that goes there.
before_replacing: ContextVar[Callable[[Path, Path], None] | None] = ContextVar(
    "before_replacing", default=None
)


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("MORPHDIAM_CACHE") or user_cache_path("napari-morphdiam"))


def read_bytes(path: Path, *, most_bytes: int = MOST_BYTES) -> bytes:
    """Return a file's contents, unpacked if it is gzipped.

    One past the limits is refused unread.
    """
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(_GZIP_MAGIC)
            if not is_packed and os.fstat(file.fileno()).st_size > most_bytes:
                raise _too_large(path, most_bytes)
            stream = gzip.GzipFile(fileobj=file) if is_packed else file
            # `read` would shrink its buffer. Once glibc has seen one freed whole, it keeps that
            # much memory between cells, and reading no longer spends a fifth of its time on paging.
            buffer = np.empty(_CHUNK, np.uint8).data
            start = bytes(buffer[: stream.readinto(buffer)])
            if len(start) < _CHUNK:
                return start
            # A large file is measured first, without keeping it, since gzip does not tell its size.
            size = lines = 0
            for chunk in itertools.chain([start], iter(lambda: stream.read(_CHUNK), b"")):
                size, lines = size + len(chunk), lines + (chunk.count(b"\n") or chunk.count(b"\r"))
                if size > most_bytes or lines > MOST_NODES + _SPARE_LINES:
                    raise _too_large(path, most_bytes)
                if size > 10 * _CHUNK and size > _BEST_PACKING * file.tell():
                    raise _too_large(path, most_bytes)
            stream.seek(0)
            return stream.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MorphdiamError(f"{path}: the gzip data is damaged ({error}); copy it again") from None
    except OSError as error:
        raise MorphdiamError(f"{path}: cannot read it ({error.strerror}); check the path") from None


def _too_large(path: Path, most_bytes: int) -> MorphdiamError:
    return MorphdiamError(
        f"{path}: the file exceeds the limit of {MOST_NODES:,} nodes or {most_bytes / 1e6:,.0f} MB "
        "uncompressed; split it"
    )


def read_text(path: Path) -> str:
    return as_text(read_bytes(path), str(path))


def as_text(data: bytes, label: str) -> str:
    """Decode the bytes, with every line end as a newline."""
    # Old DOS programs end a file with Ctrl-Z.
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise MorphdiamError(f"{label}: this is not a text file; check that it is the right one")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def is_legacy(data: bytes) -> bool:
    """Return whether it is in a code page, which no file names."""
    return not _wide_encoding(data) and "\ufffd" in data.decode("utf-8", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return encoding
    for zeros, encoding in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _decode(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        return data.decode(encoding, errors="replace")
    if b"\r" in data and not _has_lone_return(data):
        data = data.replace(b"\r", b"")  # several times as quick as replacing the pairs in text
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers are ASCII in every code page. One stray line must not garble the others.
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _has_lone_return(data: bytes) -> bool:
    chars = np.frombuffer(data, np.uint8)
    following = chars.take(np.flatnonzero(chars == ord("\r")) + 1, mode="clip")
    return bool((following != ord("\n")).any())


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def write_files(
    contents: Mapping[Path, bytes | Iterable[bytes]], *, has_own_record: bool = False
) -> None:
    """Write each file beside its place, and move them in only once all are complete.

    A caller that `has_own_record` of what it wrote has seen to it that no work is lost.
    """
    keeper = None if has_own_record else before_replacing.get()
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise MorphdiamError(f"{path}: this is a folder; name a file to write")
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(6)}.part")
            with staged[path].open("xb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
                file.flush()
                _start_saving(file.fileno())
        for path in staged:
            with staged[path].open("rb+") as written:
                os.fsync(written.fileno())
            if keeper:
                keeper(path, staged[path])
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise MorphdiamError(
            f"{path}: cannot write it ({error.strerror}); choose another place"
        ) from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def _start_saving(descriptor: int) -> None:
    """Linux takes this hint to write the file out, so that the waits for several overlap."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other process that is writing a set of files there. It leaves no file behind."""
    with contextlib.ExitStack() as stack:
        # Where there is no lock to be had, writing goes on without, and reports its own failure.
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                from filelock import FileLock

                key = hashlib.sha256(os.fsencode(os.path.realpath(folder).lower())).hexdigest()
                stack.enter_context(FileLock(cache_folder() / "locks" / key))
            else:
                import fcntl

                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def remove_unfinished(folder: Path, started: float, *, below: bool) -> None:
    """Return what `write_files` left when its process was killed.

    Another's may still be at work.
    """
    before = max(started, time.time() - _WRITING_SECONDS)
    for above, _, names in itertools.islice(os.walk(folder), None if below else 1):
        for path in (Path(above, name) for name in names if _UNFINISHED.fullmatch(name)):
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < before:
                    path.unlink()


def checksum_of(path: Path) -> str | None:
    """Return the SHA-256 of a file; None if it is unreadable, or a pipe that cannot be
    read twice.
    """
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def is_same_file(first: Path, second: Path | None) -> bool:
    try:
        return second is not None and first.samefile(second)
    except OSError:
        return False
